"""Runs protection's plan against Linux: in a thread, with marks that outlive the daemon, and when routes change."""

import asyncio
import math
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import structlog

from oamstack.daemon.kernel.holds import HoldApplier
from oamstack.daemon.storage.marks import SavedMarks
from oamstack.features.protection.actions import can_hold
from oamstack.features.protection.apply import UNREAD, Outcome, apply
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.methods.filters import PARTNER_TIME
from oamstack.features.protection.plan import HoldRequests
from oamstack.features.protection.routes import Prefix
from oamstack.features.stack import Stack
from oamstack.linux.hold import LinuxKernel
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink import altname_marks, routes
from oamstack.linux.netlink.nftables import Tables
from oamstack.node.node import Send
from oamstack.node.port import Port

log = structlog.get_logger()


class LinuxHoldApplier(HoldApplier):
    _kernel: LinuxKernel

    def __init__(self, stack: Stack, tables: Tables, send: Send, marks: MarkStore) -> None:
        super().__init__(stack, LinuxKernel(tables, send, marks))
        self._marks, self._marks_failing, self._saved = marks, False, SavedMarks(stack.node, marks.boot)
        marks.load(self._saved.read())
        self._thread = ThreadPoolExecutor(1)  # its own, so that it never waits behind the disk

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
        await super().start()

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
        """An LACP partner and a routing daemon get a moment to act on it."""
        await super().leave_service(port)
        found, _ = self._kernel.filters.get(port.ifindex, (None, 0))
        routed = self._holds.routed_devices({port.ifindex}).get(port.ifindex, ())
        if (found and found.withdrawn) or any(address.ifindex in routed for address in self._node.host.addresses):
            await asyncio.sleep(PARTNER_TIME)

    async def _apply_and_report(self) -> Outcome:
        loop, table = asyncio.get_running_loop(), self._kernel.routes
        loop.remove_reader(table.news)
        if (outcome := await super()._apply_and_report()) is not UNREAD:
            loop.add_reader(table.news, self._routes_changed)
        while table.displaced:
            _log_displaced(table.displaced.pop())
        await self._save_marks()
        return outcome._replace(unfinished=outcome.unfinished or self._marks_failing)

    async def _apply(self, requests: HoldRequests) -> Outcome:
        loop, kernel = asyncio.get_running_loop(), self._kernel
        if requests or kernel.has_detours:
            return await loop.run_in_executor(self._thread, apply, requests, kernel, time.monotonic)
        kernel.routes.stop_following()
        return Outcome({}, math.inf)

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

    async def close(self, *, release: bool) -> None:
        await super().close(release=release)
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
