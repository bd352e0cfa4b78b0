"""The simulated switch: its ports, the cable and the station on each, and what each fault does to them."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from oamstack.base.settings import PortSettings
from oamstack.base.simulation import Fault, FaultName
from oamstack.lab.simulation.cables import Cables
from oamstack.lab.simulation.kernel import End, SimulatedKernel, Snapshot
from oamstack.lab.simulation.network import STATION, STRANGER, simulated_port
from oamstack.lab.simulation.optics import LOW_LIGHT_DBM
from oamstack.lab.simulation.stations import Stations
from oamstack.lab.simulation.traffic import Flow
from oamstack.link.loopback import FORWARDING
from oamstack.node.timers import Timer, Timers
from oamstack.wire.tlvs import ParserAction

_MOVING_S = 1.0  # how long a cable is unplugged while it is moved to another station
_FLAP_S = 1.0  # how long a flapping link is down, and then up
_DELAY_S = 0.0001


@dataclass
class _Cable:
    """`faults` is by each one's name and direction. `inbound` is towards the switch."""

    number: int
    inbound: Flow
    outbound: Flow
    timer: Timer
    faults: dict[tuple[FaultName, str | None], Fault] = field(default_factory=dict)
    flapping_since: float = 0
    moved_at: float = -math.inf

    def has(self, name: FaultName) -> bool:
        return (name, None) in self.faults

    def share(self, name: FaultName, direction: str) -> float:
        return (fault["percent"] or 0) / 100 if (fault := self.faults.get((name, direction))) else 0


def _traffic(number: int, step: int) -> tuple[int, int]:
    """A rate in frames a second and a frame size, which differ from port to port."""
    return 1000 * (1 + number * step % 100), 300 + 100 * (number * step % 11)


class Switch:
    """Implements Network."""

    recorded = False

    def __init__(self, ports: int, clock: Callable[[], float]) -> None:
        self._clock, numbers, now = clock, range(1, ports + 1), clock()
        self._wires, self._timers, self._dice = Cables[End](_DELAY_S), Timers(), random.Random(0)
        self.kernel = near = SimulatedKernel(map(simulated_port, numbers), self._wires, clock)
        self._far = far = SimulatedKernel((simulated_port(n, "station", STATION) for n in numbers), self._wires, clock)
        self._stations = Stations(far, now)
        self._cables: dict[int, _Cable] = {}
        for number in numbers:
            inbound = Flow(far.counters[number], near.counters[number], *_traffic(number, 37), now)
            outbound = Flow(near.counters[number], far.counters[number], *_traffic(number, 59), now)
            self._cables[number] = _Cable(number, inbound, outbound, Timer(partial(self._timer_fired, number)))
            self._wires.join((near, number), (far, number))
            self._update(number)
        for kernel in near, far:
            kernel.watchers.append(self._update)

    # Faults.

    def fault(self, ifindex: int, fault: Fault) -> None:
        cable, name = self._cables[ifindex], fault["fault"]
        is_new = not cable.has(name)
        cable.faults[name, fault["direction"]] = fault
        if is_new and name == "flap":
            cable.flapping_since = self._clock()
        if is_new and name == "miscable":
            self._move(cable, "stranger", STRANGER)
        self._update(ifindex)

    def mend(self, ifindex: int) -> None:
        cable = self._cables[ifindex]
        if cable.has("miscable"):
            self._move(cable, "station", STATION)
        cable.faults.clear()
        self._update(ifindex)

    def faults(self, ifindex: int) -> list[Fault]:
        return list(self._cables[ifindex].faults.values())

    def _move(self, cable: _Cable, name: str, owner: int) -> None:
        cable.moved_at = self._clock()
        self._update(cable.number)
        self._far.apply(cable.number, name, FORWARDING)
        self._far.set_hardware(simulated_port(cable.number, name, owner))

    def _timer_fired(self, number: int, _now: float) -> None:
        self._update(number)

    def _update(self, number: int) -> None:
        """Derives a cable's carrier, light and traffic from its faults, and from the ports at its ends."""
        cable, near, far, now = self._cables[number], self.kernel, self._far, self._clock()
        plugged = self._is_plugged(cable, now)
        near.set_carrier(number, plugged)
        far.set_carrier(number, plugged and near.links[number].admin_up)
        if cable.has("pull"):  # its module goes with it
            near.light.pop(number, None)
        else:
            near.light[number] = LOW_LIGHT_DBM if cable.has("low-light") else -3 - number % 9 / 2
        self._stations.set_dying_gasp(number, cable.has("dying-gasp") and not cable.has("miscable"))
        for flow, direction, cut, sender, receiver in (
            (cable.inbound, "inbound", cable.has("cut-inbound"), far, near),
            (cable.outbound, "outbound", cable.has("cut-outbound"), near, far),
        ):
            flow.count(now)
            flow.running, flow.errored = sender.carries(number), cable.share("errors", direction)
            flow.lost = 1 if cut else cable.share("loss", direction)
            if flow.lost or flow.errored:
                self._wires.faults[receiver, number] = partial(self._fate, flow)
            else:
                self._wires.faults.pop((receiver, number), None)

    def _is_plugged(self, cable: _Cable, now: float) -> bool:
        """Whether the cable gives carrier now. Sets its timer for when that may change."""
        turn = int((now - cable.flapping_since) / _FLAP_S)
        if flapping := cable.has("flap"):
            self._timers.schedule(cable.timer, cable.flapping_since + (turn + 1) * _FLAP_S)
        if moving := now < cable.moved_at + _MOVING_S:
            self._timers.schedule(cable.timer, cable.moved_at + _MOVING_S)
        return not (cable.has("pull") or moving or (flapping and turn % 2 == 0))

    def _fate(self, flow: Flow, _frame: bytes) -> list[float]:
        return [_DELAY_S] if flow.passes(self._dice) else []

    # The daemon's side.

    def start(self) -> None:
        """The stations are running already."""

    def configured(self, ifindex: int, settings: PortSettings) -> None:
        self._stations.match_timers(ifindex, settings)

    def snapshot(self) -> Snapshot:
        self._count_traffic()
        return self.kernel.snapshot()

    def round_trip(self, ifindex: int, frames: int, size: int) -> int:
        if not self.kernel.links[ifindex].up:
            return 0
        cable, loops = self._cables[ifindex], self._far.actions(ifindex)[0] is ParserAction.LOOPBACK
        arrived = cable.outbound.carry(frames, size)
        return cable.inbound.carry(arrived, size) if loops else 0

    @property
    def deadline(self) -> float:
        return min(self._wires.deadline, self._timers.deadline, self._stations.deadline)

    def run(self) -> None:
        now = self._clock()
        for timer in self._timers.due(now):
            timer.fire(now)
        for (kernel, ifindex), frame in self._wires.arrivals(now):
            kernel.receive(ifindex, frame)
        self._stations.run(now)
        if now >= self._stations.sample_at:
            self._count_traffic()
            self._stations.sample(self._far.snapshot(), self._clock())

    def _count_traffic(self) -> None:
        now = self._clock()
        for cable in self._cables.values():
            cable.inbound.count(now)
            cable.outbound.count(now)
