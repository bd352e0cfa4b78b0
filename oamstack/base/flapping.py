"""What counts as flapping. The alarm, `doctor`, `check`, `show` and the metric all use this rule."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec import Struct

from oamstack.base.settings import PortSettings

SAME_EVENT_S = 2.0  # news of one event comes by several ways, in any order


class FlapRule(NamedTuple):
    """A port flaps while its link has failed `threshold` times within the last `window_s`.

    A failure is a loss of carrier or of the peering. Setting the port down, or disabling OAM, is none.
    """

    threshold: int
    window_s: int

    def flaps_until(self, failures: Sequence[float]) -> float:
        """The time until which failures at those times count as flapping."""
        return failures[-self.threshold] + self.window_s if len(failures) >= self.threshold else -math.inf


class FailureMatcher(Struct, omit_defaults=True):
    """Counts a brief loss of carrier only once. The resume file stores its fields.

    If the far end notices such a loss, it starts discovery again. So this end sees the peering break, and learns of the
    loss up to a second before or after that. `balance` is the brief losses less the breaks, of those not yet matched.
    """

    balance: int = 0
    at: float = -math.inf

    def brief_losses(self, count: int, now: float) -> int:
        """Takes losses that only the kernel's count shows, and gives the number of new failures."""
        before = self._change(count, now)
        return max(count + min(before, 0), 0)

    def fall(self, had_peering: bool, lost_carrier: bool, now: float) -> int:
        """Takes a reported loss of carrier, of the peering or of both. Gives 1 if it is a new failure, else 0."""
        if not lost_carrier:
            return int(self._change(-1, now) <= 0)
        if had_peering or self._change(0, now) >= 0:
            return 1
        self.balance += 1
        return 0

    def _change(self, by: int, now: float) -> int:
        before = self.balance if 0 <= now - self.at <= SAME_EVENT_S else 0
        self.balance, self.at = before + by, now
        return before


_WITHOUT_ACTION = FlapRule(3, 900)


def rule_of(settings: PortSettings) -> FlapRule:
    if settings.on_flapping == "off":
        return _WITHOUT_ACTION
    return FlapRule(settings.flap_threshold, settings.flap_window_s)
