"""Finds the highest rate without loss, in the manner of RFC 2544."""

import math
from typing import Literal

from oamstack.features.acceptance.load import Figures
from oamstack.features.acceptance.verdict import is_queueing, is_short, lost_by_host

MOST_TRIALS = 24
_RESOLUTION = 1.01
_MOST_SHORTFALLS = 4  # trials that this host sent too slowly to learn from
_FEWEST_FRAMES = 10  # in a trial; below that rate the search gives up


class Search:
    """Send a trial at `next_bps` and `record` it, until `next_bps` is None.

    The rate doubles until a trial fails, so the path is never loaded with much more than twice what it carries. Then
    the search halves the range. `bps` is the highest rate that was really offered and came back whole.
    """

    def __init__(self, first_bps: float, line_bps: float = math.inf) -> None:
        self.next_bps: float | None = min(first_bps, line_bps)
        self.bps = 0.0
        self.limited_by: Literal["link", "host"] = "link"
        self.resolved = False
        self._line, self._passed, self._failed = line_bps, 0.0, math.inf
        self._trials = self._shortfalls = 0

    def record(self, trial: Figures) -> None:
        assert self.next_bps
        self._trials += 1
        if trial.received == trial.sent > 0 and (is_short(trial) or not is_queueing(trial)):
            self._record_whole(trial, self.next_bps)
        else:
            self._failed, self.limited_by = self.next_bps, "host" if lost_by_host(trial) else "link"

        low, high = self._passed, self._failed
        hopeless = not low and (not trial.received or trial.sent < _FEWEST_FRAMES)
        self.resolved = hopeless or low >= self._line or high <= low * _RESOLUTION
        if self._shortfalls >= _MOST_SHORTFALLS and not self.resolved:
            self.resolved, self.limited_by = True, "host"
        if self.resolved or self._trials >= MOST_TRIALS:
            self.next_bps = None
        elif high == math.inf:
            self.next_bps = min(2 * low, self._line)
        elif not low:
            self.next_bps = min(high / 2, 0.9 * trial.received_bps)
        else:
            self.next_bps = math.sqrt(low * high)

    def _record_whole(self, trial: Figures, asked: float) -> None:
        """A trial that this host sent too slowly proves the rate that it did offer."""
        short = is_short(trial)
        proved = trial.offered_bps if short else asked
        self._shortfalls += short and proved < self._passed * _RESOLUTION
        self._passed = max(self._passed, proved)
        queued = max(trial.delay.growth, 0) if trial.delay and not short else 0
        self.bps = max(self.bps, trial.offered_bps * trial.seconds / (trial.seconds + queued))
