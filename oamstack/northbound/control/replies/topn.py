"""Ports ranked by a counter."""

from typing import Annotated, TypedDict, final

from msgspec import Meta

from oamstack.features.topn.report import SIZE_LIMIT, SampleType
from oamstack.northbound.control.command import Arguments, Empty, NoArguments, Reply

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


class TopArguments(Arguments, kw_only=True):
    variable: str
    seconds: Annotated[int, Meta(ge=0, le=SECONDS_LIMIT)]
    count: Annotated[int, Meta(ge=1, le=SIZE_LIMIT)] = 10
    sample_type: SampleType = SampleType.DELTA_VALUE
    factor: Annotated[int, Meta(ge=1, le=FACTOR_LIMIT)] | None = None


TOP_VARIABLES = Reply[Counter]().to("top-variables", NoArguments)
TOP = Reply[Empty | Report]().to("top", TopArguments)
