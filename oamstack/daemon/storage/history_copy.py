"""Reads the history of a state folder without the daemon.

SQLite would lock the file and replay its log into it, which could keep a starting daemon out. So the files are copied,
and only the copy is opened.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.daemon.storage.history_file import FILES, HistoryFile

_PARTS = FILES[:3]  # the database, its write-ahead log and its journal
_ATTEMPTS = 20
_PAGE = 5000


def entries(folder: Path) -> Iterator[dict[str, Any]]:
    """Every entry, in the order of their ids."""
    with tempfile.TemporaryDirectory(prefix="oamstack-") as scratch:
        _copy(folder, Path(scratch))
        file, position = HistoryFile(Path(scratch)), 0
        try:
            file.open()
            while page := file.read(position, None, 0, _PAGE):
                yield from page
                position = page[-1]["id"]
        except OamstackError as error:
            raise OamstackError(str(error).replace(scratch, printable(str(folder)))) from None
        finally:
            file.close()


def _versions(folder: Path) -> dict[str, tuple[int, int, int]]:
    found = {name: (folder / name).stat() for name in _PARTS if (folder / name).is_file()}
    return {name: (stat.st_ino, stat.st_size, stat.st_mtime_ns) for name, stat in found.items()}


def _copy(folder: Path, scratch: Path) -> None:
    """A daemon may write meanwhile, so it copies until no file has changed during the copying."""
    where = printable(str(folder))
    for _ in range(_ATTEMPTS):
        try:
            if _PARTS[0] not in (before := _versions(folder)):
                raise OamstackError(f"There is no history in {where}; give the daemon's state folder as --state-dir.")
            for name in _PARTS:
                (scratch / name).unlink(missing_ok=True)
                if name in before:
                    shutil.copyfile(folder / name, scratch / name)
            if _versions(folder) == before:
                return
        except FileNotFoundError:
            continue
        except PermissionError:
            raise OamstackError(f"Permission denied on {where}; run as root, or as the daemon's user.") from None
        except OSError as error:
            remedy = "check the disk, or set TMPDIR to a folder with room"
            raise OamstackError(f"Cannot copy the history of {where} ({error.strerror}); {remedy}.") from None
    raise OamstackError(f"The history in {where} keeps changing; leave out --state-dir, to ask the daemon.")
