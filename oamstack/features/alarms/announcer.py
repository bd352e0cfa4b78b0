"""When managers hear that one kind of alarm on one port was raised or cleared.

Raises and clears alternate, and two of the same sort are at least two seconds apart (RFC 3877). What happens within
that gap is dropped. If managers are then left with the wrong state, they get the present one when the gap ends.
A raise that ARC deferred is owed: it waits for the gap, but is sent whatever happens meanwhile.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from oamstack.features.alarms.model import Alarm

GAP = 2.0


class Told(NamedTuple):
    told: Alarm | None
    owed: Alarm | None
    not_before: list[float]


class Announcer:
    """`current` is the active alarm, or None if there is none or it is inhibited."""

    __slots__ = ("_not_before", "_told", "current", "deadline", "owed")

    def __init__(self) -> None:
        self.current: Alarm | None = None
        self.owed: Alarm | None = None
        self.deadline = math.inf
        self._told: Alarm | None = None
        self._not_before = [-math.inf, -math.inf]  # a clear, a raise

    def due(self, now: float) -> Iterator[tuple[Alarm, bool]]:
        """What to send now: each alarm, and whether it is raised. Call again at `deadline`."""
        self.deadline = math.inf
        while True:
            told = self._told
            alarm, raising = told or self.owed or self.current, told is None
            if not alarm or (told and self.current and not self.owed):
                return
            if now < self._not_before[raising]:
                self.deadline = self._not_before[raising]
                return
            self._not_before[raising] = now + GAP
            self._told, self.owed = (alarm, None) if raising else (None, self.owed)
            yield alarm, raising

    def remember(self) -> Told:
        return Told(self._told, self.owed, self._not_before)

    def resume(self, past: Told, active: Alarm | None) -> None:
        """`active` is the alarm of this kind that stands, whether or not it is inhibited."""
        self._told, self.owed = (active if old and active and old.index == active.index else old for old in past[:2])
        self._not_before, self.current = past.not_before, None if active and active.inhibited else active

    def is_quiet(self, now: float) -> bool:
        """Whether nothing waits, and no gap lasts."""
        return self.deadline == math.inf and now >= max(self._not_before)
