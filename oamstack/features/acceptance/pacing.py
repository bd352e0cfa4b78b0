"""When test frames may leave: on an even schedule, and never in a burst that a policer would cut."""

from oamstack.features.acceptance.load import Load

BURST_OCTETS = 24_000
_BURST_S = 100e-6  # above 1.9 Gb/s a burst is this long, since smaller ones would cost more than they carry
_CATCH_UP = 1.015  # times the rate, after a delay
_LONGEST_TICK_S = 0.0005


class Pacer:
    """A schedule that starts at time 0, behind a token bucket.

    Frames are taken from the bucket only once they have left, so a sender that is held up cannot send two bursts at
    once.
    """

    def __init__(self, load: Load) -> None:
        self._rate, self._count = load.rate, load.count
        self._depth = max(BURST_OCTETS / load.mean_size, load.rate * _BURST_S, 2)
        self._batch = max(int(min(self._depth / 4, load.rate * _LONGEST_TICK_S)), 1)
        self._tokens, self._time, self._sent = self._depth, 0.0, 0

    def _tokens_at(self, now: float) -> float:
        return min(self._tokens + (now - self._time) * self._rate * _CATCH_UP, self._depth)

    def due(self, now: float) -> int:
        """How many frames may leave now."""
        return min(min(int(now * self._rate) + 1, self._count) - self._sent, int(self._tokens_at(now)))

    def record(self, count: int, now: float) -> None:
        """So many frames had left by now."""
        self._tokens, self._time = self._tokens_at(now) - count, now
        self._sent += count

    def next_time(self) -> float:
        """When enough frames are due to be worth waking for."""
        batch = min(self._batch, self._count - self._sent)
        refilled = self._time + (batch - self._tokens) / (self._rate * _CATCH_UP)
        return max((self._sent + batch - 1) / self._rate, refilled)
