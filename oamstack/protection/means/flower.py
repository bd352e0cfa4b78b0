"""Gives the port of a switch chip its tc flower rules. They outlive the process.

A routed port is blocked by rules that only the chip has (skip_sw). They pass Slow Protocols and LLDP, and drop the rest
in both directions. A port whose chip refuses them is held all the same, and is not called blocked. A bond's member
gets the rule that offloaded_bond.py needs. The mark says whether the clsact qdisc is ours too.
"""

from collections.abc import Iterator

from oamstack.protection.kernel import Flower
from oamstack.protection.means import offloaded_bond
from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

MARK = "flower"
_WITH_QDISC, _RULES_ALONE = "qdisc", "rules"


def steps(role: Role, _now: float) -> Iterator[Step]:
    link = role.link
    present, noted = link.chip.flower if link.chip else Flower(), link.marks.get(MARK)
    marking = mark(link, MARK, (noted or _RULES_ALONE) if present.qdisc else _WITH_QDISC)
    if role.leaves_chip:
        if offloaded_bond.is_pending(role) and not present.echo:
            yield from marking
            yield Step("add a tc rule for LACP", lambda kernel: kernel.add_echo(link.ifindex), essential=False)
    elif role.hold and role.hold.blocks and role.want.flower:
        yield from marking
        if not present.in_hardware:
            yield Step("put tc rules in the chip", lambda kernel: kernel.add_flower(link.ifindex), essential=False)
    elif noted:
        with_qdisc = noted == _WITH_QDISC and present.qdisc and not present.others
        if present.ours or with_qdisc:
            yield Step("remove the port's tc rules", lambda kernel: kernel.remove_flower(link.ifindex, with_qdisc))
        yield from mark(link, MARK, None)


def is_blocked(role: Role) -> bool:
    """Whether the kernel, and the chip where that routes, were seen to drop the port's traffic for a `block`."""
    link = role.link
    in_chip = not role.want.flower or bool(link.chip and link.chip.flower.in_hardware)
    return bool(role.hold and role.hold.blocks and link.filter and link.filter.blocks and in_chip)
