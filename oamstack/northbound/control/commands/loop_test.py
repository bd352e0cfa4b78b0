"""Answers `loopback test`, and has what all tests through a loop share. The peer is released however a test ends."""

import asyncio
from collections.abc import Coroutine, Sequence
from contextlib import aclosing
from typing import Any, Literal

from oamstack.base.errors import UsageError
from oamstack.base.text import label, parse_octets
from oamstack.features.acceptance.frames import TAG_SIZE
from oamstack.features.acceptance.load import EMIX, Figures, Load
from oamstack.features.acceptance.loop import External, largest_frame
from oamstack.features.acceptance.run import Sizes
from oamstack.node.port import Port
from oamstack.northbound.control.handler import Items
from oamstack.northbound.control.replies.acceptance import (
    Size,
)
from oamstack.northbound.control.replies.loopback import (
    Counts,
    LoopArguments,
    LoopbackTestArguments,
    LoopbackTestResult,
    Progress,
    SizeResult,
)
from oamstack.northbound.runtime import Runtime

_PROGRESS_S = 0.2


def cycles_of(port: Port, sizes: Sequence[int | Literal["emix"]], *, tagged: bool = False) -> dict[Sizes, Size]:
    """The cycle of frame sizes that each of those stands for, with its name."""
    largest = largest_frame(port, tagged=tagged)
    if any(size != "emix" and not 64 <= size <= largest for size in sizes):
        raise UsageError(f"Frames on {port.name} have 64 to {largest} octets, FCS included; give sizes in that range.")
    full_size = min(EMIX[-1] + TAG_SIZE * tagged, largest)
    emix = (*(min(size, largest) for size in EMIX[:-1]), full_size)
    chosen = sizes or [64, min(512, largest), full_size]
    return {emix if size == "emix" else (size,): size for size in chosen}


def external_loop(args: LoopArguments) -> External | None:
    if args.to and args.loop != "external":
        raise UsageError("A reflector is an external loop; give both.")
    return External(parse_octets(args.to, 6) if args.to else None) if args.loop == "external" else None


def shared_circuit(port: Port, external: External | None) -> list[str]:
    """The warning for a test through a reflector."""
    shared = (
        f"{port.name} stays in service, so the test shares the circuit with its traffic, and each can harm the other."
    )
    return [shared] if external and external.to else []


async def meanwhile(work: Coroutine[Any, Any, None]) -> Items[None]:
    """Runs the work as a task, so that a slow client cannot delay it, and yields whenever progress is due."""
    task = asyncio.create_task(work)
    try:
        while not task.done():
            yield
            await asyncio.wait([task], timeout=_PROGRESS_S)
        task.result()
    finally:
        task.cancel()


def counts_of(*results: Figures) -> Counts:
    return {
        "sent": sum(each.sent for each in results),
        "received": sum(each.received for each in results),
        "lost": sum(each.lost for each in results),
        "corrupted": sum(each.corrupted for each in results),
        "reordered": sum(each.reordered for each in results),
        "duplicated": sum(each.duplicated for each in results),
    }


def _size_result(figures: Figures) -> SizeResult:
    delay = figures.delay
    return {
        "size": figures.load.sizes[0],
        **counts_of(figures),
        "rtt_min_us": round(delay.least * 1e6) if delay else None,
        "rtt_median_us": round(delay.median * 1e6) if delay else None,
        "rtt_p99_us": round(delay.p99 * 1e6) if delay else None,
    }


async def count_frames(runtime: Runtime, args: LoopbackTestArguments) -> Items[Progress | LoopbackTestResult]:
    """Items with `progress`, then the result."""
    port, external = runtime.stack.node.ports.named(args.port), external_loop(args)
    loads = [Load(sizes, args.rate, args.count) for sizes in cycles_of(port, args.sizes)]
    results: list[Figures] = []

    async def send_all() -> None:
        await loop.check_returns(None)
        for load in loads:
            if not (results and results[-1].interrupted):
                results.append(await loop.send(load))

    async with runtime.loop_tester.looped(port, external) as loop, aclosing(meanwhile(send_all())) as turns:
        async for _ in turns:
            sent = sum(each.sent for each in (*results, loop.progress) if each)
            yield {"progress": sent, "total": args.count * len(loads), "warnings": shared_circuit(port, external)}
    counts, seconds = counts_of(*results), sum(each.seconds for each in results)
    yield {
        "port": port.name,
        "loopback_status": label(port.entity.loopback_status),
        **counts,
        "rate": round(counts["sent"] / seconds) if seconds else 0,
        "asked_rate": args.rate,
        "host_dropped": sum(each.host_dropped for each in results),
        "sample_every": loads[0].sample_every,
        "complete": not results[-1].interrupted,
        "interrupted": results[-1].interrupted,
        "certainly_lost": sum(each.certainly_lost for each in results),
        "sizes": [_size_result(each) for each in results],
    }
