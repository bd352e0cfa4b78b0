"""`oamstack release`."""

import asyncio

from oamstack.base.text import label
from oamstack.control.handler import Handlers, Items
from oamstack.control.replies.protection import RELEASE, ReleaseArguments, Released
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.protection.actions import Hold
from oamstack.stack.runtime import Runtime

HANDLERS = Handlers()
_RELEASE_TIMEOUT_S = 5


@HANDLERS.add(RELEASE)
async def release(runtime: Runtime, args: ReleaseArguments) -> Items[Released]:
    """All of them or none. It answers once the kernel has them back."""
    protection = runtime.stack.protection

    def build(change: Change) -> dict[Port, Hold | None]:
        holds = {port: protection.actions_of(port).hold for port in change.node.ports.matching(args.ports)}
        for port in holds:
            protection.release(change.by("release"), port, force=args.force)
        return holds

    holds, deadline = await runtime.commit(build), runtime.now() + _RELEASE_TIMEOUT_S
    for port, hold in holds.items():
        while port.held and not protection.actions_of(port).hold and runtime.now() < deadline:
            await asyncio.sleep(0.01)
        yield {"port": port.name, "hold_cause": label(hold.cause) if hold else None}
