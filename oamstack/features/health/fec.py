"""The bit error rate before FEC, and when it is too high."""

from dataclasses import dataclass
from typing import NamedTuple

from oamstack.base.interface import increase
from oamstack.base.settings import PortSettings
from oamstack.base.speed import symbols_per_second

_SHORTEST = 5  # seconds; drivers refresh these counters as seldom as the others
_CALM = 30
# Well short of the rate at which each code begins to lose frames.
_THRESHOLDS_PPB = {"rs": 10_000, "llrs": 10_000, "baser": 100}


class Fec(NamedTuple):
    """As the driver gives it; None for what it lacks."""

    mode: str | None
    corrected_blocks: int | None = None
    uncorrectable_blocks: int | None = None
    corrected_bits: int | None = None


def threshold(mode: str | None, settings: PortSettings) -> float:
    chosen = settings.fec_threshold_ppb
    return (_THRESHOLDS_PPB.get(mode or "", _THRESHOLDS_PPB["rs"]) if chosen == "auto" else chosen) / 10**9


@dataclass(slots=True)
class Meter:
    """For one stretch of time in which the link stays up. Errors are `high` from a rate at the threshold, or from a
    block that was lost, until the rate has been under half of it for a while."""

    base: Fec | None = None
    base_at: float = 0
    calm_at: float = 0
    rate: float | None = None
    high: bool = False

    def measure(self, fec: Fec, speed_mbps: int | None, settings: PortSettings, now: float) -> tuple[int, int]:
        """The corrected and the uncorrectable blocks that are new."""
        if now >= self.calm_at and fec[1:] == (None, None, None):
            self.rate, self.high = None, False
        base, seconds = self.base, now - self.base_at
        if base and (seconds < _SHORTEST or fec[1:] == (None, None, None)):
            return 0, 0
        self.base, self.base_at = fec, now
        if not base:
            return 0, 0
        corrected, lost, bits = (
            None if old is None or new is None else increase(old, new)
            for old, new in zip(base[1:], fec[1:], strict=True)
        )
        bits = corrected if bits is None else bits  # a corrected block had at least one wrong bit
        self.rate = None if bits is None or not speed_mbps else bits / (symbols_per_second(speed_mbps) * seconds)
        if lost or (self.rate or 0) >= threshold(fec.mode, settings) / (2 if self.high else 1):
            self.calm_at = now + _CALM
        self.high = now < self.calm_at
        return corrected or 0, lost or 0
