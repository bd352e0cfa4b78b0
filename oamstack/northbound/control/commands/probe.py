"""Answers `loopback probe`."""

from contextlib import aclosing

from oamstack.base.text import label
from oamstack.features.acceptance.loop import largest_frame
from oamstack.features.acceptance.probe import SECONDS, Probe
from oamstack.northbound.control.commands.loop_test import external_loop, meanwhile, shared_circuit
from oamstack.northbound.control.handler import Items
from oamstack.northbound.control.replies.probe import LimitedBy, ProbeArguments, Probed, Probing
from oamstack.northbound.runtime import Runtime

_OUT_OF_TIME = "its time ran out, as it does when many frames are lost"


async def probe(runtime: Runtime, args: ProbeArguments) -> Items[Probing | Probed]:
    port, external, began = runtime.stack.node.ports.named(args.port), external_loop(args), runtime.now()
    found = Probe(largest_frame(port), args.vlans, runtime.now)
    async with runtime.loop_tester.looped(port, external) as loop, aclosing(meanwhile(found.carry_out(loop))) as turns:
        async for _ in turns:
            if runtime.now() - began > SECONDS + 1:  # a busy host sends more slowly than the probe plans
                loop.interrupt(_OUT_OF_TIME)
            yield {"probing_s": round(runtime.now() - began, 1), "warnings": shared_circuit(port, external)}
    priorities = found.priorities_back()
    changed = {sent: back for sent, back in priorities.items() if back != sent}
    limited_by: LimitedBy = "port" if found.max_frame == found.largest else "circuit"
    yield {
        "port": port.name,
        "loop": args.loop,
        "to": args.to,
        "loopback_status": label(port.entity.loopback_status),
        "seconds": round(runtime.now() - began, 1),
        "complete": found.complete,
        "interrupted": None if found.complete else loop.interrupted or _OUT_OF_TIME,
        "untagged": found.untagged,
        "max_frame": found.max_frame,
        "max_frame_limited_by": limited_by if found.max_frame else None,
        "max_tagged_frame": found.max_tagged_frame,
        "vlans": {
            "passed": found.vlans_that(True),
            "failed": found.vlans_that(False),
            "undecided": found.vlans_that(None),
        },
        "priorities": {
            "vlan": found.first_vlan,
            "kept": [sent for sent in priorities if sent not in changed],
            "changed": list(changed),
            "changed_to": list(changed.values()),
            "lost": found.priorities_that(False),
            "undecided": found.priorities_that(None),
        },
    }
