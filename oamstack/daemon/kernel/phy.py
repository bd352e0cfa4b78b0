"""Asks drivers for FEC statistics, module pages and the reason of a fault, one call at a time."""

import time
from dataclasses import replace
from functools import partial
from operator import attrgetter

from oamstack.daemon.kernel.drivers import DriverQueue
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.health import pages
from oamstack.features.health.optics import Optics
from oamstack.features.health.part import Reading, ReadingWanted
from oamstack.linux.netlink import physical
from oamstack.linux.netlink.ethtool import Ethtool
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

_LINK = attrgetter("admin_up", "carrier", "carrier_changes")
_CAGE_READS = 3  # after so many reads without a module, a port that is down is left alone until its link changes


class PhyReader:
    def __init__(self, node: Node, drivers: DriverQueue) -> None:
        self._node, self._run_throttled = node, drivers.run_throttled
        self._ethtool = Ethtool()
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
        wanted, ethtool, ifindex = self._queue.pop(port), self._ethtool, port.ifindex
        if not self._node.ports.has(port) or not (wanted.urgent or port.settings.enabled):
            return
        name, up = port.interface.name, port.interface.up

        def ask() -> Reading:
            began, fec = time.monotonic(), physical.fec(ethtool, ifindex)
            return Reading(began, physical.driver(name), None if up else physical.down_reason(ethtool, ifindex), fec)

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
                found[span] = await self._run_throttled(partial(physical.module_page, self._ethtool, ifindex, span))
            except PermissionError:
                return "reading a module needs CAP_NET_ADMIN"
        return None

    async def close(self) -> None:
        self._closing = True
        await self._task.close()
        self._ethtool.close()
