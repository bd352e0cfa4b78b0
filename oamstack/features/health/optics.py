"""What an optical module measures, and its own limits."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

_DARK = 0.001  # mW, or -30 dBm
_NOTHING = 0.0001  # mW, or -40 dBm: the least that a module can tell from nothing
_MARGIN = 10**0.1  # 1 dB


def dbm(milliwatts: float) -> float:
    """The power in dBm, and -40 for none at all."""
    return round(10 * math.log10(max(milliwatts, _NOTHING)), 2)


class ModuleState(Enum):
    """Why a module sends no light, by its own account."""

    LOW_POWER = auto()
    POWERING_UP = auto()
    POWERING_DOWN = auto()
    FAULT = auto()
    TX_DISABLED = auto()
    TX_FAULT = auto()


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

    @property
    def dark(self) -> bool:
        """Whether no lane has light to speak of."""
        return max(self.values.values()) <= _DARK

    def low(self, margin: float = 1, *, every_lane: bool = False) -> bool:
        """Whether a power is under its limit. A dark lane among several is taken to be unused, unless `every_lane`."""
        used = [value for value in self.values.values() if value > _DARK or every_lane or len(self.values) == 1]
        return bool(self.limits and used and min(used) < self.limits.low * margin)


@dataclass(frozen=True, slots=True)
class Optics:
    """Degrees Celsius, volts, milliamperes and milliwatts. What the module does not measure is None."""

    standard: str
    vendor: str
    part: str
    serial: str
    temperature: Gauge | None
    voltage: Gauge | None
    bias: Gauge | None
    tx_power: Gauge | None
    rx_power: Gauge | None
    state: ModuleState | None = None

    @property
    def makeup(self) -> tuple[object, ...]:
        """Which module this is, and what it measures on which lanes."""
        gauges = self.temperature, self.voltage, self.bias, self.tx_power, self.rx_power
        return self.standard, self.vendor, self.part, self.serial, [gauge and list(gauge.values) for gauge in gauges]

    def low_light(self, link_up: bool, was_low: bool) -> bool:
        return bool(self.rx_power and self.rx_power.low(_MARGIN if was_low else 1, every_lane=not link_up))


@dataclass(slots=True)
class Monitors:
    """Learns which of bias and power the module in one port really measures.

    Many active cables give 0 for these, and no flag says so. A monitor that has never given more is taken to be absent
    while all three are 0, and from the time that it is 0 on each of several lanes of a link that is up.
    """

    module: tuple[str, str] = ("", "")
    works: dict[str, bool] = field(default_factory=dict)

    def measured(self, optics: Optics, link_up: bool) -> Optics:
        """The reading without the monitors that are absent."""
        if self.module != (optics.vendor, optics.part):
            self.module, self.works = (optics.vendor, optics.part), {}
        gauges = {"bias": optics.bias, "tx_power": optics.tx_power, "rx_power": optics.rx_power}
        levels = {name: gauge.values for name, gauge in gauges.items() if gauge}
        above_zero = {name for name, values in levels.items() if max(values.values()) > _NOTHING}
        for name, values in levels.items():
            if name in above_zero:
                self.works[name] = True
            elif link_up and len(values) > 1:
                self.works.setdefault(name, False)
        absent = {name for name in levels if not self.works.get(name, bool(above_zero or optics.state))}
        bias, tx_power, rx_power = (None if name in absent else gauge for name, gauge in gauges.items())
        return replace(optics, bias=bias, tx_power=tx_power, rx_power=rx_power)
