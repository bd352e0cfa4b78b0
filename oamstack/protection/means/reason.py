"""Marks a port with the reason why it is out of service, for the next daemon. That moves no traffic."""

from collections.abc import Iterator

from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.protection.actions import Hold
from oamstack.protection.kernel import Marks
from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

HELD, LOOPED_PEER = "held", "loop"


def steps(role: Role, _now: float) -> Iterator[Step]:
    hold, peer = role.hold, role.want.looped_peer if role.out else None
    yield from mark(role.link, HELD, _spelled(hold, role.want.latched) if hold else None)
    yield from mark(role.link, LOOPED_PEER, peer.hex() if peer else None)


def _spelled(hold: Hold, latched: bool) -> str:
    return f"{label(hold.cause)},{hold.action}{',latched' * latched}"


def latched_hold(marks: Marks) -> Hold | None:
    """The hold that the marks name, if only an operator may end it."""
    holds = (Hold(cause, blocks) for cause in Condition for blocks in (False, True))
    return next((hold for hold in holds if _spelled(hold, True) == marks.get(HELD)), None)


def looped_peer(marks: Marks) -> bytes | None:
    """The address of the peer that this port asked to loop."""
    try:
        return bytes.fromhex(marks.get(LOOPED_PEER, "")) or None
    except ValueError:
        return None
