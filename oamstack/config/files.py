"""Finds the files of a configuration, NAME.toml and then NAME.d/*.toml, and reads their text."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from oamstack.base.encoding import encoding_of
from oamstack.base.errors import UsageError
from oamstack.base.regular_file import open_regular
from oamstack.base.text import printable

SIZE_LIMIT = 4 << 20  # of one file, and of a main file with its drop-in files
COUNT_LIMIT = 1000  # of the drop-in files
Read = Callable[[Path], str]
_INHERITED = re.compile(r"/dev/stdin|/(dev|proc/self)/fd/\d+")
_MISNAMED = re.compile(r"(?!readme)[^.]*|.*\.(toml|tml|conf|cfg|ini|ya?ml|json|toml\.txt)", re.IGNORECASE)


class FileSet(NamedTuple):
    """`files` are read in this order. `misnamed` lie among the drop-in files and look like one, but are not read."""

    main: str | None = None
    files: tuple[str, ...] = ()
    misnamed: tuple[str, ...] = ()


class BadFile(UsageError):
    """A file that gives no text. `wording` is the message, with {} in the place of the file's name."""

    def __init__(self, path: Path, wording: str) -> None:
        super().__init__(wording.replace("{}", printable(str(path))))
        self._wording = wording

    def naming(self, name: str) -> str:
        """The message with other words for the file, such as "the file of a secret"."""
        return self._wording.replace("{}", name[0].upper() + name[1:] if self._wording.startswith("{}") else name)


def is_drop_in(name: str) -> bool:
    """Editors and package managers hide their leftovers, or add to the end of the name."""
    return name.endswith(".toml") and not name.startswith((".", "#"))


def find(main: str, *, optional: bool = False, coming: str | None = None) -> FileSet:
    """An `optional` main file may be absent. `coming` is the name of a drop-in file that is not installed yet."""
    folder = main.removesuffix(".toml") + ".d"
    names = sorted({*_names_in(folder), *filter(None, [coming])}, key=os.fsencode) if main.endswith(".toml") else []
    drop_ins = [f"{folder}/{name}" for name in names if is_drop_in(name)]
    if len(drop_ins) > COUNT_LIMIT:
        raise UsageError(f"{printable(folder)} has more than {COUNT_LIMIT:,} files; join some of them.")
    others = (name for name in names if name[0] not in ".#" and not is_drop_in(name) and _MISNAMED.fullmatch(name))
    misnamed = tuple(path for name in others if os.path.isfile(path := f"{folder}/{name}") and name[-1] != "~")
    files = (*[main] * (not optional or os.path.exists(main)), *drop_ins)
    return FileSet(main if files else None, files, misnamed)


def _names_in(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return []
    except OSError as error:
        raise UsageError(f"Cannot read {printable(folder)} ({error.strerror}); check its permissions.") from None


def first_reading(named: str | None = None) -> Read:
    """A reader that also takes pipes: /dev/stdin, the shell's <(...), and the file that is `named`."""
    return lambda path: read_text(
        path, any_type=bool(_INHERITED.fullmatch(str(path)) or (named and path == Path(named)))
    )


def read_text(path: Path, *, any_type: bool = False) -> str:
    """A regular file's text, in any Unicode encoding and with any line ends. With `any_type` it waits for a pipe."""
    try:
        with open(path, "rb", opener=None if any_type else open_regular) as file:
            data = file.read(SIZE_LIMIT + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "no file can have that name"
        raise BadFile(path, f"Cannot read {{}} ({reason}); check its path and permissions.") from None
    if len(data) > SIZE_LIMIT:
        raise BadFile(path, f"{{}} is larger than {SIZE_LIMIT >> 20} MiB; check that it is the right file.")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding).count("\n") + 1
        flaw = f"Line {line} of {{}} is not {error.encoding.upper()} text"
        raise BadFile(path, f"{flaw}; save the file as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
