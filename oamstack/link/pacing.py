"""When a port may send: at most 10 frames in any second (57.3.2.2), and never too long a silence."""

import math

FRAME_LIMIT = 10
# A little over a second, so that frames which leave late still keep the limit on the wire.
_WINDOW = 1.01


class Pacer:
    """A plain sliding window lets a burst spend the second's frames at once, and the silence after it would
    cost a peering that runs at 100 ms. So a frame may leave only if the rest of the budget still covers the
    window at one frame every 1.5 intervals."""

    __slots__ = ("_gap", "_grid", "_interval", "_reach", "sent")

    def __init__(self, interval: float) -> None:
        self.sent = [-math.inf] * FRAME_LIMIT  # oldest first
        self.set_interval(interval)

    def set_interval(self, interval: float) -> None:
        self._interval = interval
        self._gap = min(1.0, 1.5 * interval)
        self._reach = range(1, math.ceil(_WINDOW / self._gap))
        # Keep-alives fall on a grid, so that many ports share each wake-up.
        self._grid = 0.1 if round(interval * 1000) % 100 == 0 else 0.01

    def resume(self, sent: list[float]) -> None:
        """Another process has sent frames at those times."""
        self.sent = (self.sent + sent)[-FRAME_LIMIT:]

    def earliest(self) -> float:
        sent = self.sent
        start = sent[0]
        for later in self._reach:
            if (bound := sent[later] - later * self._gap) > start:
                start = bound
        return start + _WINDOW

    def record(self, now: float) -> None:
        del self.sent[0]
        self.sent.append(now)

    def restamp(self, count: int, left: float) -> None:
        """The last frames had left only by then. A process can be held up between the clock and the socket."""
        self.sent[-count:] = [left] * min(count, FRAME_LIMIT)

    def record_keepalive(self, now: float, left: float) -> tuple[float, float]:
        """When the next is wanted, and when it may leave."""
        self.record(left)
        wanted, allowed = self.next_keepalive(now), self.earliest()
        return wanted, wanted if wanted > allowed else allowed

    def sent_between(self, start: float, end: float) -> bool:
        return any(start < time < end for time in self.sent)

    def next_keepalive(self, now: float) -> float:
        return (now + self._interval + 1e-6) // self._grid * self._grid
