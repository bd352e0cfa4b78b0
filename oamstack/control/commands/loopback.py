"""Commands that loop the peer, and test the link through it. Each imports acceptance/ when it is first used."""

from contextlib import aclosing

from oamstack.base.errors import OamstackError
from oamstack.base.text import label
from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.acceptance import LOOPBACK_ACCEPT, Acceptance, AcceptArguments, Running
from oamstack.control.replies.loopback import (
    LOOPBACK_INTERRUPT,
    LOOPBACK_START,
    LOOPBACK_STOP,
    LOOPBACK_TEST,
    LoopbackArguments,
    LoopbackTestArguments,
    Progress,
    Result,
    State,
)
from oamstack.node.port import Port
from oamstack.stack.runtime import Runtime

HANDLERS = Handlers()


def _state(port: Port) -> State:
    return {"port": port.name, "loopback_status": label(port.entity.loopback_status)}


@HANDLERS.add(LOOPBACK_START)
async def start(runtime: Runtime, args: LoopbackArguments) -> Items[State]:
    from oamstack.acceptance import loop

    found = runtime.stack.node.ports.named(args.port)
    await loop.start(runtime.stack.node, found)
    yield _state(found)


@HANDLERS.add(LOOPBACK_STOP)
async def stop(runtime: Runtime, args: LoopbackArguments) -> Items[State]:
    from oamstack.acceptance import loop

    chosen = runtime.stack.node.ports.select(args.port)
    for found in chosen:
        loop.release(runtime.stack.node, found)
    for found in chosen:
        if not await loop.released(found):
            remedy = "end it there, or disable OAM on this port"
            raise OamstackError(f"The peer on {found.name} has not left loopback; {remedy}.")
        yield _state(found)


@HANDLERS.add(LOOPBACK_INTERRUPT)
async def interrupt(runtime: Runtime, args: LoopbackArguments) -> Items[State]:
    """Ends the port's test early. Its client still gets the result."""
    from oamstack.acceptance import loop

    found = runtime.stack.node.ports.named(args.port)
    if test := loop.running.get(found):
        test.interrupt("the operator interrupted it")
    yield _state(found)


@HANDLERS.add(LOOPBACK_TEST)
async def measure(runtime: Runtime, args: LoopbackTestArguments) -> Items[Progress | Result]:
    from oamstack.control.commands import acceptance

    async with aclosing(acceptance.count_frames(runtime.stack.node, args)) as items:
        async for item in items:
            yield item


@HANDLERS.add(LOOPBACK_ACCEPT)
async def accept(runtime: Runtime, args: AcceptArguments) -> Items[Acceptance | Running]:
    from oamstack.control.commands import acceptance

    async with aclosing(acceptance.accept(runtime.stack, args)) as items:
        async for item in items:
            yield item
