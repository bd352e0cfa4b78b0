"""Where `history` and `explain` get the entries: from the daemon, or from its state folder."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, cast

import typer

from oamstack.base.errors import OamstackError
from oamstack.cli import common
from oamstack.northbound.control.client import Client, listens
from oamstack.northbound.control.replies.daemon import STATUS
from oamstack.northbound.control.replies.history import Entry

STATE_DIR = "/var/lib/oamstack"
StateDir = Annotated[
    str | None,
    typer.Option(metavar="DIR", help=f"Read this state folder, not the daemon. With no daemon, {STATE_DIR} is read."),
]
Since = Annotated[
    str | None, typer.Option(metavar="TIME", help='Begin at 02:00, yesterday, "2026-01-31 08:00", or 2h ago.')
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="End at such a time.")]


def on_disk(client: Client, state_dir: str | None) -> list[Entry] | None:
    """Every entry of the state folder, or None if the daemon is to be asked."""
    if state_dir is not None:
        return _read(state_dir)
    if listens(client.path):
        return None
    try:
        STATUS.call(client)
    except OamstackError as absent:
        try:
            entries = _read(STATE_DIR)
        except OamstackError as error:
            raise OamstackError(f"{absent} {error}") from None
        common.warn(f"No daemon answers at {client.path}, so this is the history in {STATE_DIR}.")
        return entries
    return None


def _read(folder: str) -> list[Entry]:
    from oamstack.daemon.storage import history_copy

    return cast(list[Entry], list(history_copy.entries(Path(folder))))


def chosen(text: str, names: Collection[str | None]) -> set[str]:
    """Those of the names that a port, a list or a pattern gives."""
    from oamstack.node.ports import Ports

    try:
        return set(Ports().names([text], [name for name in names if name]))
    except OamstackError as error:
        hint = "`oamstack history` shows the ports that have entries"
        raise type(error)(str(error).replace("`oamstack show` lists them", hint)) from None
