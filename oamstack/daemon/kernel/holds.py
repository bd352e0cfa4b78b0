"""Runs protection's plan against a kernel: at the start, on every change, and after a failure."""

import asyncio
import math
import time

from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.apply import UNREAD, Outcome, apply
from oamstack.features.protection.kernel import Kernel
from oamstack.features.protection.methods.filters import PARTNER_TIME
from oamstack.features.protection.plan import HoldRequests
from oamstack.features.stack import Stack
from oamstack.node.port import Port


class HoldApplier:
    """For a kernel whose calls do not block. linux_holds.py adds what Linux needs."""

    def __init__(self, stack: Stack, kernel: Kernel) -> None:
        self._node, self._holds, self._kernel = stack.node, stack.protection.holds, kernel
        self._turn, self._task = asyncio.Lock(), CoalescedTask(self.run)
        self._timer: asyncio.TimerHandle | None = None
        self._next_step_at = math.inf

    async def start(self) -> None:
        """Call it once the ports are known."""
        self._holds.on_change = self._task.trigger
        await self.run()

    async def leave_service(self, port: Port) -> None:
        """Returns once a port that is to loop is out of service, or its loop was refused."""
        await self.run()

    async def run(self) -> None:
        async with self._turn:
            outcome = await self._apply_and_report()
            self._next_step_at = outcome.again_at
            self._run_again_at(outcome.next_run(time.monotonic()))

    async def _apply_and_report(self) -> Outcome:
        try:
            outcome = await self._apply(self._holds.requests())
        except OSError as error:
            self._holds.report_unread(error, time.monotonic())
            return UNREAD
        self._holds.report(outcome, time.monotonic())
        return outcome

    async def _apply(self, requests: HoldRequests) -> Outcome:
        """Applies the plan on the event loop, and then leaves the loop to other work for as long again."""
        began, outcome = time.monotonic(), apply(requests, self._kernel, time.monotonic)
        await asyncio.sleep(time.monotonic() - began)
        return outcome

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
