"""Collects one report from samples of each port's counters."""

import heapq
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from oamstack.base.interface import Counters, Interface, increase
from oamstack.features.topn.variables import Terms, Variable, total

SIZE_LIMIT = 4096


class SampleType(IntEnum):
    ABSOLUTE_VALUE = 1
    DELTA_VALUE = 2
    BANDWIDTH_PERCENTAGE = 3


@dataclass(frozen=True, slots=True)
class Query:
    """`factor` is the speed in b/s that values are normalized to, or None."""

    variable: Variable
    sample_type: SampleType = SampleType.DELTA_VALUE
    factor: int | None = None

    @property
    def wide(self) -> bool:
        """Whether the values belong in interfaceTopNValue64."""
        return self.variable.wide and self.sample_type is not SampleType.BANDWIDTH_PERCENTAGE


class Entry(NamedTuple):
    ifindex: int
    name: str
    value: int


def granted(requested: int) -> int:
    return max(0, min(requested, SIZE_LIMIT))


class Meter:
    """Follows one variable on every port, for all reports on it. Increases are added up from sample to sample, so a
    counter's reset or wrap costs at most what it counted since the sample before."""

    def __init__(self, variable: Variable) -> None:
        self._variable = variable
        self._terms: dict[int, Terms] = {}
        self.last: dict[int, tuple[int, ...]] = {}
        self.totals: dict[int, int] = {}

    def sample(self, ifindex: int, counters: Counters) -> None:
        terms = self._terms.get(ifindex) or self._variable.terms(counters)
        if not terms:
            return
        try:
            values = tuple([counters[term.lstrip("-")] for term in terms])
        except KeyError:  # some drivers have no statistics while the link is down
            return
        last = self.last.get(ifindex)
        if last is None:
            self._terms[ifindex], self.totals[ifindex] = terms, 0
        elif values != last:
            self.totals[ifindex] += total(terms, map(increase, last, values))
        self.last[ifindex] = values

    def latest(self, ifindex: int) -> int:
        return total(self._terms.get(ifindex, ()), self.last.get(ifindex, ()))

    def forget(self, ifindex: int) -> None:
        for by_port in self._terms, self.last, self.totals:
            by_port.pop(ifindex, None)


class Report:
    """A port that appears after `begin` counts from its first sample."""

    def __init__(self, query: Query, meter: Meter) -> None:
        self.query, self.meter = query, meter
        self.began_at: float | None = None
        self._base: dict[int, int] = {}

    def begin(self, now: float) -> None:
        self.began_at, self._base = now, self.meter.totals.copy()

    def forget(self, ifindex: int) -> None:
        self.meter.forget(ifindex)
        self._base.pop(ifindex, None)

    def rank(self, interfaces: list[Interface], size: int, now: float) -> list[Entry]:
        """The highest values first, and none that is zero. Equal ones keep the order of `interfaces`."""
        seconds = 0 if self.began_at is None else now - self.began_at
        values = [self._value(interface, seconds) for interface in interfaces]
        top = heapq.nlargest(size, range(len(values)), key=values.__getitem__)
        most = 2**64 - 1 if self.query.wide else 2**32 - 1
        return [Entry(interfaces[at].ifindex, interfaces[at].name, min(values[at], most)) for at in top if values[at]]

    def _value(self, interface: Interface, seconds: float) -> int:
        query, ifindex, speed = self.query, interface.ifindex, (interface.speed_mbps or 0) * 10**6
        if query.sample_type is SampleType.ABSOLUTE_VALUE:
            value = max(self.meter.latest(ifindex), 0) % (2**64 if query.wide else 2**32)
        else:
            value = max(self.meter.totals.get(ifindex, 0) - self._base.get(ifindex, 0), 0)
        if query.sample_type is SampleType.BANDWIDTH_PERCENTAGE:
            return min(int(value * 8000 / (speed * seconds)), 1000) if speed and seconds else 0
        return value * query.factor // speed if query.factor and speed else value  # RFC 3144: not without a speed
