"""Answers `loopback test` and `loopback accept`. The peer is released however either ends."""

import asyncio
import math
import time
from collections.abc import Coroutine, Iterable, Sequence
from contextlib import aclosing
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Literal

from oamstack.base.errors import UsageError
from oamstack.base.rates import spell_rate
from oamstack.base.text import label, printable
from oamstack.base.times import spell_duration
from oamstack.features.acceptance.load import EMIX, Figures, Load
from oamstack.features.acceptance.loop import largest_frame
from oamstack.features.acceptance.run import Plan, Run, Sizes
from oamstack.features.acceptance.verdict import ENOUGH_OFFERED, Limits, describe, judge, line_rate, overall
from oamstack.features.stack import Stack
from oamstack.features.topology import names
from oamstack.link.loopback import Phase
from oamstack.node.port import Port
from oamstack.northbound.control.handler import Items
from oamstack.northbound.control.replies.acceptance import (
    Acceptance,
    AcceptArguments,
    End,
    Running,
    Settings,
    Size,
    Step,
)
from oamstack.northbound.control.replies.loopback import (
    Counts,
    LoopbackTestArguments,
    LoopbackTestResult,
    Progress,
    SizeResult,
)
from oamstack.northbound.runtime import Runtime
from oamstack.wire.lldpdu import PortSubtype

_PROGRESS_S = 0.2


def _cycles(port: Port, sizes: Sequence[int | Literal["emix"]], *, tagged: bool = False) -> dict[Sizes, Size]:
    """The cycle of frame sizes that each of those stands for, with its name."""
    largest = largest_frame(port, tagged=tagged)
    if any(size != "emix" and not 64 <= size <= largest for size in sizes):
        raise UsageError(f"Frames on {port.name} have 64 to {largest} octets, FCS included; give sizes in that range.")
    emix = tuple(min(size, largest) for size in EMIX)
    chosen = sizes or [min(size, largest) for size in (64, 512, 1518)]
    return {emix if size == "emix" else (size,): size for size in chosen}


async def _meanwhile(work: Coroutine[Any, Any, None]) -> Items[None]:
    """Runs the work as a task, so that a slow client cannot delay it, and yields whenever progress is due."""
    task = asyncio.create_task(work)
    try:
        while not task.done():
            yield
            await asyncio.wait([task], timeout=_PROGRESS_S)
        task.result()
    finally:
        task.cancel()


def _counts(*results: Figures) -> Counts:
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
        **_counts(figures),
        "rtt_min_us": round(delay.least * 1e6) if delay else None,
        "rtt_median_us": round(delay.median * 1e6) if delay else None,
        "rtt_p99_us": round(delay.p99 * 1e6) if delay else None,
    }


async def count_frames(runtime: Runtime, args: LoopbackTestArguments) -> Items[Progress | LoopbackTestResult]:
    """Items with `progress`, then the result."""
    port = runtime.stack.node.ports.named(args.port)
    loads = [Load(sizes, args.rate, args.count) for sizes in _cycles(port, args.sizes)]
    results: list[Figures] = []

    async def send_all() -> None:
        for load in loads:
            if not (results and results[-1].interrupted):
                results.append(await loop.send(load))

    async with runtime.loop_tester.looped(port) as loop, aclosing(_meanwhile(send_all())) as turns:
        async for _ in turns:
            sent = sum(each.sent for each in (*results, loop.progress) if each)
            yield {"progress": sent, "total": args.count * len(loads)}
    counts, seconds = _counts(*results), sum(each.seconds for each in results)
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
        "sizes": [_size_result(each) for each in results],
    }


def _check_time(port: Port, plan: Plan) -> None:
    loopback, limit = port.entity.loopback, port.entity.settings.loopback_limit_s
    left = loopback.deadline - time.monotonic() if loopback.phase is Phase.TESTING else loopback.limit
    if plan.seconds > left:
        needed = math.ceil(plan.seconds)
        raise UsageError(
            f"The test takes up to {spell_duration(needed)}, but loopback_limit_s ends the loop on {port.name} after "
            f"{spell_duration(max(int(left), 0))}; shorten the test, or raise that from {limit} at both ends."
        )


def _warnings(port: Port, plan: Plan) -> Iterable[str]:
    speed, highest = port.interface.speed_mbps, plan.bps * (1 if plan.long_seconds else max(plan.steps) / 100)
    smallest = min(sum(sizes) / len(sizes) for sizes in plan.cycles)
    if speed and (most := line_rate(speed, smallest)) < ENOUGH_OFFERED * highest:
        yield (
            f"{port.name} carries at most {spell_rate(most)} in frames of {smallest:.0f} octets, since each takes 20 "
            "more on the line. A step above that is inconclusive."
        )


