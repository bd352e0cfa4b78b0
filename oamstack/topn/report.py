"""Collects one report from samples of each port's counters."""

import heapq
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from oamstack.interface import Counters, Interface, increase
from oamstack.topn.variables import Terms, Variable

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


@dataclass(slots=True)
class _Tally:
    terms: Terms
    last: list[int]
    since: float
    until: float
    total: int = 0


class Report:
    """Increases are added up from sample to sample, so a counter's reset or wrap costs at most what it counted since
    the sample before. A port that appears later counts from its first sample."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self._tallies: dict[int, _Tally] = {}

    def sample(self, ifindex: int, counters: Counters, now: float) -> None:
        tally = self._tallies.get(ifindex)
        if not tally:
            if terms := self.query.variable.terms(counters):
                self._tallies[ifindex] = _Tally(terms, [counters[term] for term in terms], now, now)
            return
        for at, term in enumerate(tally.terms):
            if (value := counters.get(term)) is not None and value != tally.last[at]:
                tally.total += increase(tally.last[at], value)
                tally.last[at] = value
        tally.until = now

    def forget(self, ifindex: int) -> None:
        self._tallies.pop(ifindex, None)

    def rank(self, interfaces: list[Interface], size: int) -> list[Entry]:
        """The highest values first, and none that is zero. Equal ones keep the order of `interfaces`."""
        values = [(self._value(interface), interface) for interface in interfaces]
        top = heapq.nlargest(size, [pair for pair in values if pair[0]], key=lambda pair: pair[0])
        most = 2**64 - 1 if self.query.wide else 2**32 - 1
        return [Entry(interface.ifindex, interface.name, min(value, most)) for value, interface in top]

    def _value(self, interface: Interface) -> int:
        query, tally = self.query, self._tallies.get(interface.ifindex)
        if not tally:
            return 0
        speed = (interface.speed_mbps or 0) * 10**6
        if query.sample_type is SampleType.BANDWIDTH_PERCENTAGE:
            capacity = speed * (tally.until - tally.since) / 8
            return min(int(tally.total * 1000 / capacity), 1000) if capacity > 0 else 0
        value = tally.total
        if query.sample_type is SampleType.ABSOLUTE_VALUE:
            value = sum(tally.last) % (2**64 if query.wide else 2**32)
        return value * query.factor // speed if query.factor and speed else value  # RFC 3144: not without a speed
