"""Makes the kernel's parser and multiplexer do what each port's loopback state asks.

A port leaves service before it loops, and is then marked with the peer that it loops, since that peer may go on looping
after a crash here. The state file has the same, for after a reboot.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import msgspec
import structlog

from oamstack.base.text import parse_octets
from oamstack.config.store import Readers
from oamstack.daemon.kernel.holds import HoldApplier
from oamstack.daemon.kernel.receiving import Sockets
from oamstack.daemon.tasks import Call, CoalescedTask
from oamstack.features.stack import Stack
from oamstack.link.events import DataPathWanted
from oamstack.link.loopback import FORWARDING, DataPath
from oamstack.node import events
from oamstack.node.port import Port

log = structlog.get_logger()
_SECTION = "looping"  # the peer's address, by port name
READERS: Readers = {_SECTION: lambda _name, mac: parse_octets(msgspec.convert(mac, str), 6).hex(":")}


@dataclass
class _Rules:
    name: str  # the kernel hooks a chain by name
    discards: int = 0


class DataPaths(Protocol):
    """As linux.datapath.KernelDataPath."""

    def actions(self, ifindex: int) -> DataPath: ...

    def apply(self, ifindex: int, name: str, actions: DataPath) -> None: ...

    def discards(self, ifindex: int) -> int: ...


class LoopbackApplier:
    def __init__(self, stack: Stack, kernel: DataPaths, sockets: Sockets, holds: HoldApplier, call: Call) -> None:
        self._holds, self._call = holds, call
        node = self._node = stack.node
        self._loops, self._kernel, self._sockets = stack.protection.holds.loops, kernel, sockets
        self._installed: dict[int, _Rules] = {}
        self._dirty: dict[int, None] = {}
        self.task = CoalescedTask(self._reconcile)
        node.bus.on_port(DataPathWanted, lambda port, *_: self._mark(port.ifindex))
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._changed)
        node.bus.on_port(events.PortAdded, self._recall)
        node.bus.on_host(events.Sampled, self._sampled)
        node.bus.on_host(events.Stopping, self._forget_ended)

    def _recall(self, port: Port, _event: events.PortAdded, now: float) -> None:
        if mac := self._node.saved.get(_SECTION, {}).get(port.name):
            self._loops.recall(port, parse_octets(mac, 6), now)

    def _sampled(self, event: events.Sampled, now: float) -> None:
        self._mark(*self._installed)
        self._forget_ended(event, now)

    def _forget_ended(self, _event: object, now: float) -> None:
        for name in list(self._node.saved.get(_SECTION, ())):
            if (port := self._node.ports.by_name.get(name)) and not port.entity.loopback.began:
                self._node.saved.put_soon(_SECTION, name, None, now)

    def _remember(self, port: Port) -> None:
        if mac := port.entity.loopback.began:
            self._node.saved.put_soon(_SECTION, port.name, mac.hex(":"), time.monotonic())

    async def end_all(self) -> None:
        """Removes every port's rules. A successor gets the socket that owns these tables, and would not know them."""
        await self.task.close()
        for ifindex in self._installed:
            with suppress(OSError):
                await self._call(partial(self._apply, ifindex, "", FORWARDING))

    def _mark(self, *ifindexes: int) -> None:
        if ifindexes:
            self._dirty |= dict.fromkeys(ifindexes)
            self.task.trigger()

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        if port.ifindex in self._installed:
            self._mark(port.ifindex)

    async def _reconcile(self) -> None:
        node = self._node
        while self._dirty:
            del self._dirty[ifindex := next(iter(self._dirty))]
            if port := node.ports.get(ifindex):
                self._remember(port)
                if port.entity.loopback.applied == FORWARDING != port.entity.loopback.wanted:
                    await self._holds.leave_service(port)
            name, wanted = (port.interface.name, port.entity.loopback.wanted) if port else ("", FORWARDING)
            discards, failed = 0, False
            try:
                discards = await self._call(partial(self._apply, ifindex, name, wanted))
            except OSError as error:
                failed = True
                log.error("loopback_failed", port=name, reason=error.strerror)
            if port and node.ports.get(ifindex) is port:
                port.entity.count_discards(discards)
                if failed or port.entity.loopback.applied != wanted:
                    with node.operating(port, now := time.monotonic()) as entity:
                        entity.data_path_applied(self._kernel.actions(ifindex), now, failed=failed)

    def _apply(self, ifindex: int, name: str, wanted: DataPath) -> int:
        """Installs the rules, and returns the frames that the multiplexer has dropped since the last call."""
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
