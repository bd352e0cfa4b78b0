"""Marks a port with the reason why it is out of service, for the next daemon. That moves no traffic."""

from collections.abc import Iterator

from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.features.protection.actions import Hold
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

HELD, LOOPED_PEER = "held", "loop"


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    hold, peer = decision.hold, decision.request.looped_peer if decision.out else None
    yield from mark(decision.link, HELD, _spelled(hold, decision.request.latched) if hold else None)
    yield from mark(decision.link, LOOPED_PEER, peer.hex() if peer else None)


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
