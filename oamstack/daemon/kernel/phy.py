"""Asks drivers for FEC statistics, module pages and the reason of a fault, one call at a time."""

import time
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Protocol

from oamstack.daemon.kernel.drivers import DriverQueue
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.health import pages
from oamstack.features.health.fec import Fec
from oamstack.features.health.optics import Optics
from oamstack.features.health.part import Reading, ReadingWanted
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

_LINK = attrgetter("admin_up", "carrier", "carrier_changes")
_CAGE_READS = 3  # after so many reads without a module, a port that is down is left alone until its link changes


class Drivers(Protocol):
    """As linux.netlink.physical.Drivers."""

    def name(self, port: str, /) -> str: ...

    def fec(self, ifindex: int) -> Fec | None: ...

    def down_reason(self, ifindex: int) -> str | None: ...

    def module_page(self, ifindex: int, span: pages.Span) -> bytes | None: ...


class PhyReader:
    def __init__(self, node: Node, drivers: Drivers, queue: DriverQueue) -> None:
        self._node, self._drivers, self._run_throttled = node, drivers, queue.run_throttled
        self._queue: dict[Port, ReadingWanted] = {}
        self._task = CoalescedTask(self._read_next)
        self._closing = False
        self._empty: dict[Port, int] = {}  # reads in a row that found no module; i40e logs each
        node.bus.on_port(ReadingWanted, self._wanted)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._removed)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        self._empty.pop(port, None)

    def _changed(self, port: Port, before: events.PortChanged, _now: float) -> None:
        if _LINK(before.interface) != _LINK(port.interface):
            self._empty.pop(port, None)

    def _wanted(self, port: Port, wanted: ReadingWanted, _now: float) -> None:
        earlier = self._queue.get(port, wanted)
        self._queue[port] = ReadingWanted(wanted.optics or earlier.optics, wanted.urgent or earlier.urgent)
        self._task.trigger()

    async def _read_next(self) -> None:
        if not self._queue:
            return
        self._task.trigger()
        port = max(self._queue, key=lambda port: self._queue[port].urgent)
        wanted, drivers, ifindex = self._queue.pop(port), self._drivers, port.ifindex
        if not self._node.ports.has(port) or not (wanted.urgent or port.settings.enabled):
            return
        name, up = port.interface.name, port.interface.up

        def ask() -> Reading:
            began, fec = time.monotonic(), drivers.fec(ifindex)
            return Reading(began, drivers.name(name), None if up else drivers.down_reason(ifindex), fec)

        reading = await self._run_throttled(ask)
        if wanted.optics and (wanted.urgent or self._empty.get(port, 0) < _CAGE_READS):
            reading = replace(reading, optics=await self._optics(ifindex))
            misses = self._empty.pop(port, 0)
            if reading.optics == pages.NO_MODULE and not port.interface.up and self._node.ports.has(port):
                self._empty[port] = misses + 1
        if self._node.ports.has(port):
            self._node.bus.emit(port, reading, time.monotonic())

    async def _optics(self, ifindex: int) -> Optics | str | None:
        found: dict[pages.Span, bytes | None] = {}
        while not self._closing:
            try:
                return pages.decode(found)
            except pages.Unavailable as reason:
                return str(reason)
            except pages.Unread as unread:
                span = unread.span
            try:
                found[span] = await self._run_throttled(partial(self._drivers.module_page, ifindex, span))
            except PermissionError:
                return "reading a module needs CAP_NET_ADMIN"
        return None

    async def close(self) -> None:
        self._closing = True
        await self._task.close()
