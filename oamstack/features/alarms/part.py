"""Each port's conditions as alarms, and the three rules by which ARC gates their reporting (RFC 3878, 4.1)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from oamstack.base.bind import bind
from oamstack.base.faults import Condition, ProbableCause
from oamstack.base.history_events import HistoryEvent
from oamstack.base.meanings import LINK_DOWN
from oamstack.features.alarms import describe, linked
from oamstack.features.alarms.active import ActiveList
from oamstack.features.alarms.announcer import GAP, Announcer, Told
from oamstack.features.alarms.arc.table import Arc
from oamstack.features.alarms.flapping import FlapWatcher
from oamstack.features.alarms.model import Alarm, Notification
from oamstack.features.alarms.reporting import Reporter
from oamstack.link.events import ConditionChanged
from oamstack.node.describing import Description
from oamstack.node.events import Noted, PortAdded, PortChanged, PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer


@dataclass(frozen=True, slots=True)
class AlarmReported:
    """Managers are to be told. The port may have vanished."""

    alarm: Alarm
    active: bool


class _Resource:
    """One ifIndex. It outlasts its port until the last clear is sent, in case the interface comes straight back."""

    __slots__ = ("active", "announcers", "port", "timer")

    def __init__(self, port: Port, wake: Callable[["_Resource", float], None]) -> None:
        self.port = port
        self.active: dict[Condition, Alarm] = {}
        self.announcers: dict[Condition, Announcer] = {}
        self.timer = Timer(bind(wake, self))


class _Remembered(NamedTuple):
    active: list[Alarm]
    told: dict[Condition, Told]


class Alarms:
    def __init__(self, node: Node, now: float) -> None:
        self._node = node
        self._resources: dict[int, _Resource] = {}
        self.active = ActiveList()
        self.arc = Arc(node, self._causes, self._release, now)
        self.flaps = FlapWatcher(node, self.arc)
        self.reporter = Reporter(node, self.arc.covers)
        if past := node.resume.of_host("alarms", tuple[int, int, float, float], self.active.remember):
            self.active.resume(past)
        self._recall = node.resume.of_ports("alarms", _Remembered, self._remember)
        node.bus.on_port(PortAdded, self._added)
        node.bus.on_port(PortChanged, self._changed)
        node.bus.on_port(ConditionChanged, self._follow)
        node.bus.on_port(PortRemoved, self._removed)

    def active_of(self, port: Port) -> list[Alarm]:
        """Each has a `name`, a `probable_cause` and `inhibited`."""
        resource = self._resources.get(port.ifindex)
        return list(resource.active.values()) if resource else []

    def inhibits(self, port: Port) -> bool:
        return any(row.active for row in self.arc.rows_of(port).values())

    def why_down(self, port: Port) -> str | None:
        """Why the port has no link: a key of meanings.LINK_DOWN."""
        return linked.why_down(self._node, port)

    def describe(self, port: Port, kind: Condition, now: float) -> Description:
        """An active alarm in words, as the port stands now."""
        self._node.bus.emit(port, found := describe.active(kind, port.entity, self.why_down(port)), now)
        if kind in port.entity.tracker.presumed:
            found.text += ", as it was found before this daemon started"
            found.fields["presumed"] = True
        return found

    def _note(self, port: Port, alarm: Alarm, raised: bool, now: float) -> None:
        state = "raised" if raised else "cleared"
        fields: dict[str, object] = {"alarm": alarm.name, "state": state, "inhibited": alarm.inhibited}
        if raised:
            found = self.describe(port, alarm.kind, now)
            text, fields = found.text, fields | found.fields
        else:
            text = describe.cleared(alarm.kind, port.entity, vanished=not self._node.ports.has(port))
        loss = raised and alarm.kind in (Condition.LINK_DOWN, Condition.PEER_LOST)
        detail = f"{state}: {text}" + ("; ARC silences it" if alarm.inhibited else "")
        self._node.bus.emit(port, Noted(alarm.kind, detail, fields, loss=loss), now)

    def _changed(self, port: Port, before: PortChanged, now: float) -> None:
        """linkDown stays active when its cause changes, so that gets an entry of its own."""
        linked.remember(self._node, port, now)
        was, why = before.interface.down_cause, self.why_down(port)
        if was and why and was != port.interface.down_cause and port.settings.enabled:
            self._node.bus.emit(
                port, Noted(HistoryEvent.LINK_DOWN_CHANGED, f"now {LINK_DOWN[why].text}", {"link_down": why}), now
            )

    @staticmethod
    def _causes(port: Port) -> set[ProbableCause]:
        return {condition.fault.cause for condition in port.entity.conditions}

    def _remember(self, port: Port) -> _Remembered | None:
        if not (resource := self._resources.get(port.ifindex)):
            return None
        return _Remembered(self.active_of(port), {kind: each.remember() for kind, each in resource.announcers.items()})

    def _added(self, port: Port, event: PortAdded, now: float) -> None:
        linked.remember(self._node, port, now)
        if past := self._recall(port):
            resource = self._resources[port.ifindex] = _Resource(port, self._wake)
            for alarm in past.active:
                if alarm.index not in self.active.by_index:
                    self.active.insert(alarm)
                    resource.active[alarm.kind] = alarm
            for kind, told in past.told.items():
                resource.announcers.setdefault(kind, Announcer()).resume(told, resource.active.get(kind))
            self._node.timers.schedule(resource.timer, now)
        self._follow(port, event, now)
        if past:
            self._release(port, now)  # ARC may have ended while no daemon ran

    def _follow(self, port: Port, _event: object, now: float) -> None:
        """Take all conditions at once: a port whose one problem gives way to another was never problem-free."""
        self._update(port, port.entity.conditions, now)
        self.arc.settle(port, now)

    def _removed(self, port: Port, _event: PortRemoved, now: float) -> None:
        self._update(port, frozenset(), now)
        if resource := self._resources.get(port.ifindex):
            self._node.timers.schedule(resource.timer, now + GAP)

    def _update(self, port: Port, kinds: frozenset[Condition], now: float) -> None:
        resource = self._resources.get(port.ifindex)
        if not resource:
            if not kinds:
                return
            resource = self._resources[port.ifindex] = _Resource(port, self._wake)
        resource.port = port
        for kind in sorted(kinds ^ resource.active.keys(), key=lambda kind: kind.value):
            announcer = resource.announcers.setdefault(kind, Announcer())
            if kind in kinds:
                alarm = resource.active[kind] = self.active.add(port.ifindex, kind, now, self._node.wall(now))
                alarm.inhibited = self.arc.covers(port, kind.fault.cause, Notification.ALARM_ACTIVE_STATE)
                announcer.current = None if alarm.inhibited else alarm
            else:
                self.active.remove(alarm := resource.active.pop(kind), now)
                announcer.current = None
            self._note(port, alarm, kind in kinds, now)
            self._announce(resource, announcer, now)

    def _release(self, port: Port, now: float) -> None:
        """ARC covers less of the port than it did."""
        for alarm in self.active_of(port):
            if alarm.inhibited and not self.arc.covers(port, alarm.kind.fault.cause, Notification.ALARM_ACTIVE_STATE):
                resource = self._resources[port.ifindex]
                announcer = resource.announcers[alarm.kind]
                alarm.inhibited = False
                announcer.current = announcer.owed = alarm
                self._announce(resource, announcer, now)
        self.reporter.release(port, now)

    def _announce(self, resource: _Resource, announcer: Announcer, now: float) -> None:
        for alarm, raised in announcer.due(now):
            self._node.bus.emit(resource.port, AlarmReported(alarm, raised), now)
            self._node.resume.touch(resource.port)
        self._node.timers.schedule(resource.timer, announcer.deadline)

    def _wake(self, resource: _Resource, now: float) -> None:
        for announcer in resource.announcers.values():
            self._announce(resource, announcer, now)
        if resource.port.ifindex not in self._node.ports:
            if all(announcer.is_quiet(now) for announcer in resource.announcers.values()):
                self._resources.pop(resource.port.ifindex, None)
            else:
                self._node.timers.schedule(resource.timer, now + GAP)
