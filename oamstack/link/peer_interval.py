"""How often the peer sends, and so how long a silence means that it is lost.

Clause 57 does not negotiate timers, and a loss time that is short for the peer would lose a healthy link again and
again. So `lost_link_ms` is in force once the peer has shown that it sends often enough. Until then a port waits three
of the peer's intervals, or the standard's 5 s while it knows none.
"""

import math
from dataclasses import dataclass

from oamstack.base.text import Problem

STANDARD_LOSS_TIME = 5.0
_SHORTEST, _LONGEST = 0.02, 11.0  # a quicker repeat is a copy; some routers can be slowed to 10 s
_REGULAR = 1.3  # the most by which two gaps of one interval differ
_STEP, _DRIFT = 0.01, 0.8  # a smaller change is jitter: in seconds, and in tenths
_LATE = 1.1  # a gap of more intervals than this may lack a keep-alive
_LASTING = 1.5  # after a burst, the limit of 10 frames a second slows a fast peer for up to a second
_MARGIN = 1.15  # a loss time under so many intervals fails on jitter alone


@dataclass(slots=True)
class PeerInterval:
    """Measures the peer's interval. The resume file stores its fields.

    `interval` is the latest that the peer has kept to twice in a row, and `fastest` the shortest such. `tenths` is that
    interval in tenths of a second, and does not follow its jitter. It rises only once the gaps have been regular for a
    while; `regular_since` is when they began to be.

    A peer may leave out the keep-alive of any interval in which it has sent something else. `after_news` and
    `after_other` say that it has, since its last keep-alive: changed Information, or an OAMPDU of another code.
    """

    mac: bytes = b""
    heard: float = -math.inf
    gap: float = math.inf
    interval: float | None = None
    tenths: int = 0
    fastest: float = math.inf
    repeated: bool = False
    after_news: bool = False
    after_other: bool = False
    regular_since: float = -math.inf

    def hear(self, mac: bytes, now: float, unprompted: bool) -> bool:
        """Take an Information OAMPDU, and say whether `loss_time` or `advice` may have changed. One that brings news
        may have left early, so only the gap before an `unprompted` one is the peer's interval."""
        if mac != self.mac:
            self.mac, self.heard, self.gap = mac, -math.inf, math.inf
            self._forget()
        gap, self.heard = now - self.heard, now
        left_out = (self.after_news or self.after_other) and self._may_lack_a_keepalive(gap)
        self.after_news, self.after_other = not unprompted, False
        if not unprompted:
            self.regular_since = now
        if left_out or not unprompted or not _SHORTEST <= gap <= _LONGEST:
            return False
        last, self.gap, self.repeated = self.gap, gap, True
        if not (gap < last * _REGULAR and last < gap * _REGULAR):
            self.regular_since = now - gap
            return False
        interval = self.interval = (gap + last) / 2
        if interval > self.fastest - _STEP and -_DRIFT < interval * 10 - self.tenths < _DRIFT:
            return False
        before, tenths = (self.fastest, self.tenths), max(round(interval * 10), 1)
        self.fastest = min(self.fastest, interval)
        if tenths <= max(self.tenths, 1) or now - self.regular_since > _LASTING:
            self.tenths = tenths
        return (self.fastest, self.tenths) != before

    def hear_other(self) -> None:
        """Take an OAMPDU that is not Information."""
        self.after_other = True

    def _may_lack_a_keepalive(self, gap: float) -> bool:
        if self.after_other:
            return gap > _LATE * (self.interval or 1.0)
        return self.interval is not None and _LATE < gap / self.interval <= _LATE + 1

    def _forget(self) -> None:
        self.fastest, self.interval, self.tenths = math.inf, None, 0

    def lose_peer(self) -> None:
        """Notes a loss. A peer that is lost twice with no keep-alive between may have slowed down: measure it anew."""
        if not self.repeated:
            self._forget()
        self.repeated = False

    def loss_time(self, configured: float) -> float:
        if self.fastest * _MARGIN <= configured:
            return configured
        return max(configured, 0.3 * self.tenths or STANDARD_LOSS_TIME)

    def advice(self, loss_ms: int) -> Problem | None:
        """What to tell an operator whose loss time leaves no room for a lost frame."""
        if loss_ms >= 200 * self.tenths:
            return None
        return Problem(
            f"The peer sends about every {100 * self.tenths} ms, which lost_link_ms = {loss_ms} does not cover",
            f"set lost_link_ms = {300 * self.tenths}, or make the peer send more often",
        )
