"""Ports ranked by a counter."""

from typing import TypedDict, final

from oamstack.control.command import Command, Empty

SECONDS_LIMIT, FACTOR_LIMIT = 86_400, 2**31 - 1


class Counter(TypedDict):
    name: str


class Ranked(TypedDict):
    name: str
    ifindex: int
    value: int


@final
class Report(TypedDict):
    variable: str
    sample_type: str
    normalization_factor: int | None
    seconds: int
    ports: list[Ranked]


TOP_VARIABLES = Command[Counter]("top-variables")
TOP = Command[Empty | Report]("top")
