"""Gives the port of a switch chip its tc flower rules. They outlive the process.

A routed port is blocked by rules that only the chip has (skip_sw). They pass Slow Protocols and LLDP, and drop the rest
in both directions. A port whose chip refuses them is held all the same, and is not called blocked. A bond's member
gets the rule that offloaded_bond.py needs. The mark says whether the clsact qdisc is ours too.
"""

from collections.abc import Iterator

from oamstack.features.protection.kernel import Flower
from oamstack.features.protection.methods import offloaded_bond
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

MARK = "flower"
_WITH_QDISC, _RULES_ALONE = "qdisc", "rules"


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    link = decision.link
    present, noted = link.chip.flower if link.chip else Flower(), link.marks.get(MARK)
    marking = mark(link, MARK, (noted or _RULES_ALONE) if present.qdisc else _WITH_QDISC)
    if decision.leaves_chip:
        if offloaded_bond.is_pending(decision) and not present.echo:
            yield from marking
            yield Step("add a tc rule for LACP", lambda kernel: kernel.add_echo(link.ifindex), essential=False)
    elif decision.hold and decision.hold.blocks and decision.request.flower:
        yield from marking
        if not present.in_hardware:
            yield Step("put tc rules in the chip", lambda kernel: kernel.add_flower(link.ifindex), essential=False)
    elif noted:
        with_qdisc = noted == _WITH_QDISC and present.qdisc and not present.others
        if present.ours or with_qdisc:
            yield Step("remove the port's tc rules", lambda kernel: kernel.remove_flower(link.ifindex, with_qdisc))
        yield from mark(link, MARK, None)


def is_blocked(decision: HoldDecision) -> bool:
    """Whether the kernel, and the chip where that routes, were seen to drop the port's traffic for a `block`."""
    link = decision.link
    in_chip = not decision.request.flower or bool(link.chip and link.chip.flower.in_hardware)
    dropping = link.filter and link.filter.blocks and link.filter.egress
    return bool(decision.hold and decision.hold.blocks and dropping and in_chip)
