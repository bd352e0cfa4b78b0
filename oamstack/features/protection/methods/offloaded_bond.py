"""Has a switch chip stop sending on a member of an 802.3ad bond.

The chip sends on the members that the bond has made active, and no filter sees those frames. The bond makes a member
inactive once the partner's LACPDU says that it is out of sync. Our filter makes each LACPDU that arrives say so. On a
link that has failed in that direction none arrives, so the bond is also handed one at once, through a tc rule.
"""

from collections.abc import Iterator

from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step

_REMEDY = "use lacp_rate fast, so that the bond notices a silent partner in 3 s"


def is_pending(decision: HoldDecision) -> bool:
    """Whether the chip still sends on a member that is to leave."""
    return bool(decision.leaves_chip and decision.bond and decision.bond.members[decision.link.ifindex].usable)


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    link, bond = decision.link, decision.bond
    if bond and is_pending(decision) and link.filter and link.filter.both_ways:
        yield Step("make the bond's member inactive", lambda kernel: kernel.deactivate(bond, link), remedy=_REMEDY)
