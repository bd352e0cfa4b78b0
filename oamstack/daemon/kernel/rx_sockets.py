"""Makes the sockets hear each port that runs OAM or LLDP."""

import asyncio

from oamstack.daemon.tasks import CoalescedTask
from oamstack.linux.sockets import PacketSockets, RxSocket, own_rx_sockets
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port


class RxSockets:
    def __init__(self, node: Node, sockets: PacketSockets) -> None:
        self._node, self._sockets = node, sockets
        self._own: dict[int, tuple[RxSocket, ...]] = {}
        self._joined: set[int] = set()
        self._pending: list[tuple[int, bool]] = []
        self.task = CoalescedTask(self._apply)
        node.bus.on_host(events.Started, self.task.trigger)
        node.bus.on_port(events.PortAdded, self._changed)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._removed)

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        self._set_sockets(port, own_rx_sockets(port.interface) if port.in_use else ())
        self._set_groups(port, port.in_use)

    def _set_groups(self, port: Port, wanted: bool) -> None:
        if wanted != (port.ifindex in self._joined):
            self._joined ^= {port.ifindex}
            self._pending.append((port.ifindex, wanted))
            self.task.trigger()

    def _removed(self, port: Port, _event: object, _now: float) -> None:
        self._set_sockets(port, ())
        self._set_groups(port, False)
        self._sockets.forget(port.ifindex)

    def _set_sockets(self, port: Port, rx_sockets: tuple[RxSocket, ...]) -> None:
        """Opens or closes the port's own sockets. That cannot wait: the answer to its first frame must be heard."""
        if rx_sockets != self._own.get(port.ifindex, ()):
            self._own[port.ifindex] = rx_sockets
            if not rx_sockets:
                del self._own[port.ifindex]
            self._sockets.listen(self._own)

    async def _apply(self) -> None:
        pending, self._pending, running = self._pending, [], self._node.running
        await asyncio.to_thread(self._join, pending)
        if running:
            self._sockets.close_inherited()

    def _join(self, pending: list[tuple[int, bool]]) -> None:
        for ifindex, joined in pending:
            self._sockets.memberships.set(ifindex, joined)
