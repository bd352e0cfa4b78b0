"""Feeds each sample of the counters to the ports' link monitors."""

import math
from collections.abc import Collection, Container, Iterator
from typing import NamedTuple

from oamstack.base.interface import Counters, CounterSnapshot
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.port import Port
from oamstack.node.ports import Ports
from oamstack.node.timers import Timers

_SURVEY_LASTS = 1.0


class Coverage(NamedTuple):
    """A snapshot keeps old values for the ports that were not `polled`; it is `complete` if there are none such.
    `still` ports show no frame sent since the snapshot before. Those that are `behind` await their slow driver."""

    polled: Container[int]
    complete: bool = True
    still: Collection[int] = ()
    behind: Container[int] = ()


class CounterFeed:
    """Only enabled ports are sampled all the time. A survey is a sample of every port; `surveys` counts how often
    a manager had to wait for one. Errors go on the bus as a Tally."""

    def __init__(self, ports: Ports, bus: Bus, timers: Timers, now: float) -> None:
        self._ports, self._bus, self._timers = ports, bus, timers
        self.snapshot: CounterSnapshot | None = None
        self.coverage = Coverage(ports)
        self.sampled_at = self._read_by = now
        self.surveys = 0
        self._surveyed_at = -math.inf
        self._survey_wanted = False
        self._unsettled: set[int] = set()  # ports whose monitor needs the next sample even without errors
        self._fine_windows: set[int] = set()
        bus.on_port(events.PortAdded, self._changed)
        bus.on_port(events.PortChanged, self._changed)
        bus.on_port(events.PortRemoved, lambda port, *_: self._fine_windows.discard(port.ifindex))

    def _changed(self, port: Port, _event: object, now: float) -> None:
        self._tell_errors(port, now)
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

    def ask(self, now: float) -> None:
        """A manager reads the counters of ports that may not be enabled. If those are old, a survey follows."""
        if self.snapshot is not None and now - self._surveyed_at > _SURVEY_LASTS:
            self._surveyed_at = now
            self.surveys += 1
            self.want_survey()
            self._bus.emit(None, events.SampleWanted(), now)

    def want_survey(self) -> None:
        """Includes every port in the next sample."""
        self._survey_wanted = True

    def take_survey(self) -> bool:
        wanted, self._survey_wanted = self._survey_wanted, False
        return wanted

    def sample(
        self, snapshot: CounterSnapshot, taken: float, now: float, coverage: Coverage | None = None
    ) -> Iterator[None]:
        """It was read between `taken` and `now`. Pauses after each port. A monitor with no errors in view and no
        periodic report is skipped, and catches up from the previous snapshot when errors come."""
        previous, previous_at, polled_before = self.snapshot, self.sampled_at, self.coverage.polled
        self.snapshot, self.sampled_at, self.coverage = snapshot, taken, coverage or Coverage(self._ports)
        still = filter(None, map(self._ports.get, self.coverage.still))
        missed = {port.ifindex for port in still if port.entity.transmitter.pacer.sent_between(self._read_by, taken)}
        self._read_by = now
        if self.coverage.complete:
            self._surveyed_at = now
        fed, self._unsettled = self._unsettled, set()
        for ifindex in fed | missed | set(snapshot.errored):
            port = self._ports.get(ifindex)
            if not port or not port.entity.monitoring:
                continue
            if previous and ifindex in polled_before and (before := previous.get(ifindex)):
                port.entity.sample(before, previous_at)
            if ifindex in self.coverage.polled and (counters := snapshot.get(ifindex)):
                port.entity.sample(counters, taken, stale=ifindex in missed)
            if port.entity.monitor.needs_samples(port.settings):
                self._unsettled.add(ifindex)
            self._tell_errors(port, now)
            if previous:  # the first sample is only a baseline
                self._timers.schedule(port.timer, now)
            yield
        self._bus.emit(None, events.Sampled(snapshot), now)

    def _tell_errors(self, port: Port, now: float) -> None:
        if (tally := port.entity.take_errors()).errored:
            self._bus.emit(port, tally, now)
