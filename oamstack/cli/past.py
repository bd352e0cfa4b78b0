"""Where `history` and `explain` get the entries: from the daemon, or from its state folder."""

import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.base.errors import OamstackError
from oamstack.cli import common
from oamstack.northbound.control.client import Client, listens
from oamstack.northbound.control.replies.daemon import STATUS
from oamstack.northbound.control.replies.history import HISTORY, Entry
from oamstack.northbound.control.replies.ports import SHOW_BRIEF

if TYPE_CHECKING:
    from oamstack.daemon.storage.history_copy import HistoryCopy

STATE_DIR = "/var/lib/oamstack"
StateDir = Annotated[
    str | None,
    typer.Option(metavar="DIR", help=f"Read this state folder, not the daemon. With no daemon, {STATE_DIR} is read."),
]
Since = Annotated[
    str | None, typer.Option(metavar="TIME", help='Begin at 02:00, yesterday, "2026-01-31 08:00", or 2h ago.')
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="End at such a time.")]


class DaemonHistory:
    """The running daemon's history, as a HistorySource."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._warned = False

    def entries(self, port: str | None = None, since: float = 0, events: tuple[str, ...] = ()) -> Iterator[Entry]:
        """`after` makes the daemon take a port's name even if it has no entry left."""
        if events:
            items = HISTORY.stream(self.client, port=port, since=since, after=0, events=events)
        else:
            items = HISTORY.stream(self.client, port=port, since=since, after=0)
        for item in items:
            if "event" in item:
                yield item
            elif item["problem"] and not self._warned:
                self._warned = True
                warn_of_memory(item["problem"])

    def unsound_ports(self) -> set[str]:
        return {port["name"] for port in SHOW_BRIEF.stream(self.client) if port.get("findings", True)}

    @property
    def known_until(self) -> float:
        return time.time()


def warn_of_memory(problem: str) -> None:
    common.warn(f"New entries are kept in memory only. {problem}")


@contextmanager
def source(client: Client, state_dir: str | None) -> Iterator["DaemonHistory | HistoryCopy"]:
    """The history of that state folder; else the daemon's; and with no daemon, that of the usual folder."""
    absent = None if state_dir is not None else _why_absent(client)
    if state_dir is None and not absent:
        yield DaemonHistory(client)
        return
    from oamstack.daemon.storage import history_copy

    with ExitStack() as stack:
        try:
            copy = stack.enter_context(history_copy.opened(Path(STATE_DIR if state_dir is None else state_dir)))
        except OamstackError as error:
            raise OamstackError(f"{absent} {error}") if absent else error from None
        if absent:
            common.warn(f"No daemon answers at {client.path}, so this is the history in {STATE_DIR}.")
        yield copy


def _why_absent(client: Client) -> OamstackError | None:
    try:
        if not listens(client.path):
            STATUS.call(client)
    except OamstackError as error:
        return error
    return None


def chosen(text: str, names: Collection[str | None]) -> set[str]:
    """Those of the names that a port, a list or a pattern gives."""
    from oamstack.node.ports import Ports

    hint = "`oamstack history` shows the ports that have entries"
    return set(Ports().names([text], [name for name in names if name], hint))
