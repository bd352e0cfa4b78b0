"""Simulated cables, and the frames that are on their way through them."""

import heapq
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Generic, TypeVar

End = TypeVar("End", bound=Hashable)
Fault = Callable[[bytes], Iterable[float]]  # gives the delay of each copy of a frame that is to arrive


class Cables(Generic[End]):
    """Hand it each frame with `send`, and deliver those that `arrivals` gives, again at `deadline`.

    `far` has the other end of each end. `faults` is by the end that a frame travels to. Without one, it takes `delay`.
    """

    def __init__(self, delay: float = 0) -> None:
        self.delay = delay
        self.far: dict[End, End] = {}
        self.faults: dict[End, Fault] = {}
        self._in_flight: list[tuple[float, int, End, bytes]] = []  # a heap, by the time of arrival
        self._order = itertools.count()

    def join(self, one: End, other: End) -> None:
        self.far |= {one: other, other: one}

    def send(self, origin: End, frame: bytes, now: float) -> None:
        if origin in self.far:
            fault = self.faults.get(towards := self.far[origin])
            for delay in fault(frame) if fault else (self.delay,):
                heapq.heappush(self._in_flight, (now + delay, next(self._order), towards, frame))

    def arrivals(self, now: float) -> Iterator[tuple[End, bytes]]:
        while self.deadline <= now:
            yield heapq.heappop(self._in_flight)[2:]

    @property
    def deadline(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf
