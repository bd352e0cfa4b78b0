"""The timers of all ports but those in the fast path. Deadlines fall into 5 ms slots, so that many share a wake-up."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator

from oamstack.node.fastpath import EPSILON, SLOTS_PER_SECOND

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
        self._ready: deque[tuple[int, Timer]] = deque()
        self._done = -_UNSET

    @property
    def deadline(self) -> float:
        if self._ready:
            return self._done / SLOTS_PER_SECOND
        return self._order[0] / SLOTS_PER_SECOND if self._order else math.inf

    def schedule(self, timer: Timer, deadline: float) -> None:
        """Fire no later than that. A timer that is set for sooner stays so, and its owner finds nothing due."""
        if deadline == math.inf:
            return
        exact = deadline * SLOTS_PER_SECOND - EPSILON  # -inf for what is due at once
        slot = math.ceil(exact) if exact > self._done else self._done + 1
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

    def fire_now(self, timer: Timer) -> None:
        """With the next call of `due`, in this slot already."""
        self.cancel(timer)
        timer.slot = self._done
        self._ready.append((timer.slot, timer))

    def cancel(self, timer: Timer) -> None:
        self._slots.get(timer.slot, {}).pop(timer, None)
        timer.slot = _UNSET

    def due(self, now: float) -> Iterator[Timer]:
        """What the caller does not take is due again the next time."""
        self._done, ready = math.floor(now * SLOTS_PER_SECOND + EPSILON), self._ready
        while self._order and self._order[0] <= self._done:
            slot = heapq.heappop(self._order)
            ready.extend((slot, timer) for timer in self._slots.pop(slot))
        while ready:
            slot, timer = ready.popleft()
            if timer.slot == slot:
                timer.slot = _UNSET
                yield timer
