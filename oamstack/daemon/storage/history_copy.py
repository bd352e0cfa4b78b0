"""Reads the history of a state folder without the daemon.

SQLite would lock the file and replay its log into it, which could keep a starting daemon out. So the files are copied,
and only the copy is opened.
"""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.daemon.storage.history_file import FILES, HistoryFile

_PARTS = FILES[:3]  # the database, its write-ahead log and its journal
_ATTEMPTS = 20
_PAGE = 5000


class HistoryCopy:
    """A state folder's history, as a HistorySource."""

    def __init__(self, file: HistoryFile) -> None:
        self._file = file
        self.names = [name for name in file.counts if name]

    def entries(
        self, port: str | None = None, since: float = 0, events: tuple[str, ...] = (), after: int = 0
    ) -> Iterator[dict[str, Any]]:
        while page := self._file.read(after, port, since, _PAGE, events):
            yield from (entry for entry in page if not events or entry["event"] in events)
            after = page[-1]["id"]

    def unsound_ports(self) -> None:
        return None

    @property
    def known_until(self) -> float:
        """The time of the last entry."""
        return next((float(entry["time"]) for entry in self.entries(after=self._file.last_id - 1)), 0)


@contextmanager
def opened(folder: Path) -> Iterator[HistoryCopy]:
    with tempfile.TemporaryDirectory(prefix="oamstack-") as scratch:
        _copy(folder, Path(scratch))
        file = HistoryFile(Path(scratch), shown_as=folder)
        try:
            file.open()
            yield HistoryCopy(file)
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
