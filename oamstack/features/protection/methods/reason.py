"""Marks a port with the reason why it is out of service, for the next daemon. That moves no traffic.

The mark `held` is CAUSE,ACTION, and then any other faults that stand. The word `cleared` is among them if that cause
has gone, and `peered` if the port has had a peer and no fault implies that. Version 0.2.0 wrote only the first two,
and perhaps `latched`. A port that min_links keeps in service has the same words in the mark `kept`.
"""

from collections.abc import Iterable, Iterator

from oamstack.base.faults import CONDITIONS, Condition
from oamstack.base.text import label
from oamstack.features.protection.hold import Hold
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.requests import HoldDecision, HoldFaults
from oamstack.features.protection.step import Step, mark

HELD, KEPT, LOOPED_PEER = "held", "kept", "loop"
_CLEARED, _PEERED = "cleared", "peered"
_OF_PEER = Condition.PEER_HIGH_ERRORS, Condition.SILENT_LOSS
_WITHOUT_PEER = Condition.NO_PEER, Condition.UPLINKS_LOST


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    hold, peer = decision.request.hold, decision.request.looped_peer if decision.out else None
    name, other = (HELD, KEPT) if decision.out else (KEPT, HELD)
    yield from mark(decision.link, name, _spelled(hold, decision.request.faults) if hold else None)
    yield from mark(decision.link, other, None)
    yield from mark(decision.link, LOOPED_PEER, peer.hex() if peer else None)


def _imply_a_peer(faults: Iterable[Condition]) -> bool:
    return any(each in _OF_PEER or not (each.fault.shows_within or each in _WITHOUT_PEER) for each in faults)


def _spelled(hold: Hold, faults: HoldFaults | None) -> str:
    cause, standing, peered = faults or (hold.cause, (hold.cause,), False)
    others = [other for other in standing if other is not cause]
    words = [label(cause), hold.action]
    if cause not in standing:
        words.append(_CLEARED)
    if peered and not _imply_a_peer([cause, *others]):
        words.append(_PEERED)
    return ",".join([*words, *map(label, others)])


def marked_hold(marks: Marks) -> tuple[Hold, HoldFaults] | None:
    """The hold that the marks name, and its faults as they were last written."""
    name, action, *rest = f"{marks.get(HELD) or marks.get(KEPT)},".split(",")
    if not (cause := CONDITIONS.get(name)):
        return None
    others = tuple(CONDITIONS[word] for word in rest if word in CONDITIONS)
    peered = _PEERED in rest or _imply_a_peer([cause, *others])
    faults = HoldFaults(cause, others if _CLEARED in rest else (cause, *others), peered)
    return Hold(cause, action == "block", action == "down"), faults


def looped_peer(marks: Marks) -> bytes | None:
    """The address of the peer that this port asked to loop."""
    try:
        return bytes.fromhex(marks.get(LOOPED_PEER, "")) or None
    except ValueError:
        return None
