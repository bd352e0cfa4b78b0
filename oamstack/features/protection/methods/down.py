"""Sets a port down, so that its neighbour loses carrier. A port that was down already is not brought up."""

from collections.abc import Iterator

from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.step import Step, mark

MARK = "down"


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    link = decision.link
    if decision.hold and decision.hold.down:
        if link.admin_up:
            yield from mark(link, MARK, "ours")
            yield Step("set the port down", lambda kernel: kernel.set_up(link.ifindex, False))
    elif MARK in link.marks:
        if not link.admin_up:
            yield Step("set the port up", lambda kernel: kernel.set_up(link.ifindex, True))
        yield from mark(link, MARK, None)
