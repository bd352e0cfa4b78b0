"""`oamstack explain`: each outage in a line, with its cause and the next step."""

import time
from collections.abc import Iterable
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.base.moments import period, spell_moment
from oamstack.base.text import printable
from oamstack.base.times import spell_span
from oamstack.cli import common, past
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.cli.history import from_daemon
from oamstack.features.history import outages
from oamstack.features.history.explanation import DIRECTIONS, Explained, explained, summary
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.history import Entry
from oamstack.northbound.control.replies.ports import SHOW_BRIEF


def explain(
    port: OptionalPort = None,
    more: MorePorts = None,
    since: past.Since = None,
    until: past.Until = None,
    state_dir: past.StateDir = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Tell when each outage was, what caused it, and what to do."""
    client, port = common.client(socket), common.joined(port, more)
    start, end = period(since, until, time.time())
    saved = past.on_disk(client, state_dir)
    entries = list(from_daemon(client)) if saved is None else saved
    names = None if port is None else _names(client if saved is None else None, port, entries)
    # Without the daemon, nothing is known of the time after its last entry.
    known_until = time.time() if saved is None else entries[-1]["time"] if entries else 0
    found = [
        explained(outage, known_until)
        for outage in outages.find(entries)
        if (names is None or outage.port in names) and outage.start <= end and (outage.end or start) >= start
    ]
    by_port: dict[str, list[Explained]] = {}
    for outage in found:
        by_port.setdefault(outage["port"], []).append(outage)
    summaries = {name: summary(own) for name, own in by_port.items()}
    if as_json:
        listed = [{"port": name, "outages": len(by_port[name]), "text": text} for name, text in summaries.items()]
        return common.print_json({"outages": found, "summary": listed, "known_until": round(known_until, 3)})
    _print_lines(found)
    print("" if found else _nothing(entries, names, start))
    for name, text in summaries.items():
        common.print_wrapped(f"{text}.", f"{printable(name)}: ", "bold")
    if saved:
        print(f"The history ends at {spell_moment(known_until)}; nothing later is known.")


def _names(daemon: Client | None, text: str, entries: list[Entry]) -> set[str]:
    """The daemon also knows altnames, and ports without entries; the history also knows ports that have gone."""
    names = {entry["port"] for entry in entries}
    if daemon:
        with suppress(OamstackError):
            return {port["name"] for port in SHOW_BRIEF.stream(daemon, port=text)}
        names |= {port["name"] for port in SHOW_BRIEF.stream(daemon)}
    return past.chosen(text, names)


def _nothing(entries: Iterable[Entry], names: set[str] | None, start: float) -> str:
    own = (entry["time"] for entry in entries if entry["port"] and (names is None or entry["port"] in names))
    if (first := next(own, None)) is None:
        return "No outages are known: the history has no entry for these ports."
    return "No outages." + f" The history goes back to {spell_moment(first)}." * (first > start)


def _length(outage: Explained) -> str:
    span = spell_span(outage["seconds"])
    if outage["end"] is None:
        return f"{span} so far"
    if not outage["end_seen"]:
        return "unknown"
    return span if outage["start_seen"] else f"at least {span}"


def _print_lines(found: list[Explained]) -> None:
    port_width = max((len(outage["port"]) for outage in found), default=0)
    length_width = max(map(len, map(_length, found)), default=0)
    for outage in found:
        head = f"{spell_moment(outage['start'])}  {outage['port']:{port_width}}  {_length(outage):>{length_width}}  "
        cause = outage["detail"][0].upper() + outage["detail"][1:]
        text = f"{cause}. {DIRECTIONS[outage['direction']]} {outage['traffic']} Next: {outage['advice']}"
        common.print_wrapped(printable(text), printable(head), "bold")
