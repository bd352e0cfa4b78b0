"""Has a switch chip stop sending on a member of an 802.3ad bond.

The chip sends on the members that the bond has made active, and no filter sees those frames. The bond makes a member
inactive once the partner's LACPDU says that it is out of sync. Our filter makes each LACPDU that arrives say so. On a
link that has failed in that direction none arrives, so the bond is also handed one at once, through a tc rule.
"""

from collections.abc import Iterator

from oamstack.protection.step import Step
from oamstack.protection.wants import Role

_REMEDY = "use lacp_rate fast, so that the bond notices a silent partner in 3 s"


def is_pending(role: Role) -> bool:
    """Whether the chip still sends on a member that is to leave."""
    return bool(role.leaves_chip and role.bond and role.bond.members[role.link.ifindex].usable)


def steps(role: Role, _now: float) -> Iterator[Step]:
    link, bond = role.link, role.bond
    if bond and is_pending(role) and link.filter and link.filter.both_ways:
        yield Step("make the bond's member inactive", lambda kernel: kernel.deactivate(bond, link), remedy=_REMEDY)
