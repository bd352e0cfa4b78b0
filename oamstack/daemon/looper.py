"""Makes the kernel's parser and multiplexer do what each port's loopback state asks."""

import asyncio
import time
from dataclasses import dataclass

import structlog

from oamstack.daemon.chores import Chore
from oamstack.link.events import DataPathWanted
from oamstack.link.loopback import FORWARDING, DataPath
from oamstack.linux.datapath import KernelDataPath
from oamstack.linux.packet import PacketSockets
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

log = structlog.get_logger()


@dataclass
class _Rules:
    name: str  # the kernel hooks a chain by name
    discards: int = 0


class Looper:
    def __init__(self, node: Node, kernel: KernelDataPath, sockets: PacketSockets) -> None:
        self._node, self._kernel, self._sockets = node, kernel, sockets
        self._installed: dict[int, _Rules] = {}
        self._dirty: dict[int, None] = {}
        self.chore = Chore(self._reconcile)
        node.on_port(DataPathWanted, lambda port, *_: self._mark(port.ifindex))
        node.on_port(events.PortChanged, self._changed)
        node.on_port(events.PortRemoved, self._changed)
        node.on_host(events.Sampled, lambda *_: self._mark(*self._installed))

    def _mark(self, *ifindexes: int) -> None:
        if ifindexes:
            self._dirty |= dict.fromkeys(ifindexes)
            self.chore.poke()

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        if port.ifindex in self._installed:
            self._mark(port.ifindex)

    async def _reconcile(self) -> None:
        node = self._node
        while self._dirty:
            del self._dirty[ifindex := next(iter(self._dirty))]
            port = node.ports.get(ifindex)
            name, wanted = (port.name, port.entity.loopback.wanted) if port else ("", FORWARDING)
            discards, failed = 0, False
            try:
                discards = await asyncio.to_thread(self._apply, ifindex, name, wanted)
            except OSError as error:
                failed = True
                log.error("loopback_failed", port=name, reason=error.strerror)
            if port and node.ports.get(ifindex) is port:
                port.entity.stats.frames_lost_due_to_oam += discards
                if failed or port.entity.loopback.applied != wanted:
                    with node.operating(port, now := time.monotonic()) as entity:
                        entity.data_path_applied(self._kernel.actions(ifindex), now, failed=failed)

    def _apply(self, ifindex: int, name: str, wanted: DataPath) -> int:
        """Returns the frames that the multiplexer has dropped since the last call."""
        kernel, rules = self._kernel, self._installed.get(ifindex)
        new = 0
        if rules and name:
            total = kernel.discards(ifindex)
            new, rules.discards = max(total - rules.discards, 0), total
        if kernel.actions(ifindex) != wanted or (rules and rules.name != name):
            kernel.apply(ifindex, name, wanted)
            looping = wanted != FORWARDING
            others = {key: value for key, value in self._installed.items() if key != ifindex}
            self._installed = others | {ifindex: _Rules(name)} if looping else others  # the loop may be reading it
            if looping != bool(rules):
                self._sockets.set_promiscuous(ifindex, looping)
        return new
