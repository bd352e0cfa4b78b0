"""The acceptance test of a circuit. Rates count a frame from its address to its FCS."""

from typing import Annotated, Literal, NotRequired, TypedDict, final

from msgspec import Meta

from oamstack.northbound.control.command import Reply
from oamstack.northbound.control.replies.loopback import Counts, LoopArguments, LoopKind

LEAST_BPS, MOST_BPS = 10**3, 10**12
MOST_SIZES = MOST_STEPS = 16
LONGEST_STEP_S, LONGEST_RUN_S = 3600, 604_800
LONGEST_CIRCUIT = 200
LEAST_BURST, MOST_BURST = 128, 10**10
Verdict = Literal["pass", "fail", "inconclusive"]
Size = int | str  # octets, "emix", or "mixed" for a long run of several sizes


class DelayMs(TypedDict):
    min: float | None
    mean: float | None
    max: float | None


class Step(Counts):
    """Delay, jitter and damage to the pattern are of one frame in `sample_every`. All else counts every frame.

    A step that was sent again in larger bursts has the rate of its first attempt in `first_offered_bps`.
    """

    kind: str
    size: Size
    seconds: float
    asked_bps: int
    offered_bps: int
    received_bps: int
    host_dropped: int
    delay_ms: DelayMs
    jitter_ms: float | None
    sample_every: int
    complete: bool
    verdict: Verdict
    reasons: list[str]
    reason_codes: NotRequired[list[str]]
    burst_octets: NotRequired[int]
    first_offered_bps: NotRequired[int | None]
    backlog: NotRequired[int]
    pause_frames: NotRequired[int | None]


class Throughput(TypedDict):
    size: Size
    bps: int
    limited_by: str
    complete: bool


class End(TypedDict):
    system_name: str | None
    port: str | None
    mac: str | None


class Settings(TypedDict):
    rate_bps: int
    sizes: list[Size]
    steps: list[float]
    step_time_s: float
    duration_s: float
    vlan: int | None
    priority: int | None
    max_loss_percent: float
    max_delay_ms: float | None
    max_jitter_ms: float | None
    search: bool
    burst_octets: NotRequired[int | None]


@final
class Acceptance(TypedDict):
    """All that is known so far. One comes before the first step, one after each, and one at the end."""

    port: str
    circuit: str | None
    loop: NotRequired[LoopKind]
    to: NotRequired[str | None]
    notes: NotRequired[dict[str, str]]  # the command adds these
    started: str
    seconds: float
    verdict: Verdict
    complete: bool
    interrupted: str | None
    warnings: list[str]
    loopback_status: str
    near: End
    far: End
    settings: Settings
    steps: list[Step]
    throughput: list[Throughput]


@final
class Running(TypedDict):
    """The step that is being sent. Its `lost` leaves out the frames that may still be on their way."""

    running: Step
    planned_s: float


class AcceptArguments(LoopArguments, kw_only=True):
    rate_bps: Annotated[int, Meta(ge=LEAST_BPS, le=MOST_BPS)]
    sizes: Annotated[tuple[int | Literal["emix"], ...], Meta(max_length=MOST_SIZES)] = ()
    steps: Annotated[
        tuple[Annotated[float, Meta(ge=0.1, le=100)], ...], Meta(min_length=1, max_length=MOST_STEPS)
    ] = 25, 50, 75, 100  # fmt: skip
    step_time_s: Annotated[float, Meta(ge=0.1, le=LONGEST_STEP_S)] = 5
    duration_s: Annotated[float, Meta(ge=0, le=LONGEST_RUN_S)] = 900
    vlan: Annotated[int, Meta(ge=0, le=4094)] | None = None
    priority: Annotated[int, Meta(ge=0, le=7)] | None = None
    max_loss_percent: Annotated[float, Meta(ge=0, le=100)] = 0
    max_delay_ms: Annotated[float, Meta(ge=0)] | None = None
    max_jitter_ms: Annotated[float, Meta(ge=0)] | None = None
    search: bool = False
    burst: Annotated[int, Meta(ge=LEAST_BURST, le=MOST_BURST)] | None = None
    circuit: Annotated[str, Meta(max_length=LONGEST_CIRCUIT)] | None = None


LOOPBACK_ACCEPT = Reply[Acceptance | Running]().to("loopback-accept", AcceptArguments)
