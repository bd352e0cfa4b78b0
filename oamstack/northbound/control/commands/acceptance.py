"""Answers `loopback accept`."""

import math
import time
from collections.abc import Iterable
from contextlib import aclosing
from dataclasses import replace
from datetime import UTC, datetime

from oamstack.base.errors import UsageError
from oamstack.base.rates import spell_rate
from oamstack.base.text import label, listed, printable
from oamstack.base.times import spell_duration
from oamstack.features.acceptance import run as runs
from oamstack.features.acceptance.load import Figures
from oamstack.features.acceptance.loop import External, largest_frame
from oamstack.features.acceptance.pacing import largest_burst
from oamstack.features.acceptance.run import Plan, Run, Sizes
from oamstack.features.acceptance.verdict import (
    ENOUGH_OFFERED,
    Limits,
    describe,
    is_held_back,
    judge,
    line_rate,
    overall,
)
from oamstack.features.stack import Stack
from oamstack.features.topology import names
from oamstack.link.loopback import Phase
from oamstack.node.port import Port
from oamstack.northbound.control.commands.loop_test import (
    counts_of,
    cycles_of,
    external_loop,
    meanwhile,
    shared_circuit,
)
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
from oamstack.northbound.runtime import Runtime
from oamstack.wire.lldpdu import PortSubtype


def _check_time(port: Port, plan: Plan) -> None:
    loopback, limit = port.entity.loopback, port.entity.settings.loopback_limit_s
    left = loopback.deadline - time.monotonic() if loopback.phase is Phase.TESTING else loopback.limit
    if plan.seconds > left:
        needed = math.ceil(plan.seconds)
        raise UsageError(
            f"The test takes up to {spell_duration(needed)}, but loopback_limit_s ends the loop on {port.name} after "
            f"{spell_duration(max(int(left), 0))}; shorten the test, or raise that from {limit} at both ends."
        )


def _that_would_work(names: Iterable[Size], otherwise: str) -> str:
    return f"Use --sizes {sizes}." if (sizes := ",".join(map(str, names))) else otherwise


def _warnings(port: Port, plan: Plan, cycles: dict[Sizes, Size]) -> Iterable[str]:
    """What is known before the test."""
    speed, highest = port.interface.speed_mbps, plan.bps if plan.long_seconds else plan.highest_step_bps
    carried = {sizes: line_rate(speed, sum(sizes) / len(sizes)) for sizes in cycles} if speed else {}
    if too_small := [sizes for sizes, most in carried.items() if most < ENOUGH_OFFERED * highest]:
        smallest = min(too_small, key=carried.__getitem__)
        fitting = (name for sizes, name in cycles.items() if sizes not in too_small)
        yield (
            f"{port.name} carries at most {spell_rate(carried[smallest])} in frames of "
            f"{sum(smallest) / len(smallest):.0f} octets, since each takes 20 more on the line. A step above that is "
            f"inconclusive. {_that_would_work(fitting, f'Use a --rate of up to {spell_rate(max(carried.values()))}.')}"
        )
    tested, largest = max(map(max, cycles)), largest_frame(port, tagged=plan.tag is not None)
    if tested < largest:
        yield f"The MTU of {port.name} allows frames of {largest} octets, and the largest in this test has {tested}."


def _findings(run: Run, cycles: dict[Sizes, Size]) -> Iterable[str]:
    """What the test has found out about itself."""
    if trials := run.too_fast:
        sender = "The port takes" if all(map(is_held_back, trials.values())) else "This host can send"
        rates = [f"{spell_rate(best.offered_bps)} at size {cycles[sizes]}" for sizes, best in trials.items()]
        fitting = (name for sizes, name in cycles.items() if sizes not in trials)
        slowest = min(best.offered_bps for best in trials.values())
        yield (
            f"{sender} only {listed(rates)}, not {spell_rate(run.plan.highest_step_bps)}, so expect no pass. "
            + _that_would_work(fitting, f"Use a --rate under {spell_rate(slowest)}.")
        )
    if run.long_run_left_out:
        why = "a step had failed" if run.long_run_left_out == "fail" else "a step could not reach its rate"
        yield f"The long run was left out, since {why}."


