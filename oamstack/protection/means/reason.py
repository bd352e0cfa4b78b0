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


def marked_hold(marks: Marks) -> tuple[Hold, bool] | None:
    """The hold that the marks name, and whether it is latched."""
    cause, action, *rest = f"{marks.get(HELD)},".split(",")
    found = next((each for each in Condition if label(each) == cause), None)
    return (Hold(found, action == "block", action == "down"), "latched" in rest) if found else None


def looped_peer(marks: Marks) -> bytes | None:
    """The address of the peer that this port asked to loop."""
    try:
        return bytes.fromhex(marks.get(LOOPED_PEER, "")) or None
    except ValueError:
        return None
