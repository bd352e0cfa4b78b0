"""How far the received light has fallen in the last day."""

from collections import deque
from collections.abc import Sequence

_HOUR, _HOURS = 3600, 24


class Fade:
    """Keeps each lane's strongest level in each hour. Give it only levels that were read while the link was up."""

    def __init__(self) -> None:
        self._peaks: deque[tuple[int, list[float]]] = deque()
        self._last: list[float] = []

    def add(self, levels_dbm: Sequence[float], now: float) -> None:
        hour, peaks = int(now // _HOUR), self._peaks
        if len(levels_dbm) != len(self._last):  # another module
            peaks.clear()
        self._last = list(levels_dbm)
        while peaks and peaks[0][0] < hour - _HOURS:
            peaks.popleft()
        before = peaks.pop()[1] if peaks and peaks[-1][0] == hour else self._last
        peaks.append((hour, list(map(max, before, self._last))))

    @property
    def fall_db(self) -> float:
        """From the peak to the last level, on the lane where that is most."""
        falls = (peak - last for _, lanes in self._peaks for peak, last in zip(lanes, self._last, strict=True))
        return round(max(falls, default=0.0), 1)
