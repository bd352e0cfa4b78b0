"""Most requests are answered without waiting for anything, in less time than a task takes to start."""

import asyncio
from collections.abc import Coroutine
from typing import Any

Job = Coroutine[Any, Any, None]


def start(job: Job) -> asyncio.Task[None] | None:
    """Runs it here and now. If it comes to a `pause`, which it must before it waits for anything else, the rest is
    the task that is returned."""
    try:
        awaited = job.send(None)
    except StopIteration:
        return None
    assert awaited is None
    return asyncio.create_task(job)


async def pause() -> None:
    """Lets the loop turn."""
    await asyncio.sleep(0)
