"""Makes a port dormant (RFC 2863). The link mode keeps it so when carrier returns."""

from collections.abc import Iterator

from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

MARK = "dormant"


def steps(role: Role, _now: float) -> Iterator[Step]:
    link = role.link
    if role.hold:
        yield from mark(link, MARK, "default")
        if not link.mode_dormant or link.oper_up:
            yield Step("make the port dormant", lambda kernel: kernel.set_dormant(link.ifindex, True, True))
    elif MARK in link.marks:
        yield Step("wake the port", lambda kernel: kernel.set_dormant(link.ifindex, False, False))
        yield from mark(link, MARK, None)
