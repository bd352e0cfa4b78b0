"""Remote loopback, and the test through it."""

from typing import Annotated, NotRequired, TypedDict, final

from msgspec import Meta

from oamstack.northbound.control.command import Arguments, Reply

COUNT_LIMIT, RATE_LIMIT = 1_000_000, 10_000_000  # frames of each size, and frames a second


class LoopbackState(TypedDict):
    port: str
    loopback_status: str


class Counts(TypedDict):
    sent: int
    received: int
    lost: int
    corrupted: int
    reordered: int
    duplicated: int


class SizeResult(Counts):
    size: int
    rtt_min_us: int | None
    rtt_median_us: int | None
    rtt_p99_us: int | None


@final
class Progress(TypedDict):
    progress: int
    total: int


@final
class LoopbackTestResult(LoopbackState, Counts):
    """`rate` is the one that was reached. An older daemon gives the one asked for, and none of the optional keys."""

    rate: int
    sizes: list[SizeResult]
    asked_rate: NotRequired[int]
    host_dropped: NotRequired[int]
    sample_every: NotRequired[int]
    complete: NotRequired[bool]
    interrupted: NotRequired[str | None]


class LoopbackArguments(Arguments, kw_only=True):
    port: str


class LoopbackTestArguments(Arguments, kw_only=True):
    port: str
    count: Annotated[int, Meta(ge=1, le=COUNT_LIMIT)] = 1000
    rate: Annotated[int, Meta(ge=1, le=RATE_LIMIT)] = 1000
    sizes: Annotated[tuple[int, ...], Meta(max_length=16)] = ()


LOOPBACK_START = Reply[LoopbackState]().to("loopback-start", LoopbackArguments)
LOOPBACK_STOP = Reply[LoopbackState]().to("loopback-stop", LoopbackArguments)
LOOPBACK_INTERRUPT = Reply[LoopbackState]().to("loopback-interrupt", LoopbackArguments)
LOOPBACK_TEST = Reply[Progress | LoopbackTestResult]().to("loopback-test", LoopbackTestArguments)
