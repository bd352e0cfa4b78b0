"""Sends the frames of the return tests that protection asks for."""

import asyncio
import time

from oamstack.base.errors import OamstackError
from oamstack.features.acceptance.loop import LoopTester
from oamstack.features.protection.return_test import ReturnTestWanted
from oamstack.features.stack import Stack
from oamstack.node.port import Port

_AT_A_TIME = 4  # each test has a thread


class ReturnTester:
    def __init__(self, stack: Stack, tester: LoopTester) -> None:
        self._bus, self._tests, self._tester = stack.node.bus, stack.protection.return_tests, tester
        self._tasks: set[asyncio.Task[None]] = set()
        self._turns = asyncio.Semaphore(_AT_A_TIME)
        self._bus.on_port(ReturnTestWanted, self._wanted)

    def _wanted(self, port: Port, _event: ReturnTestWanted, _now: float) -> None:
        self._tasks.add(task := asyncio.create_task(self._test(port)))
        task.add_done_callback(self._tasks.discard)

    async def _test(self, port: Port) -> None:
        async with self._turns:
            if not (load := self._tests.load_for(port)) or self._tester.running(port):
                return self._tests.retry(port, time.monotonic())
            figures = None
            try:
                async with self._tester.looped(port) as loop:
                    figures = await loop.send(load)
            except OamstackError:
                pass  # the port's loopback state has the cause
            except Exception as error:
                self._bus.fail(error, time.monotonic())
                return self._tests.retry(port, time.monotonic())
            self._tests.finish(port, figures, time.monotonic())

    async def close(self) -> None:
        """A test that is cut short releases its peer. The next daemon runs it again."""
        self._bus.unsubscribe(ReturnTestWanted, self._wanted)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
