"""Keeps the answer to a Variable Request waiting until the counters have been read after it.

A peer that measures loss relies on that: a value from before its request would look like lost frames.
"""

import math

from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.counters import CounterFeed
from oamstack.node.ports import Ports
from oamstack.node.timers import Timer, Timers

_ANSWER_ANYWAY_S = 0.3
# After a sample for requests, the next waits so many times as long as it took. That bounds what a flood of them costs.
_REST_FACTOR, _LONGEST_REST_S = 10, 0.05


class Requests:
    def __init__(self, ports: Ports, counters: CounterFeed, bus: Bus, timers: Timers) -> None:
        self._ports, self._counters, self._bus, self._timers = ports, counters, bus, timers
        self._waiting: dict[int, float] = {}  # by ifindex, the time of the last request
        self._rested_at = -math.inf
        self._overdue, self._rest = Timer(lambda now: self._release(math.inf, now)), Timer(self._want_sample)
        bus.on_host(events.Sampled, self._sampled)

    def defer(self, ifindex: int, now: float) -> bool:
        """True unless the counters are from this moment. The port's answers are then released with a later sample."""
        if self._counters.snapshot is not None and self._counters.sampled_at >= now:
            return False
        self._waiting[ifindex] = now
        self._timers.schedule(self._overdue, now + _ANSWER_ANYWAY_S)
        self._want_sample(now)
        return True

    def _want_sample(self, now: float) -> None:
        if now < self._rested_at:
            self._timers.schedule(self._rest, self._rested_at)
        elif self._waiting:
            self._bus.emit(None, events.SampleWanted(), now)

    def _sampled(self, _event: events.Sampled, now: float) -> None:
        taken = self._counters.sampled_at
        if any(asked <= taken for asked in self._waiting.values()):
            self._rested_at = now + min(_REST_FACTOR * (now - taken), _LONGEST_REST_S)
            self._release(taken, now)

    def _release(self, asked_by: float, now: float) -> None:
        ready = [ifindex for ifindex, asked in self._waiting.items() if asked <= asked_by]
        for ifindex in ready:
            del self._waiting[ifindex]
            if port := self._ports.get(ifindex):
                port.entity.release_answers()
                self._timers.schedule(port.timer, now)
        self._timers.cancel(self._overdue)
        if self._waiting:
            self._timers.schedule(self._overdue, min(self._waiting.values()) + _ANSWER_ANYWAY_S)
