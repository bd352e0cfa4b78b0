"""Makes a port dormant (RFC 2863). The link mode keeps it so when carrier returns.

An 802.1X supplicant uses the same two attributes: it keeps the mode dormant, and sets the state to up once the port is
authorised. So the mark records how the port would be without us, and a release leaves it that way.
"""

from collections.abc import Iterator

from oamstack.features.protection.kernel import KernelLink
from oamstack.features.protection.methods import bridge
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

MARK = "dormant"
# Each value of the mark, with whether the link mode and the state are to be left dormant.
_AFTERWARDS = {"default": (False, False), "kept": (True, True), "authorised": (True, False)}


def steps(decision: HoldDecision, now: float) -> Iterator[Step]:
    link = decision.link
    if (decision.hold or (decision.out and not decision.bond)) and not bridge.is_bridged(link):
        yield from mark(link, MARK, _state_to_restore(link))
        if not link.mode_dormant or link.oper_up:
            yield Step("make the port dormant", lambda kernel: kernel.set_dormant(link.ifindex, True, True))
    elif MARK in link.marks and not bridge.must_stay_dormant(decision, now):
        mode, state = _AFTERWARDS[_state_to_restore(link)]
        if not state and (link.mode_dormant != mode or link.up != link.oper_up):
            yield Step("wake the port", lambda kernel: kernel.set_dormant(link.ifindex, mode, state))
        yield from mark(link, MARK, None)


def _state_to_restore(link: KernelLink) -> str:
    """Follows what the other program does during the hold: it authorises the port, loses carrier, or lets go."""
    noted = link.marks.get(MARK)
    if not link.mode_dormant or noted not in (None, "kept", "authorised"):
        return "default"
    return "authorised" if link.oper_up or (noted == "authorised" and link.up) else "kept"
