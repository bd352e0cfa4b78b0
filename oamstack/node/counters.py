"""Feeds each sample of the counters to the ports' link monitors."""

from collections.abc import Iterator

from oamstack.base.interface import Counters, Snapshot
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.port import Port
from oamstack.node.ports import Ports
from oamstack.node.timers import Timers


class CounterFeed:
    def __init__(self, ports: Ports, bus: Bus, timers: Timers, now: float) -> None:
        self._ports, self._bus, self._timers = ports, bus, timers
        self.snapshot: Snapshot | None = None
        self.sampled_at = now
        self._unsettled: set[int] = set()  # ports whose monitor needs the next sample even without errors
        self._fine_windows: set[int] = set()
        bus.on_port(events.PortAdded, self._changed)
        bus.on_port(events.PortChanged, self._changed)
        bus.on_port(events.PortRemoved, lambda port, *_: self._fine_windows.discard(port.ifindex))

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        settings = port.settings
        fine = settings.enabled and (settings.frame_window_ms % 1000 or settings.frame_seconds_window_ms % 1000)
        (self._fine_windows.add if fine else self._fine_windows.discard)(port.ifindex)
        self._unsettled.add(port.ifindex)

    @property
    def period(self) -> float:
        """How often a sample is wanted."""
        return 0.1 if self._fine_windows else 1.0

    def of(self, ifindex: int) -> Counters:
        """As of the last sample; empty before the first."""
        return (self.snapshot.get(ifindex) if self.snapshot else None) or {}

    def sample(self, snapshot: Snapshot, taken: float, now: float) -> Iterator[None]:
        """Pauses after each port. A monitor with no errors in view and no periodic report is skipped, and catches up
        from the previous snapshot when errors come."""
        previous, previous_at = self.snapshot, self.sampled_at
        self.snapshot, self.sampled_at = snapshot, taken
        fed, self._unsettled = self._unsettled, set()
        for ifindex in fed | set(snapshot.errored):
            port = self._ports.get(ifindex)
            if not port or not port.entity.monitoring:
                continue
            if previous and (before := previous.get(ifindex)):
                port.entity.sample(before, previous_at)
            if counters := snapshot.get(ifindex):
                port.entity.sample(counters, taken)
            if port.entity.monitor.needs_samples(port.settings):
                self._unsettled.add(ifindex)
            self._timers.schedule(port.timer, now)
            yield
        self._bus.emit(None, events.Sampled(snapshot), now)
