"""How well a link works. What a port lacks is null."""

from typing import NotRequired, TypedDict

from oamstack.northbound.control.command import PortFilter, Reply
from oamstack.northbound.control.replies.loss import Loss


class Series(TypedDict):
    """`bins` has the oldest first, and is left empty if `total` is 0."""

    total: int
    bins: list[int]


class Fec(TypedDict):
    """If the driver counts no bits, `ber` is a lower bound, from the blocks."""

    mode: str | None
    corrected_blocks: int | None
    uncorrectable_blocks: int | None
    corrected_bits: int | None
    ber: float | None
    ber_threshold: float


class Limits(TypedDict):
    low_alarm: float
    low_warning: float
    high_warning: float
    high_alarm: float


class Level(TypedDict):
    lane: int
    value: float
    state: str | None


class Gauge(TypedDict):
    lanes: list[Level]
    limits: Limits | None


class Optics(TypedDict):
    standard: str
    vendor: str
    part: str
    state: str | None
    age_s: float
    temperature_c: Gauge | None
    voltage_v: NotRequired[Gauge | None]
    bias_ma: Gauge | None
    tx_power_dbm: Gauge | None
    rx_power_dbm: Gauge | None


class Report(TypedDict):
    """`bins_end` is the Unix time at which the last bin will be full; `counted_since` is when the counts began."""

    name: str
    ifindex: int
    enabled: bool
    up: bool
    link_down: NotRequired[str | None]
    down_reason: str | None
    carrier_changes: int | None
    driver: str | None
    counter_refresh_ms: int | None
    bin_s: int
    bins_end: int
    counted_since: float
    errors: dict[str, Series | None]
    fec: Fec | None
    optics: Optics | None
    optics_unavailable: str | None
    verdict: str | None
    loss: NotRequired[Loss | None]


HEALTH = Reply[Report]().to("health", PortFilter)
