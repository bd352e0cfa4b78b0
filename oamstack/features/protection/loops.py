"""Tracks silent peers that may still be in loopback.

A peer that this end has looped can freeze, or this daemon can die, while the far port goes on reflecting. A bridge that
used that port would learn its own stations there. So the port stays out of service until the peer says that it
forwards, or until test frames no longer come back. Those go on for an hour, in case the link was only cut meanwhile.
"""

from collections.abc import Callable
from dataclasses import dataclass

from oamstack.base.faults import Condition
from oamstack.link import commands
from oamstack.link.events import ConditionChanged, LoopbackChanged, PeerChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

PROBE_INTERVAL_S = 0.5
_UNANSWERED = 6  # test frames in a row, after which the loop counts as ended
_GIVE_UP = int(3600 / PROBE_INTERVAL_S)


@dataclass(frozen=True, slots=True)
class ProbeWanted:
    """`Loops.unanswered_probes` has gained a port."""


class Loops:
    """`unanswered_probes` has the ports that need test frames, each with the number that have not come back."""

    def __init__(self, node: Node, on_change: Callable[[Port], None]) -> None:
        self._node, self._on_change = node, on_change
        self.unanswered_probes: dict[Port, int] = {}
        for kind in events.PortAdded, events.PortRemoved, PeerChanged, LoopbackChanged, ConditionChanged:
            node.bus.on_port(kind, lambda port, _event, now: self._follow(port, now))

    def may_remain(self, port: Port) -> bool:
        return _unheard(port) and self.unanswered_probes.get(port, 0) < _UNANSWERED

    def recall(self, port: Port, peer: bytes, now: float) -> None:
        """An earlier daemon asked that peer to loop."""
        if self._node.can_loop and not port.entity.loopback.began:
            with self._node.operating(port, now) as entity:
                commands.recall_loopback(entity, peer, now)
            self._follow(port, now)

    def forget(self, port: Port, now: float) -> None:
        with self._node.operating(port, now) as entity:
            commands.forget_loopback(entity, now)
        self._follow(port, now)

    def probed(self, port: Port, came_back: bool, now: float) -> None:
        """Takes the fate of one test frame. Without carrier it proves nothing."""
        if port not in self.unanswered_probes:
            return
        before = self.may_remain(port)
        self.unanswered_probes[port] = self.unanswered_probes[port] + 1 if port.interface.up and not came_back else 0
        if came_back or not self.may_remain(port):
            self._set_alarm(port, came_back, now)
        if self.may_remain(port) != before:
            self._on_change(port)
        if self.unanswered_probes.get(port, 0) >= _GIVE_UP:
            self.forget(port, now)

    def _follow(self, port: Port, now: float) -> None:
        present = self._node.ports.has(port)
        if present and _unheard(port):
            if port not in self.unanswered_probes:
                self.unanswered_probes[port] = 0
                self._node.bus.emit(port, ProbeWanted(), now)
                self._on_change(port)
            return
        if self.unanswered_probes.pop(port, None) is not None:
            self._on_change(port)
        if present:
            self._set_alarm(port, False, now)

    def _set_alarm(self, port: Port, looping: bool, now: float) -> None:
        if looping != (Condition.PEER_LOOPING in port.entity.tracker.external):
            with self._node.operating(port, now) as entity:
                entity.set_condition(Condition.PEER_LOOPING, looping, now)


def _unheard(port: Port) -> bool:
    return bool(port.entity.loopback.began) and not port.entity.peer