def _ends(stack: Stack, port: Port) -> tuple[End, End]:
    peer = port.entity.peer
    near: End = {"system_name": printable(stack.node.system_name), "port": port.name, "mac": port.entity.mac.hex(":")}
    far: End = {"system_name": None, "port": None, "mac": peer.mac.hex(":") if peer else None}
    neighbors = [found for found in stack.topology.neighbors_of(port) if found.pdu]
    if len(neighbors) == 1:
        far["system_name"] = names.system_of(neighbors[0])
        far["port"] = names.identifier(names.identifiers(neighbors[0])[1], PortSubtype)
    return near, far


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 3)


def _step(kind: str, figures: Figures, size_names: dict[Sizes, Size], limits: Limits) -> Step:
    delay, (verdict, reasons) = figures.delay, judge(figures, limits)
    return {
        "kind": kind,
        "size": size_names.get(figures.load.sizes, "mixed"),
        "seconds": round(figures.seconds, 3),
        "asked_bps": round(figures.load.bps),
        "offered_bps": round(figures.offered_bps),
        "received_bps": round(figures.received_bps),
        **_counts(figures),
        "host_dropped": figures.host_dropped,
        "delay_ms": {
            "min": _ms(delay.least if delay else None),
            "mean": _ms(delay.mean if delay else None),
            "max": _ms(delay.greatest if delay else None),
        },
        "jitter_ms": _ms(delay.jitter if delay else None),
        "sample_every": figures.load.sample_every,
        "complete": not figures.interrupted,
        "verdict": verdict,
        "reasons": [describe(reason, figures, limits) for reason in reasons],
    }


def _settings(args: AcceptArguments, sizes: Iterable[Size]) -> Settings:
    return {
        "rate_bps": args.rate_bps,
        "sizes": list(sizes),
        "steps": list(args.steps),
        "step_time_s": args.step_time_s,
        "duration_s": args.duration_s,
        "vlan": args.vlan,
        "priority": args.priority,
        "max_loss_percent": args.max_loss_percent,
        "max_delay_ms": args.max_delay_ms,
        "max_jitter_ms": args.max_jitter_ms,
        "search": args.search,
    }


async def accept(runtime: Runtime, args: AcceptArguments) -> Items[Acceptance | Running]:
    port = runtime.stack.node.ports.named(args.port)
    tag = None if args.vlan is None and args.priority is None else (args.priority or 0) << 13 | (args.vlan or 0)
    cycles = _cycles(port, args.sizes, tagged=tag is not None)
    limits = Limits(args.max_loss_percent, args.max_delay_ms, args.max_jitter_ms)
    plan = Plan(args.rate_bps, tuple(cycles), args.steps, args.step_time_s, args.duration_s, tag, limits, args.search)
    _check_time(port, plan)
    run, (near, far), warnings = Run(plan), _ends(runtime.stack, port), list(_warnings(port, plan))
    started, began = datetime.now(UTC).isoformat(timespec="seconds"), time.monotonic()

    def so_far() -> Acceptance:
        steps = [_step(kind, figures, cycles, limits) for kind, figures in run.steps]
        skipped = ["The long run was left out, since a step had failed."] if run.skipped_long_run else []
        return {
            "port": port.name,
            "circuit": args.circuit and printable(args.circuit),
            "started": started,
            "seconds": round(time.monotonic() - began, 1),
            "verdict": overall((step["verdict"] for step in steps), run.complete),
            "complete": run.complete,
            "interrupted": None if run.complete else loop.interrupted,
            "warnings": warnings + skipped,
            "loopback_status": label(port.entity.loopback_status),
            "near": near,
            "far": far,
            "settings": _settings(args, cycles.values()),
            "steps": steps,
            "throughput": [
                {"size": cycles[sizes], "bps": round(it.bps), "limited_by": it.limited_by, "complete": it.resolved}
                for sizes, it in run.searches
            ],
        }

    reported = -1
    async with runtime.loop_tester.looped(port) as loop, aclosing(_meanwhile(run.carry_out(loop))) as turns:
        async for _ in turns:
            finished = len(run.steps) + len(run.searches)
            if finished != reported:
                reported = finished
                yield so_far()
            if figures := loop.progress:
                step = _step(run.kind, replace(figures, interrupted="it was still running"), cycles, limits)
                step["lost"] = figures.gaps
                yield {"running": step, "planned_s": figures.load.seconds}
    yield so_far()
