"""Ways to do long work without holding the event loop."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable
from typing import Protocol, TypeVar

import structlog

log = structlog.get_logger()
T = TypeVar("T")
_SLICE = 0.005


class Call(Protocol):
    """Runs a call into the kernel, which may block, as `asyncio.to_thread` does."""

    def __call__(self, function: Callable[[], T], /) -> Awaitable[T]: ...


async def in_slices(items: Iterable[T]) -> AsyncIterator[T]:
    """Yields the items, with a turn for other work every few milliseconds."""
    began = time.monotonic()
    for item in items:
        yield item
        if time.monotonic() - began > _SLICE:
            await asyncio.sleep(0)
            began = time.monotonic()


async def uncancellable(work: Coroutine[object, object, T]) -> T:
    """Await work that goes on even if its caller is cancelled."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())  # nobody may be left to ask for it
    return await asyncio.shield(task)


class CoalescedTask:
    """Runs its step once for any number of triggers, and never twice at a time."""

    def __init__(self, step: Callable[[], Awaitable[None]]) -> None:
        self._step = step
        self._running: asyncio.Task[None] | None = None
        self._wanted = self._closed = False

    def trigger(self, *_: object) -> None:
        self._wanted = True
        if not self._running and not self._closed:
            self._running = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while self._wanted and not self._closed:
            self._wanted = False
            try:
                await self._step()
            except Exception:
                log.exception("internal_error")
                await asyncio.sleep(0.5)
        self._running = None

    async def close(self) -> None:
        """Let a running step end, and start no other."""
        self._closed = True
        if self._running:
            await asyncio.shield(self._running)
