"""`oamstack release`."""

import asyncio

from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.features.protection.part import Protection
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.protection import RELEASE, ReleaseArguments, Released
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()
_RELEASE_TIMEOUT_S, _DISK_TIMEOUT_S = 5, 1


@HANDLERS.add(RELEASE)
async def release(runtime: Runtime, args: ReleaseArguments) -> Items[Released]:
    """Releases all of the ports or none, and answers once the kernel has them back. The disk comes after that."""
    node, protection = runtime.stack.node, runtime.stack.protection
    ports, change = node.ports.matching(args.ports), Change(node).by("release")
    causes = {port: _cause(protection, port) for port in ports}
    latched = any(protection.actions_of(port).is_latched(port.settings) for port in ports)
    for port in ports:
        protection.release(change, port, force=args.force)
    change.apply(runtime.now())

    def still_out(port: Port) -> bool:
        """A port that has a new hold, or a new loop, is not waited for."""
        out = port.held or protection.holds.state_of(port).out_for_loopback
        wanted = protection.actions_of(port).hold or port.entity.loopback.stops_traffic
        return out and not wanted and node.ports.has(port)

    deadline = runtime.now() + _RELEASE_TIMEOUT_S
    while any(map(still_out, ports)) and runtime.now() < deadline:
        await asyncio.sleep(0.01)
    if stuck := next(filter(still_out, ports), None):
        problem = protection.holds.state_of(stuck).problem or "the kernel has not answered"
        raise OamstackError(f"{stuck.name} is still out of service, and the daemon goes on trying: {problem}.")
    unsaved = await runtime.saved(_DISK_TIMEOUT_S) if latched else None
    warning = unsaved and f"The release was not saved, so the next start may hold the port again. {unsaved}"
    for port in ports:
        yield {"port": port.name, "hold_cause": causes[port], "warning": warning}


def _cause(protection: Protection, port: Port) -> str | None:
    if hold := protection.actions_of(port).hold:
        return label(hold.cause)
    return label(Condition.PEER_LOOPING) if protection.holds.loops.may_remain(port) else None
