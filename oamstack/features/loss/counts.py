"""The Clause 30 attributes that are read at both ends, and running totals of them that outlast a wrap."""

from collections.abc import Mapping
from typing import NamedTuple

Values = Mapping[int, int]  # by leaf; what an end does not support is absent

SENT, RECEIVED, OCTETS_SENT, OCTETS_RECEIVED = 2, 5, 8, 14
PROMISCUOUS, PHY_TYPE = 16, 32
# Frames that arrived and that another counter admits: no room in the NIC, bad FCS, bad alignment, too long.
_ADMITTED = 15, 6, 7, 25
_COUNTERS = SENT, RECEIVED, OCTETS_SENT, OCTETS_RECEIVED, *_ADMITTED
# The most needed come first, since a small OAMPDU has no room for all.
LEAVES = SENT, RECEIVED, PROMISCUOUS, PHY_TYPE, OCTETS_SENT, OCTETS_RECEIVED, *_ADMITTED
_WRAP = 2**32


class Counts(NamedTuple):
    """One end's totals. `received` includes the frames that an error counter admits."""

    sent: int
    received: int
    octets_sent: int | None = None
    octets_received: int | None = None

    def moved_since(self, before: "Counts") -> bool:
        return self.sent != before.sent and self.received != before.received


class Totals:
    """Follows one end's counters through 32-bit wraps."""

    def __init__(self) -> None:
        self._last: dict[int, int] = {}
        self._wrapped: dict[int, int] = {}
        self._largest_step: dict[int, int] = {}

    def add(self, values: Values) -> tuple[Counts, bool]:
        """The totals, and whether they carry on from the last ones. They do not after a reset."""
        values = {leaf: values[leaf] for leaf in _COUNTERS if leaf in values}
        continuous = values.keys() == self._last.keys() and all(self._follow(*item) for item in values.items())
        if not continuous:
            self._wrapped, self._largest_step = dict.fromkeys(values, 0), dict.fromkeys(values, 0)
        self._last = values
        totals = {leaf: value + self._wrapped[leaf] for leaf, value in values.items()}
        received = totals[RECEIVED] + sum(totals.get(leaf, 0) for leaf in _ADMITTED)
        return Counts(totals[SENT], received, totals.get(OCTETS_SENT), totals.get(OCTETS_RECEIVED)), continuous

    def _follow(self, leaf: int, value: int) -> bool:
        """A fall is a wrap only if the step is like those before it. To take a wrap for a reset only costs time."""
        if (step := value - self._last[leaf]) < 0:
            step += _WRAP
            if not 0 < step <= 4 * self._largest_step[leaf]:
                return False
            self._wrapped[leaf] += _WRAP
        self._largest_step[leaf] = max(step, self._largest_step[leaf])
        return True
