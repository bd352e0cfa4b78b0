"""Blocks a routed port of a switch chip, with tc flower rules that only the chip has (skip_sw).

They pass Slow Protocols and LLDP, and drop the rest in both directions. They outlive the process. The mark says whether
their clsact qdisc is ours too. A port whose chip refuses them is held all the same, and is not called blocked.
"""

from collections.abc import Iterator

from oamstack.protection.kernel import Flower
from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

MARK = "flower"
_WITH_QDISC, _RULES_ALONE = "qdisc", "rules"


def steps(role: Role, _now: float) -> Iterator[Step]:
    link = role.link
    present, noted = link.chip.flower if link.chip else Flower(), link.marks.get(MARK)
    if role.hold and role.hold.blocks and role.want.flower:
        yield from mark(link, MARK, (noted or _RULES_ALONE) if present.qdisc else _WITH_QDISC)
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
