"""Runs protection's plan against the kernel, in a thread: at the start, on every change, and after a failure."""

import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor

from oamstack.daemon.storage.marks import SavedMarks
from oamstack.daemon.tasks import CoalescedTask
from oamstack.linux.hold import LinuxKernel
from oamstack.linux.netlink import marks
from oamstack.linux.netlink.nftables import Tables
from oamstack.node.node import Send
from oamstack.node.port import Port
from oamstack.protection.apply import Outcome, apply
from oamstack.protection.means.filters import PARTNER_TIME
from oamstack.stack.features import Stack

_AGAIN_S = 1.0  # after a failure; and while a bond is concerned, since LACP sends no news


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
            ours = port.interface.marks if port.in_use or self._marks.owns(port.interface.marks) else ()
            if (found := {**saved.get(port.ifindex, {}), **marks.parse(ours)}) or port.ifindex in self._kernel.filters:
                self._holds.adopt(port, found, time.monotonic())
        self._marks.in_memory = saved
        if saved:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._kernel.move_marks)
        self._holds.on_change = self._task.trigger
        await self.run()

    async def leave_service(self, port: Port) -> None:
        """Returns once a port that is to loop is out of service, or its loop was refused."""
        await self.run()
        found, since = self._kernel.filters.get(port.ifindex, (None, 0))
        if found and found.withdrawn:
            await asyncio.sleep(since + PARTNER_TIME - time.monotonic())

    async def run(self) -> None:
        async with self._turn:
            loop, wants = asyncio.get_running_loop(), self._holds.wants()
            outcome = Outcome({}, math.inf)
            try:
                if wants:
                    outcome = await loop.run_in_executor(self._thread, apply, wants, self._kernel, time.monotonic)
            except OSError as error:
                self._holds.report_unread(error, time.monotonic())
                again = True
            else:
                self._holds.report(outcome, time.monotonic())
                again = any(result.failure or result.role.bond for result in outcome.results.values())
            self._saved.write(self._marks.in_memory, now := time.monotonic())
            self._next_step_at = outcome.again_at
            self._run_again_at(min(outcome.again_at, now + _AGAIN_S if again else math.inf))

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
        self._thread.shutdown()
        self._kernel.close()
