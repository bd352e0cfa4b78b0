"""The dying gasp of the whole host."""

import math

from oamstack.link import commands
from oamstack.node.events import PortAdded
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.oampdu import Flags

GASP_TIME = 60  # a host that still runs this many seconds after its dying gasp takes it back


class Gasp:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._gasping: set[Port] = set()
        self._survived, self._until = Timer(self._take_back), -math.inf
        self._recall = node.resume.of_ports("gasp", float, lambda port: self._until if port in self._gasping else None)
        node.bus.on_port(PortAdded, self._added)

    def _added(self, port: Port, _event: PortAdded, _now: float) -> None:
        if (until := self._recall(port)) is not None:
            self._gasping.add(port)
            self._until = until
            self._node.timers.schedule(self._survived, until)

    def send(self, now: float) -> None:
        """Every frame leaves before anything else is done, logging included."""
        node = self._node
        for port in node.ports.values():
            if frame := commands.last_words(port.entity):
                node.send(port, frame)
        for port in node.ports.in_order():
            if port.settings.enabled and Flags.DYING_GASP not in port.entity.signalled:
                self._gasping.add(port)
                self._signal(port, True, now)
        node.timers.cancel(self._survived)
        self._until = now + GASP_TIME
        node.timers.schedule(self._survived, self._until)

    def _take_back(self, now: float) -> None:
        gasping, self._gasping = self._gasping, set()
        for port in filter(self._node.ports.has, gasping):
            self._signal(port, False, now)

    def _signal(self, port: Port, raised: bool, now: float) -> None:
        with self._node.operating(port, now) as entity:
            commands.signal(entity, Flags.DYING_GASP, raised, now)
