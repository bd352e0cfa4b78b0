"""The dying gasp of the whole host."""

from oamstack.link import commands
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.oampdu import Flags

GASP_TIME = 60  # a host that still runs this many seconds after its dying gasp takes it back


class Gasp:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._gasping: list[Port] = []
        self._survived = Timer(self._take_back)

    def send(self, now: float) -> None:
        """Every frame leaves before anything else is done, logging included."""
        node = self._node
        for port in node.ports.values():
            if frame := commands.last_words(port.entity):
                node.send(port, frame)
        for port in node.ports.in_order():
            if port.settings.enabled and Flags.DYING_GASP not in port.entity.signalled:
                self._gasping.append(port)
                self._signal(port, True, now)
        node.timers.cancel(self._survived)
        node.timers.schedule(self._survived, now + GASP_TIME)

    def _take_back(self, now: float) -> None:
        gasping, self._gasping = self._gasping, []
        for port in filter(self._node.ports.has, gasping):
            self._signal(port, False, now)

    def _signal(self, port: Port, raised: bool, now: float) -> None:
        with self._node.operating(port, now) as entity:
            commands.signal(entity, Flags.DYING_GASP, raised, now)
