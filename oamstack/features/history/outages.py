"""Finds the outages in the history's entries. port_outages.py has the rules."""

from collections.abc import Iterable
from math import inf

from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.features.history.outage import Entry, Outage, Period
from oamstack.features.history.port_outages import PortOutages

_EVENTS = {label(event): event for event in HistoryEvent}


class OutageFinder(Period):
    def read(self, entries: Iterable[Entry]) -> None:
        """Takes all entries of some ports, with the host's `started` entries, in the order of their ids."""
        ports: dict[str, PortOutages] = {}
        started = -inf
        for entry in entries:
            event = _EVENTS.get(entry["event"])
            if not (name := entry["port"]):
                started = entry["time"] if event is HistoryEvent.STARTED else started
                continue
            if event is HistoryEvent.PORT_RENAMED and entry.get("was") in ports:
                ports[name] = ports.pop(entry["was"])
                ports[name].rename(name)
            if name not in ports:
                ports[name] = PortOutages(name, self)
            ports[name].take(event, entry, started)
        for port in ports.values():
            port.end_other_alarms(inf)


def find(entries: Iterable[Entry], start: float = -inf, end: float = inf) -> list[Outage]:
    """The outages that overlap that period, oldest first."""
    (finder := OutageFinder(start, end)).read(entries)
    return finder.outages
