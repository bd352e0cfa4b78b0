"""The file of `oamstack map --html`."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.cli.common import check_writable
from oamstack.cli.map.changes import Change
from oamstack.cli.map.report import Report


class PageFile:
    """Checks its file before any host is asked. With a `pause` the map is watched, and the page reloads itself."""

    def __init__(self, path: Path, plan: Path | None, pause: int | None) -> None:
        self._path, self._pause = Path(os.path.realpath(path)), pause
        check_writable(path)
        if path.exists() and not path.is_file():
            raise UsageError(f"{printable(str(path))} is not a regular file; give --html one such as map.html.")
        if plan and self._path == Path(os.path.realpath(plan)):
            raise UsageError("--html would overwrite the plan; give it another file.")
        if not find_spec("igraph"):
            raise OamstackError("--html needs the Python package igraph; install it, or draw the graph of --dot.")

    def write(self, report: Report, changes: Sequence[Change] = ()) -> None:
        """Replaces the file whole, so that a browser never reads half of it."""
        from oamstack.cli.map.page import page

        fresh = self._path.with_name(f".{self._path.name}.{os.urandom(4).hex()}")
        try:
            with fresh.open("x", encoding="utf-8") as file:
                if self._path.exists():
                    fresh.chmod(self._path.stat().st_mode)
                file.write(page(report, changes, self._pause))
            fresh.replace(self._path)
        except OSError as error:
            where = printable(str(self._path))
            raise OamstackError(f"Cannot write {where} ({error.strerror}); check its folder and the disk.") from None
        finally:
            fresh.unlink(missing_ok=True)
