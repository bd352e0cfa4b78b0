"""The frames of a loopback test, and the tally of what comes back.

A frame is: addresses, EtherType, a token of its trial, its number, when it left, and a pattern that depends on all
of those. So a frame is whole exactly if it equals the one that its own fields call for.
"""

import hashlib
import os
import struct
from collections import Counter
from collections.abc import Sequence
from typing import Any

from oamstack.wire.ethernet import FCS_SIZE

ETHERTYPE = 0x88B5  # IEEE 802 local experimental 1
_FIELDS = struct.Struct("!4sIQ")
_COUNTS = "sent", "received", "lost", "corrupted", "reordered", "duplicated"


class Trial:
    """`count` frames of one size, FCS included. Times are in nanoseconds. The caller adds to `sent`."""

    def __init__(self, addresses: bytes, size: int, count: int, earlier: "Trial | None" = None) -> None:
        self.size, self.count = size, count
        self.sent = self.received = self.corrupted = self.reordered = self.duplicated = 0
        self._head = addresses + ETHERTYPE.to_bytes(2)
        self._token = os.urandom(4)
        self._earlier = earlier
        self._seen = bytearray(count)
        self._highest = -1
        self._round_trips: Counter[int] = Counter()  # in microseconds, to three figures above 1 ms

    @property
    def lost(self) -> int:
        return max(self.sent - self.received - self.corrupted, 0)

    @property
    def complete(self) -> bool:
        return self.sent == self.count and not self.lost

    def _frame(self, number: int, time: int) -> bytes:
        start = self._head + _FIELDS.pack(self._token, number, time)
        return start + hashlib.shake_128(start).digest(self.size - FCS_SIZE - len(start))

    def next_frame(self, time: int) -> bytes:
        return self._frame(self.sent, time)

    def receive(self, frame: bytes, arrived: int) -> None:
        token, number, left = _FIELDS.unpack_from(frame.ljust(len(self._head) + _FIELDS.size), len(self._head))
        trial = self
        while trial._token != token and trial._earlier:
            trial = trial._earlier
        (trial if trial._token == token else self)._tally(frame, number, left, arrived)

    def _tally(self, frame: bytes, number: int, left: int, arrived: int) -> None:
        if number >= self.sent or frame != self._frame(number, left):
            self.corrupted += 1
        elif self._seen[number]:
            self.duplicated += 1
        else:
            self._seen[number] = 1
            self.received += 1
            self.reordered += number < self._highest
            self._highest = max(self._highest, number)
            micros = max(arrived - left, 0) // 1000
            self._round_trips[round(micros, 3 - len(str(micros)))] += 1

    def _quantile(self, percent: int) -> int | None:
        """By nearest rank."""
        rank = -(-self.received * percent // 100)
        for micros, count in sorted(self._round_trips.items()):
            if (rank := rank - count) <= 0:
                return micros
        return None

    def result(self) -> dict[str, Any]:
        times = {
            f"rtt_{name}_us": self._quantile(percent) for name, percent in (("min", 0), ("median", 50), ("p99", 99))
        }
        return {"size": self.size, **totals([self]), **times}


def totals(trials: Sequence[Trial]) -> dict[str, int]:
    return {name: sum(getattr(trial, name) for trial in trials) for name in _COUNTS}
