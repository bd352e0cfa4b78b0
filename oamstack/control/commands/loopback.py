"""Commands that loop the peer, and test the link through it."""

import asyncio
from contextlib import aclosing, suppress

from msgspec import convert

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import label
from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.loopback import (
    LOOPBACK_START,
    LOOPBACK_STOP,
    LOOPBACK_TEST,
    Counts,
    LoopbackArguments,
    LoopbackTestArguments,
    Progress,
    Result,
    SizeResult,
    State,
)
from oamstack.control.watching import Watching
from oamstack.link import commands
from oamstack.link.events import LoopbackChanged
from oamstack.link.loopback import Cause, LoopbackStatus, Phase
from oamstack.link.looptest import Trial, totals
from oamstack.linux.tester import Tester
from oamstack.node.port import Port
from oamstack.stack.runtime import Runtime

HANDLERS = Handlers()
_SETTLE_TIMEOUT_S = 8  # seconds; longer than leaving a bond and the entity's three attempts
_STRAGGLERS = 1.0
_REMEDIES: dict[Cause | None, str] = {
    Cause.NO_ANSWER: "allow it there (allow_loopback)",
    Cause.LAST_MEMBER: "bring another member up, or set min_links=0 on all",
}
_testing: set[Port] = set()


def _state(port: Port) -> State:
    return {"port": port.name, "loopback_status": label(port.entity.loopback_status)}


async def _settled(runtime: Runtime, port: Port, *statuses: LoopbackStatus) -> None:
    with (
        Watching(runtime.stack.node, LoopbackChanged, lambda source, _: source is port) as news,
        suppress(TimeoutError),
    ):
        async with asyncio.timeout(_SETTLE_TIMEOUT_S):
            while port.entity.loopback_status not in statuses:
                await news.next()


def _why(port: Port) -> str:
    cause = port.entity.loopback.cause
    return cause.value if cause else "the port has gone"


async def _start(runtime: Runtime, port: Port) -> None:
    if port.entity.loopback.phase is Phase.REFLECTING:
        raise OamstackError(f"{port.name} is looped by its peer; run `oamstack loopback stop {port.name}` first.")
    if port.entity.loopback.phase is Phase.TERMINATING:
        await _settled(runtime, port, LoopbackStatus.NO_LOOPBACK)
    with runtime.stack.node.operating(port, now := runtime.now()) as entity:
        commands.start_loopback(entity, now)
    ends = LoopbackStatus.REMOTE_LOOPBACK, LoopbackStatus.NO_LOOPBACK, LoopbackStatus.LOCAL_LOOPBACK
    await _settled(runtime, port, *ends)
    if entity.loopback_status is not LoopbackStatus.REMOTE_LOOPBACK:
        remedy = _REMEDIES.get(entity.loopback.cause, "try again")
        raise OamstackError(f"Loopback on {port.name} did not start: {_why(port)}; {remedy}.")


def _release(runtime: Runtime, port: Port) -> None:
    with runtime.stack.node.operating(port, now := runtime.now()) as entity:
        commands.stop_loopback(entity, now)


@HANDLERS.add(LOOPBACK_START)
async def start(runtime: Runtime, args: LoopbackArguments) -> Items[State]:
    found = runtime.stack.node.ports.named(args.port)
    await _start(runtime, found)
    yield _state(found)


@HANDLERS.add(LOOPBACK_STOP)
async def stop(runtime: Runtime, args: LoopbackArguments) -> Items[State]:
    chosen = runtime.stack.node.ports.select(args.port)
    for found in chosen:
        _release(runtime, found)
    for found in chosen:
        await _settled(runtime, found, LoopbackStatus.NO_LOOPBACK)
        if found.entity.loopback_status is not LoopbackStatus.NO_LOOPBACK:
            remedy = "end it there, or disable OAM on this port"
            raise OamstackError(f"The peer on {found.name} has not left loopback; {remedy}.")
        yield _state(found)


@HANDLERS.add(LOOPBACK_TEST)
async def measure(runtime: Runtime, args: LoopbackTestArguments) -> Items[Progress | Result]:
    """Items with `progress`, then the result. The peer is released however this ends."""
    found = runtime.stack.node.ports.named(args.port)
    largest = found.interface.mtu + 18
    if any(not 64 <= size <= largest for size in args.sizes):
        raise UsageError(f"Frames on {args.port} have 64 to {largest} octets, FCS included; give sizes in that range.")
    sizes = tuple(dict.fromkeys(args.sizes or (min(size, largest) for size in (64, 512, 1518))))
    if found in _testing:
        raise OamstackError(f"A loopback test is already running on {args.port}; wait for it to end.")
    _testing.add(found)
    trials: list[Trial] = []
    try:
        await _start(runtime, found)
        assert found.entity.peer
        addresses = found.entity.peer.mac + found.entity.mac
        with Tester(found.ifindex) as tester:
            for size in sizes:
                trials.append(Trial(addresses, size, args.count, trials[-1] if trials else None))
                async with aclosing(_run(runtime, found, tester, trials[-1], args.rate)) as steps:
                    async for _ in steps:
                        yield {"progress": sum(trial.sent for trial in trials), "total": args.count * len(sizes)}
    finally:
        _testing.discard(found)
        if found.entity.loopback.phase is not Phase.REFLECTING:
            with suppress(OamstackError):  # the port has gone
                _release(runtime, found)
    await _settled(runtime, found, LoopbackStatus.NO_LOOPBACK)
    results = [convert(trial.result(), SizeResult) for trial in trials]
    yield {**_state(found), **convert(totals(trials), Counts), "rate": args.rate, "sizes": results}


async def _run(runtime: Runtime, port: Port, tester: Tester, trial: Trial, rate: int) -> Items[None]:
    began = told = moved = runtime.now()
    while not trial.complete and (now := runtime.now()) - moved < _STRAGGLERS + 1 / rate:
        if port.entity.loopback_status is not LoopbackStatus.REMOTE_LOOPBACK:
            raise OamstackError(f"Loopback on {port.name} ended during the test: {_why(port)}; run it again.")
        due = min(trial.count, int((now - began) * rate) + 1) - trial.sent
        began += max(due - 64, 0) / rate  # after a delay, go on at the same rate and not in a burst
        for _ in range(min(due, 64)):
            if not tester.send(trial.next_frame(tester.clock())):
                break
            trial.sent += 1
            moved = now
        if now - told > 0.1:
            told = now
            yield
        await asyncio.sleep(min(max(1 / rate, 0.001), 0.05))
        for frame, arrived in tester.receive():
            trial.receive(frame, arrived)
    if trial.sent < trial.count:
        raise OamstackError(f"{port.name} takes no frames of {trial.size} octets; check its MTU and transmit queue.")
    yield
