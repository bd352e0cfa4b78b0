"""How often the peer sends, and so how long a silence means that it is lost.

Clause 57 does not negotiate timers, and a loss time that is short for the peer would lose a healthy link again and
again. So `lost_link_ms` is in force once the peer has shown that it sends often enough. Until then a port waits three
of the peer's intervals, or the standard's 5 s while it knows none.
"""

import math

from msgspec import Struct

STANDARD_LOSS_TIME = 5.0
_SHORTEST, _LONGEST = 0.02, 11.0  # a quicker repeat is a copy; some routers can be slowed to 10 s
_REGULAR = 1.3  # the most by which two gaps of one interval differ
_MARGIN = 1.15  # a loss time under so many intervals fails on jitter alone


def advice(interval: float | None, loss_ms: int) -> str | None:
    """What to tell an operator whose loss time leaves no room for a lost frame."""
    if interval is None or loss_ms >= 1800 * interval:
        return None
    tenths = max(round(interval * 10), 1)
    return (
        f"The peer sends every {round(interval * 1000, -1):.0f} ms, which lost_link_ms = {loss_ms} does not cover; "
        f"set lost_link_ms = {300 * tenths}, or make the peer send more often."
    )


class Cadence(Struct, omit_defaults=True):
    """`interval` is the latest that the peer has kept to twice in a row, and `fastest` the shortest such."""

    mac: bytes = b""
    heard: float = -math.inf
    gap: float = math.inf
    interval: float | None = None
    fastest: float = math.inf
    repeated: bool = False

    def hear(self, mac: bytes, now: float, *, unprompted: bool) -> bool:
        """Take an Information OAMPDU, and say whether `interval` has changed much. One that brings news may have left
        early, so only the gap before an `unprompted` one is the peer's interval."""
        if mac != self.mac:
            self.mac, self.heard, self.gap, self.interval, self.fastest = mac, -math.inf, math.inf, None, math.inf
        gap, self.heard = now - self.heard, now
        if not unprompted or not _SHORTEST <= gap <= _LONGEST:
            return False
        last, self.gap, self.repeated = self.gap, gap, True
        if not (gap < last * _REGULAR and last < gap * _REGULAR):
            return False
        before, self.interval = self.interval, (gap + last) / 2
        self.fastest = min(self.fastest, self.interval)
        return before is None or not 1 / _REGULAR < self.interval / before < _REGULAR

    def lose_peer(self) -> None:
        """A peer that comes back and is lost again, without one keep-alive between, may have been slowed down."""
        if not self.repeated:
            self.fastest, self.interval = math.inf, None
        self.repeated = False

    def loss_time(self, configured: float) -> float:
        if self.fastest * _MARGIN <= configured:
            return configured
        return max(configured, 3 * self.interval if self.interval else STANDARD_LOSS_TIME)
