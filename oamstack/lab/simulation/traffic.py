"""The traffic on a simulated cable. It is only counted: no data frame is made."""

import random
from collections import defaultdict

from oamstack.base.interface import SYMBOL_ERRORS

_ERROR_COUNTERS = "rx_errors", "rx_crc_errors", SYMBOL_ERRORS


class Flow:
    """One direction of a cable, between the counters of its two ports.

    While it is `running`, it has `rate` frames a second of `size` octets. `lost` is the share of all frames that
    vanish, and `errored` the share of the others that arrive with a bad FCS. Call `count` before changing any of these.
    """

    def __init__(self, sender: dict[str, int], receiver: dict[str, int], rate: float, size: int, now: float) -> None:
        self._sender, self._receiver, self.rate, self.size = sender, receiver, rate, size
        self.running, self.lost, self.errored = False, 0.0, 0.0
        self._counted_at = now
        self._fractions: defaultdict[str, float] = defaultdict(float)  # of a frame, left over from the last count

    def count(self, now: float) -> None:
        """Brings the counters up to that time."""
        if self.running:
            self.carry(self._whole("sent", (now - self._counted_at) * self.rate), self.size)
        self._counted_at = now

    def carry(self, frames: int, size: int) -> int:
        """Counts so many frames at both ends, and gives the number that arrive intact."""
        self._sender["tx_packets"] += frames
        self._sender["tx_bytes"] += frames * size
        if self.lost or self.errored:
            frames -= self._whole("lost", frames * self.lost)
            frames -= self._count_errors(self._whole("errored", frames * self.errored))
        self._receiver["rx_packets"] += frames
        self._receiver["rx_bytes"] += frames * size
        return frames

    def passes(self, dice: random.Random) -> bool:
        """Draws the fate of one real frame, such as an OAMPDU. The kernels count it if it is sound."""
        return dice.random() >= self.lost and not self._count_errors(dice.random() < self.errored)

    def _count_errors(self, frames: int) -> int:
        for name in _ERROR_COUNTERS:
            self._receiver[name] += frames
        return frames

    def _whole(self, kind: str, frames: float) -> int:
        whole, self._fractions[kind] = divmod(self._fractions[kind] + frames, 1)
        return int(whole)
