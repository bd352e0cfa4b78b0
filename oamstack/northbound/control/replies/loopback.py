"""Remote loopback, and the test through it."""

from typing import Annotated, Literal, NotRequired, TypedDict, final

from msgspec import Meta

from oamstack.northbound.control.command import Arguments, Reply

COUNT_LIMIT, RATE_LIMIT = 1_000_000, 10_000_000  # frames of each size, and frames a second
LONGEST_REFLECTION_S = 691_200  # longer than the longest test
LoopKind = Literal["oam", "external"]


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
    warnings: NotRequired[list[str]]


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
    certainly_lost: NotRequired[int]


class Reflecting(TypedDict):
    """One comes when the port has become a reflector, then one each second, and the last once it has `ended`."""

    port: str
    to: str
    seconds: int
    frames: int
    ended: str | None


class LoopbackArguments(Arguments, kw_only=True):
    port: str


class LoopArguments(LoopbackArguments, kw_only=True):
    """For a test through either kind of loop. `to` is the address of a reflector."""

    loop: LoopKind = "oam"
    to: Annotated[str, Meta(pattern=r"\A[0-9a-f][02468ace](:[0-9a-f]{2}){5}\Z")] | None = None


class ReflectArguments(LoopbackArguments, kw_only=True):
    seconds: Annotated[int, Meta(ge=1, le=LONGEST_REFLECTION_S)] = 3600


class LoopbackTestArguments(LoopArguments, kw_only=True):
    count: Annotated[int, Meta(ge=1, le=COUNT_LIMIT)] = 1000
    rate: Annotated[int, Meta(ge=1, le=RATE_LIMIT)] = 1000
    sizes: Annotated[tuple[int, ...], Meta(max_length=16)] = ()


LOOPBACK_START = Reply[LoopbackState]().to("loopback-start", LoopbackArguments)
LOOPBACK_STOP = Reply[LoopbackState]().to("loopback-stop", LoopbackArguments)
LOOPBACK_INTERRUPT = Reply[LoopbackState]().to("loopback-interrupt", LoopbackArguments)
LOOPBACK_REFLECT = Reply[Reflecting]().to("loopback-reflect", ReflectArguments)
LOOPBACK_END_REFLECTOR = Reply[LoopbackState]().to("loopback-end-reflector", LoopbackArguments)
LOOPBACK_TEST = Reply[Progress | LoopbackTestResult]().to("loopback-test", LoopbackTestArguments)
