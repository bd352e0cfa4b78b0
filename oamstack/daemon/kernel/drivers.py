"""Takes turns at the drivers. Their calls hold the kernel's RTNL lock, which link news, holds and every other program
need as well."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from oamstack.daemon.tasks import Call

T = TypeVar("T")
_MARGIN = 0.01


class DriverQueue:
    """Runs calls into drivers one at a time, in a thread. `next_sample` is when `run_now` will be wanted again."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self._turn, self._queue = asyncio.Lock(), asyncio.Lock()
        self._rested_at = self._cost = self.next_sample = 0.0

    async def run_now(self, call: Callable[[], T]) -> T:
        """Runs the call next, after at most one call of `run_throttled`."""
        async with self._turn:
            return await self._call(call)

    async def run_throttled(self, call: Callable[[], T]) -> T:
        """Runs a call that may be slow. Such calls get half of the time at most, and keep clear of the next sample."""
        async with self._queue:
            await asyncio.sleep(self._rested_at - time.monotonic())
            if 0 < (room := self.next_sample - time.monotonic()) < self._cost + _MARGIN:
                await asyncio.sleep(room + _MARGIN)
            async with self._turn:
                began = time.monotonic()
                try:
                    return await self._call(call)
                finally:
                    self._cost = time.monotonic() - began
                    self._rested_at = began + 2 * self._cost
