"""Sets a port down, so that its neighbour loses carrier. A port that was down already is not brought up."""

from collections.abc import Iterator

from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

MARK = "down"


def steps(role: Role, _now: float) -> Iterator[Step]:
    link = role.link
    if role.hold and role.hold.down:
        if link.admin_up:
            yield from mark(link, MARK, "ours")
            yield Step("set the port down", lambda kernel: kernel.set_up(link.ifindex, False))
    elif MARK in link.marks:
        if not link.admin_up:
            yield Step("set the port up", lambda kernel: kernel.set_up(link.ifindex, True))
        yield from mark(link, MARK, None)
