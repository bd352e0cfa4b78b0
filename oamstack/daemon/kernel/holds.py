"""Runs protection's plan against the kernel, in a thread: at the start, on every change, and after a failure."""

import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog

from oamstack.daemon.storage.marks import SavedMarks
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.actions import can_hold
from oamstack.features.protection.apply import UNREAD, Outcome, apply
from oamstack.features.protection.holds import routed_devices
from oamstack.features.protection.methods.filters import PARTNER_TIME
from oamstack.features.protection.routes import Prefix
from oamstack.features.stack import Stack
from oamstack.linux.hold import LinuxKernel
from oamstack.linux.netlink import marks, routes
from oamstack.linux.netlink.nftables import Tables
from oamstack.node.node import Send
from oamstack.node.port import Port

log = structlog.get_logger()


class HoldApplier:
    def __init__(self, stack: Stack, tables: Tables, send: Send, control_socket: str) -> None:
        self._node, self._holds = stack.node, stack.protection.holds
        self._marks = marks.MarkStore(control_socket)
        self._kernel, self._saved = LinuxKernel(tables, send, self._marks), SavedMarks(stack.node)
        self._thread = ThreadPoolExecutor(1)  # its own, so that it never waits behind the disk
        self._turn, self._task = asyncio.Lock(), CoalescedTask(self.run)
        self._timer: asyncio.TimerHandle | None = None
        self._next_step_at = math.inf

    async def start(self) -> None:
        """Takes over what the last daemon left. Call it once the ports are known."""
        saved = self._saved.read()
        for port in list(self._node.ports.values()):
            # Another daemon on this host keeps its marks, unless the port is now ours.
            ours = port.interface.marks if port.managed or self._marks.owns(port.interface.marks) else ()
            if (found := {**saved.get(port.ifindex, {}), **marks.parse(ours)}) or port.ifindex in self._kernel.filters:
                self._holds.adopt(port, found, time.monotonic())
        self._marks.in_memory = saved
        await asyncio.get_running_loop().run_in_executor(self._thread, self._prepare, self._moves_routes())
        self._holds.on_change = self._task.trigger
        await self.run()

    def _moves_routes(self) -> bool:
        ports = self._node.ports
        may_leave = {index for index, port in ports.items() if can_hold(port.settings) or port.settings.allow_loopback}
        return bool(routed_devices(ports, may_leave))

    def _prepare(self, moves_routes: bool) -> None:
        self._kernel.move_marks()
        self._kernel.look_for_detours()
        if moves_routes:
            routes.load_codec()
            with suppress(OSError):  # a hold would say so
                self._kernel.routes.survey()

    async def leave_service(self, port: Port) -> None:
        """Returns once a port that is to loop is out of service, or its loop was refused. An LACP partner and a
        routing daemon get a moment to act on that."""
        await self.run()
        found, _ = self._kernel.filters.get(port.ifindex, (None, 0))
        routed = routed_devices(self._node.ports, {port.ifindex}).get(port.ifindex, ())
        if (found and found.withdrawn) or any(address.ifindex in routed for address in self._node.host.addresses):
            await asyncio.sleep(PARTNER_TIME)

    async def run(self) -> None:
        async with self._turn:
            loop, requests, kernel = asyncio.get_running_loop(), self._holds.requests(), self._kernel
            outcome = Outcome({}, math.inf)
            loop.remove_reader(kernel.routes.news)
            try:
                if requests or kernel.has_detours:
                    outcome = await loop.run_in_executor(self._thread, apply, requests, kernel, time.monotonic)
                else:
                    kernel.routes.stop_following()
            except OSError as error:
                self._holds.report_unread(error, time.monotonic())
                outcome = UNREAD
            else:
                self._holds.report(outcome, time.monotonic())
                loop.add_reader(kernel.routes.news, self._routes_changed)
            while kernel.routes.displaced:
                _log_displaced(kernel.routes.displaced.pop())
            self._saved.write(self._marks.in_memory, now := time.monotonic())
            self._next_step_at = outcome.again_at
            self._run_again_at(outcome.next_run(now))

    def _routes_changed(self) -> None:
        asyncio.get_running_loop().remove_reader(self._kernel.routes.news)
        self._task.trigger()

    def _run_again_at(self, when: float) -> None:
        if self._timer:
            self._timer.cancel()
        if when < math.inf:
            self._timer = asyncio.get_running_loop().call_at(when + 0.001, self._task.trigger)

    async def freeze(self) -> None:
        """Leaves the ports as they are, for a successor."""
        await self._task.close()

    async def close(self, *, release: bool) -> None:
        await self.freeze()
        if release:
            self._holds.stop()
            await self.run()
            if self._next_step_at < math.inf:
                await asyncio.sleep(self._next_step_at + 0.001 - time.monotonic())
                await self.run()
        self._run_again_at(math.inf)
        asyncio.get_running_loop().remove_reader(self._kernel.routes.news)
        self._thread.shutdown()
        self._kernel.close()


def _log_displaced(prefix: Prefix) -> None:
    log.warning(
        "detour_displaced",
        route=prefix.destination,
        table=prefix.table,
        reason="a command deleted or replaced our detour, so the route behind it is still there",
        remedy="if that route was meant, delete it by its next hop, or with its proto",
    )
