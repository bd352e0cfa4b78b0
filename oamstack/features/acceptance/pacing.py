"""When test frames may leave: on an even schedule, in bursts that the circuit's policer should let through."""

from oamstack.features.acceptance.load import Load

_SHARE_OF_BURST = 0.75  # the rest allows for frames that close up on their way
_CATCH_UP = 1.015  # times the rate, after a delay
_LONGEST_TICK_S = 0.0005


def _allowed_burst(load: Load) -> float:
    """In frames."""
    return max(_SHARE_OF_BURST * load.burst / load.mean_size, 2)


def largest_burst(load: Load) -> float:
    """The most frames that leave at once."""
    return max(_allowed_burst(load), load.rate * load.burst_s)


class Pacer:
    """A schedule that starts at time 0, behind a token bucket.

    Frames are taken from the bucket only once they have left, so a sender that is held up cannot send two bursts at
    once. `excess` counts the frames that a policer with the load's rate and burst size might have dropped.
    """

    def __init__(self, load: Load) -> None:
        self._rate, self._count = load.rate, load.count
        self._allowed, self._depth = _allowed_burst(load), largest_burst(load)
        self._refill = load.rate * (_CATCH_UP if load.catches_up else 1)
        self._batch = max(int(min(self._allowed / 4, load.rate * _LONGEST_TICK_S)), 1)
        self._tokens, self._time, self._sent = self._depth, 0.0, 0
        self._may_exceed = load.catches_up or self._depth > self._allowed
        self._policer_tokens, self._asked_at, self.excess = self._allowed, 0.0, 0.0

    def _tokens_at(self, now: float) -> float:
        return min(self._tokens + (now - self._time) * self._refill, self._depth)

    def due(self, now: float) -> int:
        """How many frames may leave now."""
        self._asked_at = now
        return min(min(int(now * self._rate) + 1, self._count) - self._sent, int(self._tokens_at(now)))

    def record(self, count: int, now: float) -> None:
        """So many frames have left since the last call of `due`."""
        if self._may_exceed:
            self._police(count, now)
        self._tokens, self._time = self._tokens_at(now) - count, now
        self._sent += count

    def _police(self, count: int, now: float) -> None:
        """Time that the frames cannot have needed is taken as a stall after they left, which is the worse case."""
        tokens = min(self._policer_tokens + (self._asked_at - self._time) * self._rate, self._allowed)
        gained = (now - self._asked_at) * self._rate
        tokens += (gained if gained <= count else 0) - count
        self.excess += max(-tokens, 0)
        self._policer_tokens = min(max(tokens, 0) + (gained if gained > count else 0), self._allowed)

    def next_time(self) -> float:
        """When enough frames are due to be worth waking for."""
        batch = min(self._batch, self._count - self._sent)
        refilled = self._time + (batch - self._tokens) / self._refill
        return max((self._sent + batch - 1) / self._rate, refilled)
