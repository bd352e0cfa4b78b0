"""Finds out, before any fault comes, which of a chip's ports could not be put back in their bridge."""

import asyncio
import time
from collections.abc import Iterable
from dataclasses import replace

from oamstack.base.interface import Interface
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.limits import may_leave_bridge
from oamstack.linux.chips import bridge_obstacles
from oamstack.linux.netlink.bridge_news import BridgeNews
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

_LEAST_REST, _MOST_REST = 0.05, 0.5


class BridgeWatcher:
    """Reads each port whose actions need it, and again after news of it. On a host without one it opens nothing.

    The first reading also imports the code for bridge ports, so that the first hold does not wait for that.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._task = node, CoalescedTask(self._read_stale)
        self._news: BridgeNews | None = None
        self._bridges: dict[int, int] = {}  # that of each watched port, by ifindex
        self._obstacles: dict[int, str] = {}
        self._stale: set[int] = set()
        for kind in events.PortAdded, events.PortChanged, events.PortRemoved:
            node.bus.on_port(kind, self._changed)

    def completed(self, interface: Interface) -> Interface:
        """The interface with its `bridge_obstacle`."""
        known = self._bridges.get(interface.ifindex) == interface.master
        obstacle = self._obstacles.get(interface.ifindex, "") if known else ""
        return interface if obstacle == interface.bridge_obstacle else replace(interface, bridge_obstacle=obstacle)

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        watched = self._node.ports.has(port) and may_leave_bridge(port.interface, port.settings)
        if (bridge := port.interface.master if watched else None) != self._bridges.get(port.ifindex):
            self._obstacles.pop(port.ifindex, None)
            self._bridges.pop(port.ifindex, None)
            if bridge:
                self._bridges[port.ifindex] = bridge
            self._read_soon([port.ifindex])

    def _heard(self, news: BridgeNews) -> None:
        """No news names a port that has ceased to be another's backup, so those with an obstacle are read too."""
        named = news.read()
        self._read_soon(self._bridges if named is None else (named | self._obstacles.keys()) & self._bridges.keys())

    def _read_soon(self, ifindexes: Iterable[int]) -> None:
        self._stale.update(ifindexes)
        if self._stale:
            self._task.trigger()

    async def _read_stale(self) -> None:
        """Reads the ports, and rests for as long as that took, since a hold may need the kernel meanwhile."""
        if not self._news:
            self._news = BridgeNews()
            asyncio.get_running_loop().add_reader(self._news.socket, self._heard, self._news)
        began, stale, self._stale = time.monotonic(), self._stale, set()
        try:
            await self._read_ports(stale)
        except OSError:  # as when no descriptor is left; a hold would say so
            self._stale |= stale
        await asyncio.sleep(min(max(time.monotonic() - began, _LEAST_REST), _MOST_REST))
        self._read_soon(())

    async def _read_ports(self, ifindexes: set[int]) -> None:
        bridges = {ifindex: self._bridges[ifindex] for ifindex in ifindexes & self._bridges.keys()}
        obstacles = await asyncio.to_thread(bridge_obstacles, bridges) if bridges else {}
        for ifindex in ifindexes:
            self._obstacles.pop(ifindex, None)
            if ifindex in obstacles and self._bridges.get(ifindex) == bridges[ifindex]:
                self._obstacles[ifindex] = obstacles[ifindex]
            if port := self._node.ports.get(ifindex):
                self._node.update_interface(self.completed(port.interface), time.monotonic())

    async def close(self) -> None:
        await self._task.close()
        if self._news:
            asyncio.get_running_loop().remove_reader(self._news.socket)
            self._news.close()
