"""Keeps the node's ports equal to the kernel's interfaces. Whatever needs the kernel's RTNL lock runs in a thread,
since another program can hold that for seconds."""

import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path

from oamstack import __version__
from oamstack.base.host import Hardware, HostAddress
from oamstack.base.interface import Interface
from oamstack.daemon.kernel.chips import BridgeWatcher
from oamstack.daemon.tasks import CoalescedTask, in_slices
from oamstack.linux import hardware
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.node.node import Host, Node


class Links:
    def __init__(self, node: Node, marks: MarkStore) -> None:
        self._node = node
        self.watcher, self._bridges = LinkWatcher(marks.of_port), BridgeWatcher(node)
        marks.on_change = self.watcher.marks_changed
        self._loop = asyncio.get_running_loop()
        self._task = CoalescedTask(self._follow)
        self._addresses: tuple[HostAddress, ...] = ()
        self._closing = False
        past = node.resume.of_host("hardware", Hardware, lambda: node.host.hardware)
        self._hardware = past if past and past.serial else hardware.read()  # a successor may no longer be root

    async def start(self) -> None:
        await self._follow()

    async def _follow(self) -> None:
        node = self._node
        self._unlisten()
        try:
            news = await asyncio.to_thread(self.watcher.read)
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
        system = os.uname()
        # Managers know Linux by the first word, and take the third for its version.
        description = f"{system.sysname} {system.nodename} {system.release} {system.machine} oamstack {__version__}"
        routes = False
        for switch in "ipv4/ip_forward", "ipv6/conf/all/forwarding":
            with suppress(OSError):
                routes |= Path("/proc/sys/net", switch).read_text().strip() == "1"
        host = Host(system.nodename, description, self._addresses, routes, self._hardware)
        self._node.set_host(host, time.monotonic())

    async def close(self) -> None:
        self._closing = True
        await self._task.close()
        await self._bridges.close()
        self._unlisten()
        self.watcher.close()
