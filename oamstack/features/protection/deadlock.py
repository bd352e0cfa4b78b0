"""Keeps two hosts that follow each other from waiting for ever.

Our port may be the uplink of a host whose own following port is our uplink. Once both are down, no frame can tell
either host that the fault has gone. So from time to time a port that passes a fault on stops doing so, while it still
carries no traffic. That is needed only where it has had an OAM peer, and where LLDP has not shown that it leads to
another host than its uplinks do.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from oamstack.base.history_events import HistoryEvent
from oamstack.config.store import Readers, rows_of
from oamstack.features.protection.followers import Followers, is_lost
from oamstack.link.discovery import OperStatus
from oamstack.link.events import ConditionChanged, StatusChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire import lldpdu
from oamstack.wire.ethernet import DecodeError

# By port name: the chassis ID of its last LLDP neighbour, or this word for an OAM peer without LLDP.
_SECTION, _NO_LLDP = "far_ends", "no-lldp"
READERS: Readers = {_SECTION: rows_of(str)}
# The first and the longest wait between two attempts, where the two ends are known to be one host and where not.
_SAME_HOST_S, _UNKNOWN_HOST_S = (5, 60), (20, 600)
_LLDP_INTERVALS_S = 65  # a peer that has sent no LLDP for this long has none
_DISCOVERIES_S = 10  # for two links to come up and peer


@dataclass(frozen=True, slots=True)
class Attempt:
    seconds: int

    def log(self) -> events.Line:
        reason = "its peer may follow this port, and keep our uplinks down for it"
        return "info", "uplinks_tried", {"seconds": self.seconds, "reason": reason}


class DeadlockBreaker:
    """`set_probing(port, probing, now)` makes the port stop passing its fault on, or do so again."""

    def __init__(self, node: Node, followers: Followers, set_probing: Callable[[Port, bool, float], None]) -> None:
        self._node, self._followers, self._set_probing = node, followers, set_probing
        self._attempts: dict[Port, Timer] = {}
        self._peered_at: dict[Port, float] = {}
        self._noted: set[Port] = set()  # a port's far end is noted once in each peering
        self._found_down: set[Port] = set()  # left so by a daemon whose memory is lost
        node.bus.on_port(events.LldpReceived, self._heard)
        node.bus.on_port(StatusChanged, self._status_changed)
        for kind in ConditionChanged, events.PortAdded, events.PortRemoved:
            node.bus.on_port(kind, self._follow)

    # Where the ports lead.

    def _heard(self, port: Port, event: events.LldpReceived, now: float) -> None:
        if port not in self._noted and self._followers.may_concern(port):
            with suppress(DecodeError):
                self._node.saved.put_soon(_SECTION, port.name, lldpdu.decode(event.frame).chassis.value.hex(), now)
                self._noted.add(port)

    def _status_changed(self, port: Port, event: StatusChanged, now: float) -> None:
        if not self._followers.may_concern(port):
            return
        self._far_end(port, now)
        if event.status is OperStatus.OPERATIONAL:
            self._peered_at[port] = now
        elif self._peered_at.pop(port, None) is not None:
            self._noted.discard(port)

    def _far_end(self, port: Port, now: float) -> str | None:
        long_peered = now - self._peered_at.get(port, now) > _LLDP_INTERVALS_S
        if long_peered and port not in self._noted and port.settings.lldp != "off":
            self._node.saved.put_soon(_SECTION, port.name, _NO_LLDP, now)
        far_end: str | None = self._node.saved.get(_SECTION, {}).get(port.name)
        return far_end

    def _waits(self, port: Port, now: float) -> tuple[int, int] | None:
        """The first and the longest wait between two attempts, or None if the port needs none."""
        passes_on = port.settings.on_uplinks_lost in ("down", "critical-event") and port.settings.enabled
        if not passes_on or not (port.entity.tracker.has_peered or port in self._found_down):
            return None
        own, theirs = self._far_end(port, now), {self._far_end(up, now) for up in self._followers.uplinks_of(port)}
        if own and own != _NO_LLDP and own in theirs:
            return _SAME_HOST_S
        return _UNKNOWN_HOST_S if theirs and (not own or theirs & {own, None}) else None

    # The attempts.

    def _follow(self, port: Port, event: object, now: float) -> None:
        lost = is_lost(port) and self._node.ports.has(port)
        if lost and port not in self._attempts:
            if isinstance(event, ConditionChanged) and self._node.ready_at > now:
                self._found_down.add(port)
            self._set_probing(port, False, now)
            self._schedule(port, partial(self._begin, port, 0, now), now + _SAME_HOST_S[0])
        elif not lost and (timer := self._attempts.pop(port, None)):
            self._node.timers.cancel(timer)
            self._found_down.discard(port)
        if isinstance(event, events.PortRemoved):
            self._noted.discard(port)
            self._peered_at.pop(port, None)

    def _schedule(self, port: Port, fire: Callable[[float], None], when: float) -> None:
        self._attempts[port] = Timer(fire)
        self._node.timers.schedule(self._attempts[port], when)

    def _begin(self, port: Port, count: int, since: float, now: float) -> None:
        waits = self._waits(port, now)
        due = since + min(waits[0] << min(count, 10), waits[1]) if waits else now + _UNKNOWN_HOST_S[0]
        if now < due - 0.01:
            return self._schedule(port, partial(self._begin, port, count, since), due)
        # The other host's uplink and its following port each wait a quiet time, and so may our uplink.
        seconds = 3 * port.settings.quiet_time_s + _DISCOVERIES_S
        self._schedule(port, partial(self._end, port, count + 1), now + seconds)
        self._node.bus.emit(port, Attempt(seconds), now)
        self._node.bus.emit(
            port,
            events.Noted(
                HistoryEvent.UPLINKS_TRIED, f"the fault is not passed on for {seconds} s", {"seconds": seconds}
            ),
            now,
        )
        self._set_probing(port, True, now)

    def _end(self, port: Port, count: int, now: float) -> None:
        self._set_probing(port, False, now)
        self._begin(port, count, now, now)
