"""Keeps the node's ports equal to the kernel's interfaces. Whatever needs the kernel's RTNL lock runs in a thread,
since another program can hold that for seconds."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from oamstack.base.host import HostAddress
from oamstack.base.interface import Interface
from oamstack.daemon.kernel.chips import BridgeWatcher
from oamstack.daemon.tasks import Call, CoalescedTask, in_slices
from oamstack.linux.netlink.links import News
from oamstack.node.node import Host, Node

if TYPE_CHECKING:
    from _typeshed import HasFileno


class LinkNews(Protocol):
    """As linux.netlink.links.LinkWatcher."""

    stale: bool
    overflows: int

    @property
    def sockets(self) -> "Sequence[HasFileno]": ...

    def read(self) -> News: ...


class Links:
    """`host` gives the host's facts, but for its addresses."""

    def __init__(self, node: Node, watcher: LinkNews, host: Callable[[], Host], call: Call) -> None:
        self._node, self.watcher, self._host, self._call = node, watcher, host, call
        self._bridges, self._loop = BridgeWatcher(node), asyncio.get_running_loop()
        self._task = CoalescedTask(self._follow)
        self._addresses: tuple[HostAddress, ...] = ()
        self._closing = False

    async def start(self) -> None:
        await self._follow()

    async def _follow(self) -> None:
        node = self._node
        self._unlisten()
        try:
            news = await self._call(self.watcher.read)
            if news.addresses is not None:
                self._addresses = news.addresses
                self.refresh_host()
            present = {link.ifindex for link in news.links if isinstance(link, Interface)}
            gone = sorted(node.ports.keys() - present) if news.complete else []
            async for link in in_slices([*gone, *news.links]):
                if self._closing:
                    break
                if isinstance(link, Interface):
                    node.update_interface(self._bridges.completed(link), time.monotonic())
                else:
                    node.remove_interface(link, time.monotonic())
        except Exception:
            self.watcher.stale = True
            raise
        finally:
            for source in self.watcher.sockets:
                self._loop.add_reader(source, self._task.trigger)
            if self.watcher.stale:
                self._task.trigger()

    def _unlisten(self) -> None:
        for source in self.watcher.sockets:
            self._loop.remove_reader(source)

    def refresh_host(self) -> None:
        """Gives the node the host's name and addresses. Call it now and then: a new name comes with no news."""
        self._node.set_host(replace(self._host(), addresses=self._addresses), time.monotonic())

    async def close(self) -> None:
        self._closing = True
        await self._task.close()
        await self._bridges.close()
        self._unlisten()
