"""What an optical module measures, and its own limits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

_DARK = 0.001  # mW, or -30 dBm
_MARGIN = 10**0.1  # 1 dB


def dbm(milliwatts: float) -> float:
    """No less than -40, which is the least that a module can tell from nothing."""
    return round(10 * math.log10(max(milliwatts, 0.0001)), 2)


class Limits(NamedTuple):
    """In the order in which every standard stores them."""

    high_alarm: float
    low_alarm: float
    high_warning: float
    low_warning: float

    @property
    def low(self) -> float:
        return max(self.low_alarm, self.low_warning)

    def judge(self, value: float) -> str:
        passed = {
            "lowAlarm": value < self.low_alarm,
            "highAlarm": value > self.high_alarm,
            "lowWarning": value < self.low_warning,
            "highWarning": value > self.high_warning,
        }
        return next((state for state, holds in passed.items() if holds), "ok")


class Gauge(NamedTuple):
    """`values` are by lane, counted from 1."""

    values: dict[int, float]
    limits: Limits | None

    @property
    def high(self) -> bool:
        return bool(self.limits and max(self.values.values()) > min(self.limits.high_warning, self.limits.high_alarm))

    def low(self, link_up: bool, margin: float = 1) -> bool:
        """Of a power. A lane that is dark while the link is up belongs to another port, or to none."""
        lit = [value for value in self.values.values() if value > _DARK or not link_up]
        return bool(self.limits and lit and min(lit) < self.limits.low * margin)


@dataclass(frozen=True, slots=True)
class Optics:
    """Degrees Celsius, milliamperes and milliwatts. What the module does not measure is None."""

    standard: str
    vendor: str
    part: str
    temperature: Gauge | None
    bias: Gauge | None
    tx_power: Gauge | None
    rx_power: Gauge | None

    def low_light(self, link_up: bool, was_low: bool) -> bool:
        return bool(self.rx_power and self.rx_power.low(link_up, _MARGIN if was_low else 1))
