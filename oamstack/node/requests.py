"""Keeps Variable Requests waiting a moment, so that they are answered from fresh counters."""

from collections.abc import Callable

from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.counters import CounterFeed
from oamstack.node.port import Port
from oamstack.node.timers import Timer, Timers
from oamstack.wire.oampdu import is_oampdu

_FRESH, _ANSWER_ANYWAY = 0.05, 0.3


class Requests:
    def __init__(
        self, counters: CounterFeed, bus: Bus, timers: Timers, deliver: Callable[[Port, bytes, float], None]
    ) -> None:
        self._counters, self._bus, self._timers, self._deliver = counters, bus, timers, deliver
        self._waiting: list[tuple[Port, bytes]] = []
        self._timer = Timer(self._answer)
        bus.on_host(events.Sampled, self._sampled)

    def defers(self, port: Port, frame: bytes, now: float) -> bool:
        stale = self._counters.snapshot is not None and now - self._counters.sampled_at > _FRESH
        if not (stale and port.settings.enabled and is_oampdu(frame)):
            return False
        self._waiting.append((port, frame))
        self._timers.schedule(self._timer, now + _ANSWER_ANYWAY)
        self._bus.emit(None, events.SampleWanted(), now)
        return True

    def _sampled(self, _event: events.Sampled, now: float) -> None:
        if self._waiting:
            self._timers.schedule(self._timer, now)

    def _answer(self, now: float) -> None:
        waiting, self._waiting = self._waiting, []
        for port, frame in waiting:
            self._deliver(port, frame, now)
