"""Marks a port with the reason why it is out of service, for the next daemon. That moves no traffic."""

from collections.abc import Iterator

from oamstack.base.text import label
from oamstack.protection.step import Step, mark
from oamstack.protection.wants import Role

HELD = "held"


def steps(role: Role, _now: float) -> Iterator[Step]:
    hold = role.hold
    words = [label(hold.cause), hold.action, *["latched"] * role.want.latched] if hold else []
    yield from mark(role.link, HELD, ",".join(words) or None)
