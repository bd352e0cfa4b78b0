"""Finds the outages of some ports in some period, and reads no other port's entries for that.

A port's entries are read from its first, since an outage may have begun at any time. limits.py bounds their number.
"""

import heapq
from collections.abc import Collection, Iterator
from operator import itemgetter
from typing import Protocol

from oamstack.base.errors import UsageError
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.features.history.outage import Entry
from oamstack.features.history.outages import OutageFinder

_MOST_PORTS = 500  # for more, one pass over everything is quicker than a request for each
_STARTED, _RENAMED, _REMOVED = map(label, (HistoryEvent.STARTED, HistoryEvent.PORT_RENAMED, HistoryEvent.PORT_REMOVED))


class HistorySource(Protocol):
    def entries(self, port: str | None = None, since: float = 0, events: tuple[str, ...] = ()) -> Iterator[Entry]:
        """The entries in the order of their ids. Raises UsageError if it cannot select by `events`."""

    def unsound_ports(self) -> set[str] | None:
        """The ports on which something is wrong now. None if that is not known."""


def search(source: HistorySource, names: Collection[str] | None, start: float, end: float) -> OutageFinder:
    """Without `names` it searches all ports. The result may also have outages under those ports' other names."""
    finder = OutageFinder(start, end)
    landmarks = _landmarks(source) if names is not None or start else None
    if landmarks is not None and names is None:
        names = _candidates(source, landmarks, start)
    if landmarks is None or names is None or len(names) > _MOST_PORTS:
        finder.read(source.entries())
        return finder
    starts = [entry for entry in landmarks if entry["event"] == _STARTED]
    for group in _with_other_names(names, landmarks):
        finder.read(heapq.merge(starts, *(list(source.entries(name)) for name in group), key=itemgetter("id")))
    return finder


def _landmarks(source: HistorySource) -> list[Entry] | None:
    """The entries that matter beyond their own port. None from a daemon of an earlier version."""
    try:
        return list(source.entries(events=(_STARTED, _RENAMED, _REMOVED)))
    except UsageError:
        return None


def _candidates(source: HistorySource, landmarks: list[Entry], start: float) -> set[str] | None:
    """An outage that lasts beyond `start` either has an entry since then, or still goes on."""
    if (unsound := source.unsound_ports()) is None:
        return None
    removed = {entry["port"] for entry in landmarks if entry["event"] == _REMOVED}
    return unsound | removed | {entry["port"] for entry in source.entries(since=start) if entry["port"]}


def _with_other_names(names: Collection[str], landmarks: list[Entry]) -> set[frozenset[str]]:
    """Each name, with all those that a rename has joined to it."""
    joined: dict[str, frozenset[str]] = {}
    for entry in landmarks:
        if entry["event"] == _RENAMED and "was" in entry:
            group = frozenset().union(*(joined.get(name, [name]) for name in (entry["port"], entry["was"])))
            joined |= dict.fromkeys(group, group)
    return {joined.get(name, frozenset([name])) for name in names}
