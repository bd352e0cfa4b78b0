"""`oamstack events`: the link OAM event log."""

import json
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from oamstack.base.meanings import meaning
from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.northbound.control.replies.events import EVENTS, Event

_HEADINGS = "TIME", "PORT", "WHERE", "EVENT", "DETAIL"
_EMPTY = (
    "No events in the link OAM event log, which has only errors past a threshold, link faults, dying gasps and "
    "critical events. `oamstack history` lists all that has happened, and `oamstack alarms` what is wrong now."
)
_LINK_FAULT = {"local": "the link went down", "remote": "the peer receives nothing"}
_UNITS = {"erroredSymbolEvent": "symbols", "erroredFramePeriodEvent": "frames"}


def events(
    port: OptionalPort = None,
    more: MorePorts = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on to print each new event.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show the link OAM event log: errors past a threshold, and fault flags.

    It has both ends' threshold events, link faults, dying gasps and critical events. A lost peer, an alarm or a hold
    is not a link OAM event: `oamstack history` lists those, and `oamstack alarms` what is wrong now.
    """
    entries = EVENTS.stream(common.client(socket), port=common.joined(port, more), follow=follow)
    if follow:
        with suppress(KeyboardInterrupt):
            for entry in entries:
                print(json.dumps(entry)) if as_json else _print_one(entry)
                sys.stdout.flush()
    elif as_json:
        common.print_json({"events": list(entries)})
    elif rows := [_row(entry) for entry in entries]:
        common.print_table(_HEADINGS, rows)
    else:
        common.print_wrapped(_EMPTY)


def _print_one(entry: Event) -> None:
    """In columns of a fixed width, since the later entries are not known yet."""
    *cells, detail = _row(entry)
    head = "{}  {:8}  {:6}  {:24}  ".format(*cells)
    common.print_wrapped(detail, head if detail else head.rstrip())


def _row(entry: Event) -> list[str]:
    detail = f"OUI {entry['oui']} {entry['data'] or ''}" if entry["type"] == "organizationSpecific" else ""
    if entry["value"] is not None and entry["window"] is not None:
        unit = _UNITS.get(entry["type"])
        window = f"{entry['window']:,} {unit}" if unit else f"{entry['window'] / 10:g} s"
        detail = f"{entry['value']:,} in {window} (threshold {entry['threshold']:,}, total {entry['running_total']:,})"
    means = _LINK_FAULT[entry["location"]] if entry["type"] == "linkFault" else meaning(entry["type"])
    detail = f"{means}: {detail}" if means and detail else means or detail
    when = time.strftime("%b %d %H:%M:%S", time.localtime(entry["time"]))
    return [when, entry["port"], entry["location"], entry["type"], detail]
