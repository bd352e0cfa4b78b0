"""What a bad cable does to the frames in one direction. It has no socket or clock."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from oamstack.base.errors import UsageError
from oamstack.wire.ethernet import HEADER_SIZE

# Given each frame, returns what to deliver in its place: some frames, one, or None.
Fault = Callable[[bytes], Iterable[bytes] | bytes | None]
_REORDER_TIME = 2.0  # how long a frame waits for the next one to overtake it
_MOST_WAITING = 100_000


@dataclass(frozen=True)
class Impairment:
    """The share of the frames that has each fault, and how long a delayed one is late."""

    lose: float = 0
    corrupt: float = 0
    duplicate: float = 0
    reorder: float = 0
    delay: float = 0
    delay_s: float = 0

    def __post_init__(self) -> None:
        for name, share in vars(self).items():
            if name != "delay_s" and not 0 <= share <= 1:
                raise UsageError(f"{name} cannot be {share}; give a share of the frames, from 0 to 1.")
        if not 0 <= self.delay_s <= 3600:
            raise UsageError(f"delay_s cannot be {self.delay_s}; give seconds, from 0 to 3600.")


class Direction:
    """Hand it each frame with `take`, and deliver those that `due` gives, again at `deadline`."""

    def __init__(self) -> None:
        self.fault: Fault | None = None
        self._impaired = Impairment(), random.Random()
        self._waiting: list[tuple[float, int, bytes]] = []  # a heap, by when each is due
        self._overtaken: tuple[float, list[bytes]] = math.inf, []  # until when it waits, and its copies
        self._order = itertools.count()

    def impair(self, impairment: Impairment, seed: int | str = 0) -> None:
        self._impaired = impairment, random.Random(seed)

    def take(self, frame: bytes, now: float) -> None:
        made = self.fault(frame) if self.fault else frame
        for each in [made] if isinstance(made, bytes | bytearray) else made or ():
            self._impair(each, now)

    def _impair(self, frame: bytes, now: float) -> None:
        """Each frame takes as many random numbers, so its fate depends only on the seed and on its place in the row."""
        shares, dice = self._impaired
        chances = shares.lose, shares.corrupt, shares.duplicate, shares.reorder, shares.delay
        (lost, corrupted, duplicated, reordered, delayed), where = (
            [dice.random() < each for each in chances],
            dice.random(),
        )
        if lost or len(self._waiting) >= _MOST_WAITING:
            return
        if corrupted:
            bit = int(where * 8 * (len(frame) - HEADER_SIZE))
            frame = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        copies, due = [frame] * (1 + duplicated), now + shares.delay_s * delayed
        if reordered and not self._overtaken[1]:
            self._overtaken = due + _REORDER_TIME, copies
        else:
            self._queue(copies, due)

    def _queue(self, frames: list[bytes], due: float) -> None:
        """With the overtaken frame behind them."""
        for frame in *frames, *self._overtaken[1]:
            heapq.heappush(self._waiting, (due, next(self._order), frame))
        self._overtaken = math.inf, []

    def due(self, now: float) -> Iterator[bytes]:
        if self._overtaken[0] <= now:
            self._queue([], now)
        while self._waiting and self._waiting[0][0] <= now:
            yield heapq.heappop(self._waiting)[2]

    @property
    def deadline(self) -> float:
        return min(self._overtaken[0], self._waiting[0][0] if self._waiting else math.inf)
