"""Finds the ports whose transmit queue delays or drops our frames, so that the sender goes around it."""

import asyncio
import time
from contextlib import suppress

from oamstack.daemon.tasks import CoalescedTask
from oamstack.linux.netlink import queues
from oamstack.linux.sender import Sender

_DELAY_S = 0.03  # a frame that still waits after this is held up; the next keep-alive is 0.1 s away at the least
_KEEP_S = 10.0  # a queue is used again once it has been found empty for this long
_SHARE = 0.02  # of the time, at most, goes into reading the queues


class QueueWatcher:
    """It does nothing until one of our frames is dropped or has to wait. That one frame may be lost."""

    def __init__(self, sender: Sender) -> None:
        self._sender, self._task = sender, CoalescedTask(self._read)
        self._congested: dict[int, float] = {}  # when each was last found so
        self._timer: asyncio.TimerHandle | None = None
        self._dropped, self._rested_at = False, 0.0
        self._loop = asyncio.get_running_loop()
        sender.on_delay = self._delayed

    def _delayed(self, dropped: bool) -> None:
        self._dropped |= dropped
        self._read_in(_DELAY_S)

    def _read_in(self, seconds: float) -> None:
        when = max(time.monotonic() + seconds, self._rested_at)
        if self._timer and self._timer.when() <= when:
            return
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(when, self._due)

    def _due(self) -> None:
        self._timer = None
        if self._dropped or self._congested or self._sender.waiting:
            self._task.trigger()

    async def _read(self) -> None:
        self._dropped, began = False, time.monotonic()
        with suppress(OSError):  # the next frame that is held up asks again
            self._congested |= dict.fromkeys(await asyncio.to_thread(queues.with_backlog), began)
        self._rested_at = began + min((time.monotonic() - began) / _SHARE, 1)
        self._congested = {ifindex: found for ifindex, found in self._congested.items() if began - found < _KEEP_S}
        self._sender.bypassed = set(self._congested)
        if self._congested:
            self._read_in(1)

    async def close(self) -> None:
        self._sender.on_delay = lambda _: None
        await self._task.close()
        if self._timer:
            self._timer.cancel()
