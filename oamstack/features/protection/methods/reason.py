"""Marks a port with the reason why it is out of service, for the next daemon. That moves no traffic.

The mark `held` is CAUSE,ACTION. The word `cleared` follows if that cause has gone, and then any other faults that
stand. Version 0.2.0 wrote only the first two, and perhaps `latched`.
"""

from collections.abc import Iterator

from oamstack.base.faults import CONDITIONS, Condition
from oamstack.base.text import label
from oamstack.features.protection.hold import Hold
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.requests import HoldDecision, HoldFaults
from oamstack.features.protection.step import Step, mark

HELD, LOOPED_PEER = "held", "loop"
_CLEARED = "cleared"
_MOST_OTHERS = 3  # an altname has up to 127 characters


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    hold, peer = decision.hold, decision.request.looped_peer if decision.out else None
    yield from mark(decision.link, HELD, _spelled(hold, decision.request.faults) if hold else None)
    yield from mark(decision.link, LOOPED_PEER, peer.hex() if peer else None)


def _spelled(hold: Hold, faults: HoldFaults | None) -> str:
    cause, standing = faults or (hold.cause, (hold.cause,))
    words = [label(cause), hold.action] if cause in standing else [label(cause), hold.action, _CLEARED]
    return ",".join(words + [label(other) for other in standing if other is not cause][:_MOST_OTHERS])


def marked_hold(marks: Marks) -> tuple[Hold, list[Condition]] | None:
    """The hold that the marks name, and the faults that stood when they were written."""
    cause, action, *rest = f"{marks.get(HELD)},".split(",")
    if cause not in CONDITIONS:
        return None
    standing = [CONDITIONS[word] for word in (rest if _CLEARED in rest else [cause, *rest]) if word in CONDITIONS]
    return Hold(CONDITIONS[cause], action == "block", action == "down"), standing


def looped_peer(marks: Marks) -> bytes | None:
    """The address of the peer that this port asked to loop."""
    try:
        return bytes.fromhex(marks.get(LOOPED_PEER, "")) or None
    except ValueError:
        return None
