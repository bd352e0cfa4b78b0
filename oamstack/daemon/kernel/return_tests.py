"""Tests a held link through a loopback before it returns to service, for `hold_recovery = "tested"`."""

import asyncio
import random
import time

from oamstack.base.errors import OamstackError
from oamstack.features.acceptance.loop import LoopTester
from oamstack.features.protection.events import ReturnTestWanted
from oamstack.features.protection.return_test import SECONDS, ReturnTestResult
from oamstack.features.stack import Stack
from oamstack.link import commands
from oamstack.link.loopback import Cause
from oamstack.node.port import Port

_AT_A_TIME = 4  # each test has a thread
_PEERING_TIMEOUT_S = 10
_REFUSALS = Cause.NO_ANSWER, Cause.LAST_MEMBER, Cause.DATA_PATH_FAILED, Cause.FORBIDDEN


class ReturnTester:
    def __init__(self, stack: Stack, tester: LoopTester) -> None:
        self._tester = tester
        self._node, self._protection = stack.node, stack.protection
        self._tasks: dict[Port, asyncio.Task[None]] = {}
        self._turns, self._closed = asyncio.Semaphore(_AT_A_TIME), False
        stack.node.bus.on_port(ReturnTestWanted, self._wanted)

    def _wanted(self, port: Port, _event: ReturnTestWanted, _now: float) -> None:
        if port not in self._tasks and not self._closed:
            self._tasks[port] = asyncio.create_task(self._run(port))

    async def _run(self, port: Port) -> None:
        alone_since = time.monotonic()
        try:
            while self._protection.actions_of(port).testing:
                entity, result = port.entity, None
                if entity.peered or not port.interface.up or self._node.ready_at > time.monotonic():
                    alone_since = time.monotonic()
                if entity.peered and not entity.loopback.stops_traffic and not self._node.tx_suspended:
                    async with self._turns:
                        result = await self._test(port)
                elif time.monotonic() - alone_since > _PEERING_TIMEOUT_S:
                    result = ReturnTestResult("untested", "there is no peering")
                if result:
                    self._protection.finish_test(port, result, time.monotonic())
                # Two ends that have both waited for a loop to end should not begin at the same moment.
                await asyncio.sleep(random.uniform(0.2, 0.6))
        finally:
            del self._tasks[port]

    async def _test(self, port: Port) -> ReturnTestResult | None:
        """None if it must be tried again, as when the peer began its own test at the same moment."""
        from oamstack.features.acceptance.load import EMIX, Load
        from oamstack.features.acceptance.loop import largest_frame

        entity, largest = port.entity, largest_frame(port)
        if self._tester.running(port) or entity.loopback.stops_traffic or not entity.peered:
            return None
        sizes = (*(size for size in EMIX if size < largest), largest)
        try:
            commands.check_loopback(entity)
        except OamstackError as error:
            return ReturnTestResult("untested", str(error))
        try:
            async with self._tester.looped(port) as test:
                figures = await test.send(Load.lasting(SECONDS, sizes, port.settings.return_test_kbps * 1000))
                ended_by = entity.loopback.cause
        except OamstackError as error:
            cause = entity.loopback.cause
            if cause is Cause.NO_PEERING:
                return ReturnTestResult("failed", cause.value)
            return ReturnTestResult("untested", str(error)) if cause in _REFUSALS else None
        if ended_by in _REFUSALS:
            return ReturnTestResult("untested", ended_by.value)
        counts = {name: getattr(figures, name) for name in ("sent", "received", "lost", "corrupted")}
        if figures.interrupted or ((figures.lost or not figures.sent) and figures.host_dropped):
            link_failed = ended_by is Cause.NO_PEERING or not port.interface.up
            reason = figures.interrupted or "this host dropped frames itself"
            return ReturnTestResult("failed" if link_failed else "inconclusive", reason, counts)
        return ReturnTestResult("passed" if figures.received == figures.sent > 0 else "failed", "", counts)

    async def close(self) -> None:
        """A test that is cut short releases its peer. The next daemon runs it again."""
        self._closed, tasks = True, list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
