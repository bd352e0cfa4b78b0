"""The one timer structure: deadlines fall into 5 ms slots, so that many ports share a wake-up."""

import heapq
import math
from collections.abc import Callable, Iterator

_SLOTS_PER_SECOND = 200
_UNSET = 2**62


class Timer:
    __slots__ = ("fire", "slot")

    def __init__(self, fire: Callable[[float], None]) -> None:
        self.fire = fire
        self.slot = _UNSET


class Timers:
    """`on_earlier` is called when `deadline` has moved closer."""

    def __init__(self) -> None:
        self.on_earlier: Callable[[], None] = lambda: None
        self._slots: dict[int, dict[Timer, None]] = {}
        self._order: list[int] = []
        self._done = -_UNSET

    @property
    def deadline(self) -> float:
        return self._order[0] / _SLOTS_PER_SECOND if self._order else math.inf

    def schedule(self, timer: Timer, deadline: float) -> None:
        """Fire no later than that. A timer that is set for sooner stays so, and its owner finds nothing due."""
        if deadline == math.inf:
            return
        slot = math.ceil(deadline * _SLOTS_PER_SECOND)
        if slot <= self._done:
            slot = self._done + 1
        if slot >= timer.slot:
            return
        if timer.slot != _UNSET:
            self.cancel(timer)
        timer.slot = slot
        if slot in self._slots:
            self._slots[slot][timer] = None
        else:
            self._slots[slot] = {timer: None}
            heapq.heappush(self._order, slot)
            if self._order[0] == slot:
                self.on_earlier()

    def cancel(self, timer: Timer) -> None:
        self._slots.get(timer.slot, {}).pop(timer, None)
        timer.slot = _UNSET

    def due(self, now: float) -> Iterator[Timer]:
        self._done = math.floor(now * _SLOTS_PER_SECOND + 1e-6)
        while self._order and self._order[0] <= self._done:
            slot = heapq.heappop(self._order)
            for timer in self._slots.pop(slot):
                if timer.slot == slot:
                    timer.slot = _UNSET
                    yield timer
