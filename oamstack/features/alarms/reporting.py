"""Which log entries become notifications.

RFC 4878 allows each of its two at most once a second on a port, and ARC may inhibit either. An entry is the raise
of the condition that it tells of. So the latest inhibited one is kept while that condition lasts, and is sent when
ARC ends, unless managers have heard of the condition already. It then waits for its turn, and is never dropped.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from oamstack.base.faults import Condition, ProbableCause
from oamstack.features.alarms.model import Notification
from oamstack.link.eventlog import Location, LogEntry, LogType
from oamstack.link.events import ConditionChanged, EventLogged
from oamstack.node.events import PortAdded, PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.oampdu import Flags

# What an entry tells of: a condition, a flag that this end raised, or something that does not last.
Subject = Condition | Flags | None
_SUBJECTS: dict[tuple[LogType, Location], Subject] = {
    (LogType.LINK_FAULT, Location.LOCAL): Condition.LINK_DOWN,
    (LogType.LINK_FAULT, Location.REMOTE): Condition.LINK_FAULT,
    (LogType.DYING_GASP_EVENT, Location.LOCAL): Flags.DYING_GASP,
    (LogType.DYING_GASP_EVENT, Location.REMOTE): Condition.DYING_GASP,
    (LogType.CRITICAL_LINK_EVENT, Location.LOCAL): Flags.CRITICAL_EVENT,
    (LogType.CRITICAL_LINK_EVENT, Location.REMOTE): Condition.CRITICAL_EVENT,
}


@dataclass(frozen=True, slots=True)
class EntryReported:
    entry: LogEntry


def _subject(entry: LogEntry) -> Subject:
    return Condition.ERROR_THRESHOLD if entry.value is not None else _SUBJECTS.get((entry.type, entry.location))


def _notification(entry: LogEntry) -> Notification:
    return Notification.DOT3_OAM_NON_THRESHOLD_EVENT if entry.value is None else Notification.DOT3_OAM_THRESHOLD_EVENT


def _cause(subject: Subject) -> ProbableCause:
    return Condition[str(subject.name)].fault.cause if subject else ProbableCause.ANY


def _lasts(port: Port, subject: Subject) -> bool:
    entity = port.entity
    if isinstance(subject, Flags):
        return subject in entity.raised_flags
    return subject in entity.conditions


class _Remembered(NamedTuple):
    """What managers have heard of, and the entries that they are still to hear."""

    heard: list[Condition]
    deferred: list[LogEntry]
    owed: list[LogEntry]


class _Outbox:
    __slots__ = ("deferred", "heard", "not_before", "owed", "timer")

    def __init__(self, wake: Callable[[float], None]) -> None:
        self.not_before: dict[Notification, float] = {}
        self.heard: set[Subject] = set()
        self.deferred: dict[Subject, LogEntry] = {}
        self.owed: dict[Subject, LogEntry] = {}
        self.timer = Timer(wake)


class Reporter:
    """`throttled` counts the entries that the rate limit dropped, and `inhibited` those that ARC held back."""

    def __init__(self, node: Node, covers: Callable[[Port, ProbableCause, Notification], bool]) -> None:
        self._node, self._covers = node, covers
        self._outboxes: dict[Port, _Outbox] = {}
        self.throttled = self.inhibited = 0
        self._recall = node.resume.of_ports("reports", _Remembered, self._remember)
        node.bus.on_port(PortAdded, self._added)
        node.bus.on_port(EventLogged, self._logged)
        node.bus.on_port(ConditionChanged, self._condition_changed)
        node.bus.on_port(PortRemoved, self._forget)

    def release(self, port: Port, now: float) -> None:
        """ARC covers less of the port than it did."""
        if outbox := self._outboxes.get(port):
            for subject, entry in list(outbox.deferred.items()):
                if not self._covers(port, _cause(subject), _notification(entry)):
                    del outbox.deferred[subject]
                    if _lasts(port, subject):
                        outbox.owed[subject] = entry
                        outbox.heard.add(subject)
            self._pay(port, now)

    def _remember(self, port: Port) -> _Remembered | None:
        if not (outbox := self._outboxes.get(port)):
            return None
        heard = [subject for subject in outbox.heard if isinstance(subject, Condition)]
        return _Remembered(heard, [*outbox.deferred.values()], [*outbox.owed.values()])

    def _added(self, port: Port, _event: PortAdded, _now: float) -> None:
        if past := self._recall(port):
            outbox = self._outboxes[port] = _Outbox(lambda now: self._pay(port, now))
            outbox.heard.update(past.heard)
            outbox.deferred, outbox.owed = ({_subject(entry): entry for entry in entries} for entries in past[1:])

    def _forget(self, port: Port, _event: PortRemoved, _now: float) -> None:
        if outbox := self._outboxes.pop(port, None):
            self._node.timers.cancel(outbox.timer)

    def _condition_changed(self, port: Port, event: ConditionChanged, _now: float) -> None:
        if not event.active and (outbox := self._outboxes.get(port)):
            outbox.heard.discard(event.condition)
            outbox.deferred.pop(event.condition, None)

    def _logged(self, port: Port, event: EventLogged, now: float) -> None:
        if port not in self._outboxes:
            self._outboxes[port] = _Outbox(lambda now: self._pay(port, now))
        outbox, entry = self._outboxes[port], event.entry
        subject, notification = _subject(entry), _notification(entry)
        raises = entry.value != 0 and _lasts(port, subject)  # a threshold of 0 also reports windows without errors
        self._pay(port, now)
        if self._covers(port, _cause(subject), notification):
            self.inhibited += 1
            if raises and (isinstance(subject, Flags) or subject not in outbox.heard):  # a flag is logged as it rises
                outbox.deferred[subject] = entry
        elif not self._send(port, outbox, entry, now):
            self.throttled += 1
        elif raises:
            outbox.heard.add(subject)

    def _pay(self, port: Port, now: float) -> None:
        outbox = self._outboxes[port]
        for subject, entry in list(outbox.owed.items()):
            if self._send(port, outbox, entry, now):
                del outbox.owed[subject]
            else:
                self._node.timers.schedule(outbox.timer, outbox.not_before[_notification(entry)])

    def _send(self, port: Port, outbox: _Outbox, entry: LogEntry, now: float) -> bool:
        if now < outbox.not_before.get(_notification(entry), -math.inf):
            return False
        outbox.not_before[_notification(entry)] = now + 1
        self._node.bus.emit(port, EntryReported(entry), now)
        return True
