"""The daemon's platform on a real host: the kernel's sockets, links, counters, drivers and nftables."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import TypeVar

from oamstack.base.host import Hardware
from oamstack.daemon.kernel.linux_holds import LinuxHoldApplier
from oamstack.daemon.kernel.loop_tools import LinuxLoopTools
from oamstack.daemon.kernel.queues import QueueWatcher
from oamstack.daemon.kernel.rx_sockets import RxSockets
from oamstack.daemon.platform import Platform, system_description
from oamstack.daemon.restart.handover import Handover
from oamstack.daemon.restart.protocol import Inheritance
from oamstack.features.stack import Stack
from oamstack.linux import datapath, hardware
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink import physical
from oamstack.linux.netlink.counters import CounterReader
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.linux.probe_tap import ProbeTap
from oamstack.node.node import Host

T = TypeVar("T")


class LinuxPlatform(Platform):
    """`given` is what the daemon before has handed over, if any. The marks of holds lie beside `control_socket`."""

    def __init__(self, given: Handover | None, control_socket: str) -> None:
        self._cleanup, self._marks = AsyncExitStack(), MarkStore(control_socket)
        self.inherited = self._inherited = inherited = Inheritance(given)
        self.sockets, self.data_path = inherited.sockets, datapath.KernelDataPath(inherited.tables)
        self.loopback_problem, self.simulation = datapath.probe(inherited.tables), None
        self.loop_tools = LinuxLoopTools()
        links, counters, drivers = LinkWatcher(self._marks.of_port), CounterReader(), physical.Drivers()
        self.links, self.counters, self.drivers, self._marks.on_change = links, counters, drivers, links.marks_changed
        for part in inherited, links, counters, drivers:
            self._cleanup.callback(part.close)

    def call(self, function: Callable[[], T], /) -> Awaitable[T]:
        return asyncio.to_thread(function)

    def attach(self, stack: Stack) -> LinuxHoldApplier:
        node, sockets = stack.node, self._inherited.sockets
        past = node.resume.of_host("hardware", Hardware, lambda: node.host.hardware)
        self._hardware = past if past and past.serial else hardware.read()  # a successor may no longer be root
        for part in RxSockets(node, sockets).task, QueueWatcher(sockets.sender):
            self._cleanup.push_async_callback(part.close)
        return LinuxHoldApplier(stack, self._inherited.tables, sockets.send, self._marks)

    def host(self) -> Host:
        name, routes = os.uname().nodename, False
        for switch in "ipv4/ip_forward", "ipv6/conf/all/forwarding":
            with suppress(OSError):
                routes |= Path("/proc/sys/net", switch).read_text().strip() == "1"
        return Host(name, system_description(name), (), routes, self._hardware)

    def open_tap(self, ifindex: int) -> ProbeTap:
        return ProbeTap(ifindex)

    async def close(self) -> None:
        await self._cleanup.aclose()
