"""Plays a recording into simulated ports, one for each of its stations."""

import math
from collections.abc import Callable
from dataclasses import replace

from oamstack.base.settings import PortSettings
from oamstack.base.simulation import Fault
from oamstack.lab.simulation.cables import Cables
from oamstack.lab.simulation.kernel import SimulatedKernel, Snapshot
from oamstack.lab.simulation.network import simulated_port
from oamstack.lab.simulation.recording import Recording
from oamstack.wire.lldpdu import is_lldpdu
from oamstack.wire.oampdu import Code

_BACKLOG = 256  # frames that may wait for the daemon; the rest wait here, so that none is dropped
_INFORMATION = bytes([Code.INFORMATION])
_KEEP_ALIVE_S, _RECENT_S = 1, 5


class Player:
    """Implements Network. What the daemon sends goes nowhere.

    `on_end` is called once the daemon has read the last frame. With `keep_alive`, each station then repeats its last
    LLDPDU, and its last Information OAMPDU if it was still sending those.
    """

    recorded = True

    def __init__(self, recording: Recording, speed: float, keep_alive: bool, clock: Callable[[], float]) -> None:
        self._recording, self._speed, self._keep_alive, self._clock = recording, speed, keep_alive, clock
        ports = (replace(simulated_port(n), alias=f"hears {each}".encode()) for each, n in recording.stations.items())
        self.kernel = SimulatedKernel(ports, Cables(), clock)
        self.on_end: Callable[[], None] = lambda: None
        self.deadline = self._began = math.inf
        self._played, self._ended = 0, False
        self._last: dict[tuple[int, bool], tuple[float, bytes]] = {}  # by port, and whether it is an LLDPDU

    def start(self) -> None:
        self.deadline = self._began = self._clock()

    def run(self) -> None:
        now, recording = self._clock(), self._recording
        while now >= self.deadline and self._played < len(recording) and len(self.kernel.inbox) < _BACKLOG:
            time, number, frame = recording[self._played]
            self.kernel.receive(number, frame)
            if (lldp := is_lldpdu(frame)) or frame[17:18] == _INFORMATION:
                self._last[number, lldp] = time, frame
            self._played += 1
            if self._played < len(recording):
                self.deadline = self._began + recording[self._played][0] / self._speed
        if now >= self.deadline and self._played == len(recording) and not self.kernel.inbox:
            self._after_the_end(now)

    def _after_the_end(self, now: float) -> None:
        self.deadline = now + _KEEP_ALIVE_S if self._keep_alive else math.inf
        if not self._ended:
            self._ended = True
            return self.on_end()
        end = self._recording[-1][0]
        for (number, lldp), (time, frame) in self._last.items():
            if lldp or end - time < _RECENT_S:
                self.kernel.receive(number, frame)

    def snapshot(self) -> Snapshot:
        return self.kernel.snapshot()

    def configured(self, ifindex: int, settings: PortSettings) -> None:
        """A recording does not listen."""

    def round_trip(self, ifindex: int, frames: int, size: int) -> int:
        return 0

    def fault(self, ifindex: int, fault: Fault) -> None:
        """A recording has no cable."""

    def mend(self, ifindex: int) -> None:
        """A recording has no cable."""

    def faults(self, ifindex: int) -> list[Fault]:
        return []
