"""Runs protection's plan against the kernel, in a thread: at the start, on every change, and after a failure."""

import asyncio
import math
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog

from oamstack.daemon.storage.marks import SavedMarks
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.actions import can_hold
from oamstack.features.protection.apply import UNREAD, Outcome, apply
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.methods.filters import PARTNER_TIME
from oamstack.features.protection.routes import Prefix
from oamstack.features.stack import Stack
from oamstack.linux.hold import LinuxKernel
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink import altname_marks, routes
from oamstack.linux.netlink.nftables import Tables
from oamstack.node.node import Send
from oamstack.node.port import Port

log = structlog.get_logger()


class HoldApplier:
    def __init__(self, stack: Stack, tables: Tables, send: Send, marks: MarkStore) -> None:
        self._node, self._holds = stack.node, stack.protection.holds
        self._marks, self._marks_failing = marks, False
        self._kernel, self._saved = LinuxKernel(tables, send, marks), SavedMarks(stack.node, marks.boot)
        marks.load(self._saved.read())
        self._thread = ThreadPoolExecutor(1)  # its own, so that it never waits behind the disk
        self._turn, self._task = asyncio.Lock(), CoalescedTask(self.run)
        self._timer: asyncio.TimerHandle | None = None
        self._next_step_at = math.inf

    async def start(self) -> None:
        """Takes over what the last daemon left. Call it once the ports are known."""
        ports, marks, of_0_1 = self._node.ports, self._marks, self._saved.of_version_0_1()
        earlier: dict[int, tuple[Marks, tuple[str, ...]]] = {}
        for port in list(ports.values()):
            # A daemon of version 0.2.0 beside this one keeps its altnames, unless the port is now ours.
            altnames = port.interface.marks
            altnames = altnames if port.managed or altname_marks.are_owned(altnames, marks.control_socket) else ()
            found = marks.of_port(port.ifindex) or altname_marks.parse(altnames) or of_0_1.get(port.ifindex, {})
            if found or port.ifindex in self._kernel.filters:
                self._holds.adopt(port, found, time.monotonic())
            if altnames or found != marks.of_port(port.ifindex):
                earlier[port.ifindex] = found, altnames
        may_leave = {index for index, port in ports.items() if can_hold(port.settings) or port.settings.allow_loopback}
        routed = set[int]().union(*self._holds.routed_devices(may_leave).values())
        gone = marks.by_port.keys() - ports.keys()
        await asyncio.get_running_loop().run_in_executor(self._thread, self._prepare, earlier, gone, routed)
        self._holds.on_change = self._task.trigger
        await self.run()

    def _prepare(self, earlier: Mapping[int, tuple[Marks, tuple[str, ...]]], gone: set[int], routed: set[int]) -> None:
        """`earlier` has the marks of an earlier version with their altnames, and `routed` the devices whose routes a
        hold could move."""
        for ifindex in gone:
            self._marks.forget(ifindex)
        for ifindex, (marks, altnames) in earlier.items():
            self._marks.put(ifindex, marks)
            with suppress(OSError):  # without CAP_NET_ADMIN; the release would say so
                if altnames:
                    self._kernel.remove_altnames(ifindex, altnames)
        self._marks.save()
        self._kernel.look_for_detours()
        if routed:
            routes.load_codec()
            with suppress(OSError):  # a hold would say so
                self._kernel.routes.survey(routed)

    async def leave_service(self, port: Port) -> None:
        """Returns once a port that is to loop is out of service, or its loop was refused. An LACP partner and a
        routing daemon get a moment to act on that."""
        await self.run()
        found, _ = self._kernel.filters.get(port.ifindex, (None, 0))
        routed = self._holds.routed_devices({port.ifindex}).get(port.ifindex, ())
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
            await self._save_marks()
            self._next_step_at = outcome.again_at
            unfinished = outcome.unfinished or self._marks_failing
            self._run_again_at(outcome._replace(unfinished=unfinished).next_run(time.monotonic()))

    async def _save_marks(self) -> None:
        marks = self._marks
        if marks.problem:
            await asyncio.get_running_loop().run_in_executor(self._thread, marks.save)
        if marks.problem and not self._marks_failing:
            log.warning(
                "marks_not_saved",
                reason=f"cannot write to {marks.folder} ({marks.problem.strerror})",
                remedy="mend that; meanwhile only the state file can tell the next daemon what a hold has changed",
            )
        self._marks_failing = bool(marks.problem)
        self._saved.write(marks.by_port, time.monotonic())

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
            if self._next_step_at <= time.monotonic() + PARTNER_TIME:
                await asyncio.sleep(self._next_step_at + 0.001 - time.monotonic())
                await self.run()
        self._run_again_at(math.inf)
        asyncio.get_running_loop().remove_reader(self._kernel.routes.news)
        self._thread.shutdown()
        self._kernel.close()


def _log_displaced(prefix: Prefix) -> None:
    log.warning(
        "detour_displaced",
        route=str(prefix.destination),
        table=prefix.table,
        reason="a command deleted or replaced our detour, so the route behind it is still there",
        remedy="if that route was meant, delete it with its proto, and add a new one with `ip route append`",
    )