def _ends(stack: Stack, port: Port, external: External | None) -> tuple[End, End]:
    """Beyond an external loop's first hop, neither the OAM peer nor the LLDP neighbour is the far end."""
    peer, to = port.entity.peer, external.to if external else None
    near: End = {"system_name": printable(stack.node.system_name), "port": port.name, "mac": port.entity.mac.hex(":")}
    if external:
        return near, {"system_name": None, "port": None, "mac": to.hex(":") if to else None}
    far: End = {"system_name": None, "port": None, "mac": peer.mac.hex(":") if peer else None}
    neighbors = [found for found in stack.topology.neighbors_of(port) if found.pdu]
    if len(neighbors) == 1:
        far["system_name"] = names.system_of(neighbors[0])
        far["port"] = names.identifier(names.identifiers(neighbors[0])[1], PortSubtype)
    return near, far


def _ms(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 3)


def _step(step: runs.Step, size_names: dict[Sizes, Size], limits: Limits) -> Step:
    kind, figures, first = step
    delay, (verdict, reasons) = figures.delay, judge(figures, limits)
    return {
        "kind": kind,
        "size": size_names.get(figures.load.sizes, "mixed"),
        "seconds": round(figures.seconds, 3),
        "asked_bps": round(figures.load.bps),
        "offered_bps": round(figures.offered_bps),
        "received_bps": round(figures.received_bps),
        **counts_of(figures),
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
        "reason_codes": list(map(label, reasons)),
        "burst_octets": round(largest_burst(figures.load) * figures.load.mean_size),
        "first_offered_bps": round(first.offered_bps) if first else None,
        "backlog": figures.backlog,
        "pause_frames": figures.pauses,
    }


def _running(kind: runs.Kind, figures: Figures, size_names: dict[Sizes, Size], limits: Limits) -> Running:
    """Only the frames that later ones have overtaken count as lost as yet."""
    figures = replace(figures, interrupted="it was still running", loop_lasted=False)
    return {
        "running": {**_step(runs.Step(kind, figures), size_names, limits), "lost": figures.gaps},
        "planned_s": figures.load.seconds,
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
        "burst_octets": args.burst,
    }


async def accept(runtime: Runtime, args: AcceptArguments) -> Items[Acceptance | Running]:
    port, external = runtime.stack.node.ports.named(args.port), external_loop(args)
    tag = None if args.vlan is None and args.priority is None else (args.priority or 0) << 13 | (args.vlan or 0)
    cycles = cycles_of(port, args.sizes, tagged=tag is not None)
    limits = Limits(args.max_loss_percent, args.max_delay_ms, args.max_jitter_ms)
    times = args.step_time_s, args.duration_s
    plan = Plan(args.rate_bps, tuple(cycles), args.steps, *times, tag, limits, args.search, args.burst)
    if args.burst and args.burst < (least := 2 * max(map(max, cycles))):
        raise UsageError(f"--burst must hold two of the largest frames; give at least {least}, or smaller --sizes.")
    if not external:
        _check_time(port, plan)
    run, (near, far) = Run(plan), _ends(runtime.stack, port, external)
    warnings = [*shared_circuit(port, external), *_warnings(port, plan, cycles)]
    started, began = datetime.now(UTC).isoformat(timespec="seconds"), time.monotonic()

    def so_far() -> Acceptance:
        steps = [_step(step, cycles, limits) for step in run.steps]
        return {
            "port": port.name,
            "circuit": args.circuit and printable(args.circuit),
            "loop": args.loop,
            "to": args.to,
            "started": started,
            "seconds": round(time.monotonic() - began, 1),
            "verdict": overall((step["verdict"] for step in steps), run.complete),
            "complete": run.complete,
            "interrupted": None if run.complete else loop.interrupted,
            "warnings": [*warnings, *_findings(run, cycles)],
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

    reported = None
    async with runtime.loop_tester.looped(port, external) as loop:
        await loop.check_returns(tag)
        async with aclosing(meanwhile(run.carry_out(loop))) as turns:
            async for _ in turns:
                if (finished := (len(run.too_fast), len(run.steps), len(run.searches))) != reported:
                    reported = finished
                    yield so_far()
                if figures := loop.progress:
                    yield _running(run.kind, figures, cycles, limits)
    yield so_far()
