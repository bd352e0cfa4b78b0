"""What is saved across restarts: one JSON file of sections, replaced as a whole and atomically.

{"format": 1, "sections": {"ports": {"eth0": {...}}, ...}}
"""

import fcntl
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import msgspec

from oamstack.base.encoding import encoding_of
from oamstack.base.errors import OamstackError
from oamstack.base.regular_file import open_regular, read_regular
from oamstack.base.text import printable

FORMAT = 1
Identity = tuple[int, int]
Sections = dict[str, dict[str, Any]]
# For each section, what turns a row's key and JSON into its value. It raises ValueError or OamstackError.
Readers = Mapping[str, Callable[[str, Any], Any]]


def identity(file: Path | int) -> Identity | None:
    """Tells a file from another that has since been given its name. None if there is no such file."""
    try:
        found = os.stat(file)
    except (FileNotFoundError, NotADirectoryError):
        return None
    return found.st_dev, found.st_ino


def rows_of(kind: Any) -> Callable[[str, Any], Any]:
    """A reader for rows that msgspec can check by their type alone."""
    return lambda _key, row: msgspec.convert(row, kind)


class _Version(msgspec.Struct):
    format: Annotated[int, msgspec.Meta(ge=1)]


class _Document(_Version):
    sections: Sections


class Store:
    """While `problem` is set, nothing is written: a file that we cannot read is not ours to replace."""

    FILES = "state.json", "state.new"

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.file = self.folder / "state.json"
        self.problem: str | None = None
        self._taken = f"Another daemon uses {self.folder}; give this one its own --state-dir."
        self._folder_fd = -1
        self._has_file = False

    def open(self, readers: Readers) -> Sections:
        """Take the folder for this process, and read it."""
        try:
            self._take_folder()
            self._has_file = self.file.exists()
            return self.read(readers)
        except BlockingIOError:
            self.problem = self._taken
        except OSError as error:
            self.problem = f"Cannot use {self.folder} ({error.strerror}); mend that, or give --state-dir."
        except OamstackError as error:
            self.problem = str(error)
        return {}

    def _take_folder(self) -> None:
        self.folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        descriptor = os.open(self.folder, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        self.close()
        self._folder_fd = descriptor

    def _has_folder(self) -> bool:
        return self._folder_fd >= 0 and identity(self.folder) == identity(self._folder_fd)

    def is_gone(self) -> bool:
        """Whether the folder, or the file that was in it, has been deleted. `write` makes them anew."""
        try:
            return not self._has_folder() or (self._has_file and not identity(self.file))
        except OSError:
            return False

    def read(self, readers: Readers) -> Sections:
        try:
            data = read_regular(self.file)
            text = data.decode(encoding_of(data))  # an editor may have saved it
            if (found := msgspec.json.decode(text, type=_Version).format) > FORMAT:
                raise _Newer(f"{self.file} has format {found}, newer than {FORMAT}; upgrade oamstack, or move it away.")
            return {
                name: {key: readers[name](key, row) for key, row in rows.items()} if name in readers else rows
                for name, rows in msgspec.json.decode(text, type=_Document).sections.items()
            }
        except FileNotFoundError:
            return {}
        except _Newer:
            raise
        except OSError as error:
            raise OamstackError(
                f"Cannot read {self.file} ({error.strerror}); check its type and permissions."
            ) from None
        except (msgspec.MsgspecError, ValueError, RecursionError, OamstackError) as error:
            flaw = printable(str(error)[:300])
            raise OamstackError(f"{self.file} is damaged ({flaw}); repair it or move it away, then restart.") from None

    @staticmethod
    def encode(sections: Sections) -> bytes:
        return msgspec.json.format(msgspec.json.encode(_Document(FORMAT, sections))) + b"\n"

    def write(self, data: bytes) -> None:
        """Blocks until the data is on disk."""
        if self.problem:
            raise OamstackError(f"Nothing can be saved. {self.problem}")
        fresh = self.file.with_suffix(".new")
        try:
            if not self._has_folder():
                self._take_folder()
            with open(fresh, "wb", opener=open_regular) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(fresh, self.file)
            self._has_file = True
            os.fsync(self._folder_fd)
        except BlockingIOError:
            raise OamstackError(self._taken) from None
        except OSError as error:
            with suppress(OSError):
                fresh.unlink()
            raise OamstackError(f"Cannot write {self.file} ({error.strerror}); mend that and try again.") from None

    def close(self) -> None:
        if self._folder_fd >= 0:
            os.close(self._folder_fd)
            self._folder_fd = -1


class _Newer(OamstackError):
    pass
