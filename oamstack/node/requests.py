"""Keeps the answers to Variable Requests waiting a moment, so that they come from fresh counters."""

from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.counters import CounterFeed
from oamstack.node.ports import Ports
from oamstack.node.timers import Timer, Timers

_FRESH, _ANSWER_ANYWAY = 0.05, 0.3


class Requests:
    def __init__(self, ports: Ports, counters: CounterFeed, bus: Bus, timers: Timers) -> None:
        self._ports, self._counters, self._bus, self._timers = ports, counters, bus, timers
        self._waiting: set[int] = set()
        self._timer = Timer(self._release)
        bus.on_host(events.Sampled, self._sampled)

    def defer(self, ifindex: int, now: float) -> bool:
        """True if the counters are stale. The port's answers are then released with the next sample."""
        if self._counters.snapshot is None or now - self._counters.sampled_at <= _FRESH:
            return False
        self._waiting.add(ifindex)
        self._timers.schedule(self._timer, now + _ANSWER_ANYWAY)
        self._bus.emit(None, events.SampleWanted(), now)
        return True

    def _sampled(self, _event: events.Sampled, now: float) -> None:
        if self._waiting:
            self._release(now)

    def _release(self, now: float) -> None:
        self._timers.cancel(self._timer)
        waiting, self._waiting = self._waiting, set()
        for port in filter(None, map(self._ports.get, waiting)):
            port.entity.release_answers()
            self._timers.schedule(port.timer, now)
