"""What a check reports."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from oamstack.base.text import listed

Level = Literal["ok", "note", "warning", "problem"]


class Check(NamedTuple):
    check: str
    result: Level
    detail: str
    remedy: str | None = None
    ports: tuple[str, ...] = ()


def on_ports(ports: list[str], check: str, result: Level, detail: str, remedy: str) -> Iterator[Check]:
    """One check for all ports with the same trouble. If there is one port, its name replaces PORT in the remedy."""
    if ports:
        remedy = remedy.replace("PORT", ports[0]) if len(ports) == 1 else remedy
        yield Check(check, result, f"{listed(ports)}: {detail}", remedy, tuple(ports))
