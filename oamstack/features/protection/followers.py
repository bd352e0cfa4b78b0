"""Raises `uplinksLost` on a port while too few of its uplinks work.

An uplink works while its OAM is operational, and it is neither held nor in a loop. At the start the uplinks get
`no_peer_time_s` to find their peers, and meanwhile a port stays as it was.
"""

import math
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import NamedTuple

from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label, listed
from oamstack.config import patterns, uplinks
from oamstack.features.protection.events import Held, Released
from oamstack.link.discovery import OperStatus
from oamstack.link.events import LoopbackChanged, StatusChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer


@dataclass(frozen=True, slots=True)
class CycleFound:
    """Ports that came after the configuration was checked follow each other."""

    text: str

    def log(self) -> events.Line:
        return "error", "uplinks_ignored", {"reason": self.text, "remedy": "set uplinks = [] on one of them"}


class UplinkFailure(Enum):
    """Why an uplink does not work. Each value follows the uplink's name in a sentence."""

    HELD = "is held"
    CARRIER_LOST = "has no carrier"
    ADMIN_DOWN = "is set down"
    OAM_DISABLED = "does not run OAM"
    NO_PEERING = "has no peering"
    LOOPBACK = "is in a loopback"


class Uplinks(NamedTuple):
    """A port's uplinks by name. Each one that has `failed` comes with the reason in words."""

    working: list[str]
    failed: dict[str, str]

    def __str__(self) -> str:
        return listed([f"{name} {reason}" for name, reason in self.failed.items()]) or "no further uplink exists"


def _failure(uplink: Port) -> UplinkFailure | None:
    entity = uplink.entity
    if uplink.held:
        return UplinkFailure.HELD
    if not entity.interface.up:
        return UplinkFailure.CARRIER_LOST if entity.interface.admin_up else UplinkFailure.ADMIN_DOWN
    if entity.oper_status is OperStatus.DISABLED:
        return UplinkFailure.OAM_DISABLED
    if entity.oper_status is not OperStatus.OPERATIONAL:
        return UplinkFailure.NO_PEERING
    return UplinkFailure.LOOPBACK if entity.loopback.stops_traffic else None


def _worded(failure: UplinkFailure, uplink: Port) -> str:
    if failure is UplinkFailure.NO_PEERING:
        return f"{failure.value} ({label(uplink.entity.oper_status)})"
    return str(failure.value)


class _Follower:
    """`waits_until` is the end of the time that its uplinks get at the start."""

    __slots__ = ("timer", "uplinks", "waits_until")

    def __init__(self, timer: Timer, waits_until: float) -> None:
        self.timer, self.waits_until = timer, waits_until
        self.uplinks: list[Port] = []


class Followers:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._followers: dict[Port, _Follower] = {}
        self._following: dict[Port, list[Port]] = {}  # by uplink
        self._in_cycles: set[Port] = set()
        self._running, self._rematch = False, Timer(self._match)
        self._recall = node.resume.of_ports("follower", float, self._remember)
        node.bus.on_host(events.Started, self._started)
        for kind in events.PortAdded, events.PortChanged, events.PortRemoved:
            node.bus.on_port(kind, self._port_changed)
        for news in StatusChanged, LoopbackChanged, Held, Released:
            node.bus.on_port(news, self._uplink_changed)

    def uplinks_of(self, port: Port) -> list[Port]:
        return self._followers[port].uplinks if port in self._followers else []

    def may_concern(self, port: Port) -> bool:
        """Whether it follows or is followed. While the daemon starts, any port may turn out to be."""
        return port in self._followers or port in self._following or (bool(self._followers) and not self._running)

    def state_of(self, port: Port) -> Uplinks:
        failed = {uplink.name: _worded(failure, uplink) for uplink, failure in self._failures(port)}
        return Uplinks([uplink.name for uplink in self.uplinks_of(port) if uplink.name not in failed], failed)

    def _failures(self, port: Port) -> list[tuple[Port, UplinkFailure]]:
        return [(uplink, failure) for uplink in self.uplinks_of(port) if (failure := _failure(uplink))]

    def adopt(self, port: Port, now: float) -> None:
        """The last daemon left the port out of service for its uplinks, so it stays so until they work."""
        if port in self._followers:
            self._set(port, True, now)

    def _remember(self, port: Port) -> float | None:
        return self._followers[port].waits_until if port in self._followers else None

    def _started(self, _event: events.Started, now: float) -> None:
        self._running = True
        self._match(now)

    def _port_changed(self, port: Port, event: object, now: float) -> None:
        present, settings = self._node.ports.has(port), port.settings
        before = event if isinstance(event, events.PortChanged) else None
        if not before or (before.settings.uplinks, before.settings.min_uplinks) != (
            settings.uplinks,
            settings.min_uplinks,
        ):
            if old := self._followers.pop(port, None):
                self._node.timers.cancel(old.timer)
            if present and settings.uplinks:
                resumed = None if before else self._recall(port)
                waits_until = now + settings.no_peer_time_s if resumed is None else resumed
                self._followers[port] = _Follower(Timer(partial(self._judge, port)), waits_until)
            elif present:
                self._set(port, False, now)
        elif patterns.names_of(before.interface) == patterns.names_of(port.interface):
            return self._uplink_changed(port, event, now)
        if self._running and (self._followers or self._following):
            self._node.timers.schedule(self._rematch, now)

    def _match(self, now: float) -> None:
        """Finds the uplinks anew. Thousands of ports may come at once, so this runs once for all."""
        ports = self._node.ports
        wanted = {port.interface: port.settings.uplinks for port in self._followers}
        before, self._in_cycles = self._in_cycles, set()
        while cycle := uplinks.find_cycle(wanted):
            self._in_cycles |= (found := {ports[each.ifindex] for each in cycle})
            wanted = {each: named for each, named in wanted.items() if each not in cycle}
            if not found <= before:
                self._node.bus.emit(None, CycleFound(uplinks.describe(cycle)), now)
        named = {
            each: [p for p in ports.in_order() if patterns.matches(each, p.interface)] for each in {*wanted.values()}
        }
        self._following = {}
        for port, follower in list(self._followers.items()):
            follower.uplinks = [] if port in self._in_cycles else named[port.settings.uplinks]
            for uplink in follower.uplinks:
                self._following.setdefault(uplink, []).append(port)
        for port in list(self._followers):
            self._judge(port, now)

    def _uplink_changed(self, uplink: Port, _event: object, now: float) -> None:
        for port in self._following.get(uplink, ()):
            self._judge(port, now)

    def _judge(self, port: Port, now: float) -> None:
        if not (follower := self._followers.get(port)):
            return
        state = self.state_of(port)
        if len(state.working) >= port.settings.min_uplinks or port in self._in_cycles:
            follower.waits_until = -math.inf
            self._set(port, False, now)
        elif now < follower.waits_until:
            self._node.timers.schedule(follower.timer, follower.waits_until)
        elif not is_lost(port):
            codes = {uplink.name: label(failure) for uplink, failure in self._failures(port)[:20]}
            fields = {"failed": list(codes), "reason_codes": codes, "working": len(state.working)}
            self._node.bus.emit(port, events.Noted(HistoryEvent.UPLINKS_FAILED, str(state), fields), now)
            self._set(port, True, now)

    def _set(self, port: Port, lost: bool, now: float) -> None:
        if lost != is_lost(port):
            with self._node.operating(port, now) as entity:
                entity.set_condition(Condition.UPLINKS_LOST, lost, now)


def is_lost(port: Port) -> bool:
    return Condition.UPLINKS_LOST in port.entity.tracker.external
