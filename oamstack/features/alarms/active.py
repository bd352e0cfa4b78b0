"""The host's list of active alarms."""

import bisect
import math

from oamstack.base.faults import Condition
from oamstack.base.limits import UNSIGNED32_MAX
from oamstack.features.alarms.model import Alarm


def _age(alarm: Alarm) -> tuple[int, int]:
    return int(alarm.time * 10), alarm.index  # DateAndTime counts tenths of a second


class ActiveList:
    """Kept in both of ALARM-MIB's orders, so that no request has to sort it."""

    def __init__(self) -> None:
        self.by_index: dict[int, Alarm] = {}
        self.indexes: list[int] = []
        self.by_time: list[Alarm] = []
        self.raised = 0
        self.last_index = 0
        self.last_raise = self.last_clear = -math.inf

    def add(self, ifindex: int, kind: Condition, now: float, time: float) -> Alarm:
        index = self.last_index % UNSIGNED32_MAX + 1
        while index in self.by_index:
            index = index % UNSIGNED32_MAX + 1
        self.insert(alarm := Alarm(index, ifindex, kind, now, time))
        self.raised += 1
        self.last_index, self.last_raise = index, now
        return alarm

    def insert(self, alarm: Alarm) -> None:
        self.by_index[alarm.index] = alarm
        bisect.insort(self.indexes, alarm.index)
        bisect.insort(self.by_time, alarm, key=_age)

    def remember(self) -> tuple[int, int, float, float]:
        return self.raised, self.last_index, self.last_raise, self.last_clear

    def resume(self, past: tuple[int, int, float, float]) -> None:
        self.raised, self.last_index, self.last_raise, self.last_clear = past

    def remove(self, alarm: Alarm, now: float) -> None:
        del self.by_index[alarm.index]
        del self.indexes[bisect.bisect_left(self.indexes, alarm.index)]
        del self.by_time[bisect.bisect_left(self.by_time, _age(alarm), key=_age)]
        self.last_clear = now
