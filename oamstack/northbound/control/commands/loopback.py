"""Commands that loop the peer, and test the link through it."""

from contextlib import aclosing

from oamstack.base.errors import OamstackError
from oamstack.base.text import label
from oamstack.node.port import Port
from oamstack.northbound.control.commands import acceptance, loop_test, probe
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.acceptance import LOOPBACK_ACCEPT, Acceptance, AcceptArguments, Running
from oamstack.northbound.control.replies.loopback import (
    LOOPBACK_END_REFLECTOR,
    LOOPBACK_INTERRUPT,
    LOOPBACK_REFLECT,
    LOOPBACK_START,
    LOOPBACK_STOP,
    LOOPBACK_TEST,
    LoopbackArguments,
    LoopbackState,
    LoopbackTestArguments,
    LoopbackTestResult,
    Progress,
    ReflectArguments,
    Reflecting,
)
from oamstack.northbound.control.replies.probe import LOOPBACK_PROBE, ProbeArguments, Probed, Probing
from oamstack.northbound.runtime import Runtime, refuse_in_a_simulation, refuse_on_a_recording

HANDLERS = Handlers()


def _state(port: Port) -> LoopbackState:
    return {"port": port.name, "loopback_status": label(port.entity.loopback_status)}


@HANDLERS.add(LOOPBACK_START)
async def start(runtime: Runtime, args: LoopbackArguments) -> Items[LoopbackState]:
    refuse_on_a_recording(runtime, "loopback start")
    found = runtime.stack.node.ports.named(args.port)
    await runtime.loop_tester.start(found)
    yield _state(found)


@HANDLERS.add(LOOPBACK_STOP)
async def stop(runtime: Runtime, args: LoopbackArguments) -> Items[LoopbackState]:
    chosen = runtime.stack.node.ports.select(args.port)
    for found in chosen:
        runtime.loop_tester.release(found)
        runtime.reflectors.end(found, "the operator stopped it")
        if test := runtime.loop_tester.running(found):  # through an external loop
            test.interrupt("the operator stopped it")
    for found in chosen:
        if not await runtime.loop_tester.released(found):
            remedy = "end it there, or disable OAM on this port"
            raise OamstackError(f"The peer on {found.name} has not left loopback; {remedy}.")
        yield _state(found)


@HANDLERS.add(LOOPBACK_INTERRUPT)
async def interrupt(runtime: Runtime, args: LoopbackArguments) -> Items[LoopbackState]:
    """Ends the port's test early. Its client still gets the result."""
    found = runtime.stack.node.ports.named(args.port)
    if test := runtime.loop_tester.running(found):
        test.interrupt("the operator interrupted it")
    yield _state(found)


@HANDLERS.add(LOOPBACK_END_REFLECTOR)
async def end_reflector(runtime: Runtime, args: LoopbackArguments) -> Items[LoopbackState]:
    found = runtime.stack.node.ports.named(args.port)
    runtime.reflectors.end(found, "the operator stopped it")
    yield _state(found)


@HANDLERS.add(LOOPBACK_TEST)
async def measure(runtime: Runtime, args: LoopbackTestArguments) -> Items[Progress | LoopbackTestResult]:
    refuse_on_a_recording(runtime, "loopback test")
    async with aclosing(loop_test.count_frames(runtime, args)) as items:
        async for item in items:
            yield item


@HANDLERS.add(LOOPBACK_ACCEPT)
async def accept(runtime: Runtime, args: AcceptArguments) -> Items[Acceptance | Running]:
    refuse_in_a_simulation(runtime, "loopback accept")
    async with aclosing(acceptance.accept(runtime, args)) as items:
        async for item in items:
            yield item


@HANDLERS.add(LOOPBACK_PROBE)
async def probe_circuit(runtime: Runtime, args: ProbeArguments) -> Items[Probing | Probed]:
    refuse_in_a_simulation(runtime, "loopback probe")
    async with aclosing(probe.probe(runtime, args)) as items:
        async for item in items:
            yield item


@HANDLERS.add(LOOPBACK_REFLECT)
async def reflect(runtime: Runtime, args: ReflectArguments) -> Items[Reflecting]:
    refuse_in_a_simulation(runtime, "loopback reflect")
    found = runtime.stack.node.ports.named(args.port)
    async with runtime.reflectors.reflecting(found, args.seconds) as reflection:
        state: Reflecting = {
            "port": found.name, "to": reflection.address.hex(":"), "seconds": args.seconds, "frames": 0, "ended": None
        }  # fmt: skip
        while not reflection.ended:
            yield state
            await reflection.wait(1)
            state["frames"] = await reflection.frames()
    yield {**state, "ended": reflection.ended}
