"""`oamstack explain`: each outage in a line, with its cause and the next step."""

import json
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from oamstack.base.errors import OamstackError
from oamstack.base.moments import period, spell_moment
from oamstack.base.text import listed, printable, sentence
from oamstack.base.times import spell_span
from oamstack.cli import common, past
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.features.history.explanation import DIRECTIONS, Explained, Summary, explained
from oamstack.features.history.outage import Outage
from oamstack.features.history.outages import OutageFinder
from oamstack.features.history.search import HistorySource, search
from oamstack.northbound.control.replies.history import HISTORY
from oamstack.northbound.control.replies.ports import SHOW_BRIEF

if TYPE_CHECKING:
    from oamstack.daemon.storage.history_copy import HistoryCopy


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
    port, (start, end) = common.joined(port, more), period(since, until, time.time())
    with past.source(common.client(socket), state_dir) as source:
        names = None if port is None else _names(source, port)
        report = OutageReport(search(source, names, start, end), source, names, start)
        if as_json:
            report.print_json()
        else:
            report.print_text()


def _names(source: "past.DaemonHistory | HistoryCopy", text: str) -> set[str]:
    """The daemon also knows altnames, and ports without entries; the history also knows ports that have gone."""
    if not isinstance(source, past.DaemonHistory):
        return past.chosen(text, source.names)
    with suppress(OamstackError):
        return {port["name"] for port in SHOW_BRIEF.stream(source.client, port=text)}
    with suppress(OamstackError):
        if any("event" in item and item["port"] == text for item in HISTORY.stream(source.client, port=text, last=1)):
            return {text}
    present = {port["name"] for port in SHOW_BRIEF.stream(source.client)}
    return past.chosen(text, present | {entry["port"] for entry in source.entries()})


class OutageReport:
    """Prints what a finder has found. It words one outage at a time, since a full history has tens of thousands."""

    def __init__(
        self,
        finder: OutageFinder,
        source: "past.DaemonHistory | HistoryCopy",
        names: Collection[str] | None = None,
        start: float = 0,
    ) -> None:
        self._source, self._names, self._start = source, names, start
        self._known_until = source.known_until
        self._outages = [outage for outage in finder.outages if names is None or outage.port in names]
        self._alarms = {key: count for key, count in finder.other_alarms.items() if names is None or key[0] in names}

    def _explained(self, summaries: dict[str, Summary]) -> Iterator[Explained]:
        """Each outage, which it also adds to its port's summary."""
        for outage in self._outages:
            if outage.port not in summaries:
                summaries[outage.port] = Summary()
            summaries[outage.port].add(found := explained(outage, self._known_until))
            yield found

    def print_json(self) -> None:
        summaries: dict[str, Summary] = {}
        print('{"outages": [', end="")
        for number, outage in enumerate(self._explained(summaries)):
            print(", " if number else "", json.dumps(outage), sep="", end="")
        rest = {
            "summary": [{"port": name, "outages": each.count, "text": str(each)} for name, each in summaries.items()],
            "other_alarms": [{"port": port, "alarm": name, "count": n} for (port, name), n in self._alarms.items()],
            "known_until": round(self._known_until, 3),
        }
        print("],", json.dumps(rest).removeprefix("{"))

    def print_text(self) -> None:
        summaries: dict[str, Summary] = {}
        port_width = max((len(outage.port) for outage in self._outages), default=0)
        length_width = max((len(_length(outage, self._known_until)) for outage in self._outages), default=0)
        for outage, found in zip(self._outages, self._explained(summaries), strict=True):
            length = _length(outage, self._known_until)
            head = f"{spell_moment(outage.start)}  {outage.port:{port_width}}  {length:>{length_width}}  "
            text = f"{sentence(found['detail'])} {DIRECTIONS[found['direction']]} {found['traffic']}"
            common.print_wrapped(printable(f"{text} Next: {found['advice']}"), printable(head), "bold")
        common.print_wrapped("" if self._outages else _nothing(self._source, self._names, self._start))
        for name, summary in summaries.items():
            common.print_wrapped(f"{summary}.", f"{printable(name)}: ", "bold")
        if self._alarms:
            alarms = listed([f"{name} on {port}" for port, name in self._alarms])
            common.print_wrapped(printable(f"Alarms without an outage: {alarms}. `oamstack history` has the times."))
        if not isinstance(self._source, past.DaemonHistory) and self._known_until:
            common.print_wrapped(f"The history ends at {spell_moment(self._known_until)}; nothing later is known.")


def _nothing(source: HistorySource, names: Collection[str] | None, start: float) -> str:
    own = (entry for entry in source.entries(next(iter(names)) if names and len(names) == 1 else None) if entry["port"])
    if (first := next((entry["time"] for entry in own if names is None or entry["port"] in names), None)) is None:
        return "No outages are known: the history has no entry for these ports."
    return f"No outages. The history goes back to {spell_moment(first)}." if first > start else "No outages."


def _length(outage: Outage, now: float) -> str:
    if outage.end is None:
        return f"{spell_span(max(now - outage.start, 0))} so far"
    if outage.brief_losses == outage.count:
        return "under 1 s"
    if not outage.end_seen:
        return "unknown"
    span = spell_span(outage.end - outage.start)
    return span if outage.start_seen else f"at least {span}"
