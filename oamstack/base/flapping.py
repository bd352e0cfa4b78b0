"""What counts as flapping. The alarm, `doctor`, `check`, `show` and the metric all use this rule."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from oamstack.base.settings import PortSettings


class FlapRule(NamedTuple):
    """A port flaps while its link has failed `threshold` times within the last `window_s`.

    A failure is a loss of carrier or of the peering. Setting the port down, or disabling OAM, is none.
    """

    threshold: int
    window_s: int

    def flaps_until(self, failures: Sequence[float]) -> float:
        """The time until which failures at those times count as flapping."""
        return failures[-self.threshold] + self.window_s if len(failures) >= self.threshold else -math.inf


_WITHOUT_ACTION = FlapRule(3, 900)


def rule_of(settings: PortSettings) -> FlapRule:
    if settings.on_flapping == "off":
        return _WITHOUT_ACTION
    return FlapRule(settings.flap_threshold, settings.flap_window_s)
