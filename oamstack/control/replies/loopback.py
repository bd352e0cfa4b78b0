"""Remote loopback, and the test through it."""

from typing import TypedDict, final

from oamstack.control.command import Command

COUNT_LIMIT, RATE_LIMIT = 1_000_000, 20_000  # frames of each size, and frames a second


class State(TypedDict):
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
class Result(State, Counts):
    rate: int
    sizes: list[SizeResult]


LOOPBACK_START = Command[State]("loopback-start")
LOOPBACK_STOP = Command[State]("loopback-stop")
LOOPBACK_TEST = Command[Progress | Result]("loopback-test")
