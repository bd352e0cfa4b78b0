"""What the daemon's simulated ports are plugged into."""

from typing import Protocol

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.lab.simulation.kernel import SimulatedKernel, Snapshot
from oamstack.northbound.runtime import Simulation

OWN, STATION, STRANGER = range(3)  # whose port it is


def simulated_port(number: int, name: str = "sim", owner: int = OWN) -> Interface:
    """A port of 10 Gb/s. It is promiscuous, as a switch's are, and so counts every frame."""
    mac = b"\x02SI" + bytes([owner]) + number.to_bytes(2)
    return Interface(number, f"{name}{number}", mac, half_duplex=False, speed_mbps=10_000, promiscuous=True)


class Network(Simulation, Protocol):
    """`kernel` has the daemon's ports. Call `run` at `deadline`, which any other call may bring closer."""

    kernel: SimulatedKernel

    @property
    def deadline(self) -> float: ...

    def run(self) -> None: ...

    def start(self) -> None:
        """The daemon has its ports."""

    def snapshot(self) -> Snapshot:
        """The counters of the daemon's ports, as of now."""

    def configured(self, ifindex: int, settings: PortSettings) -> None:
        """A port of the daemon has these settings."""

    def round_trip(self, ifindex: int, frames: int, size: int) -> int:
        """Sends so many test frames from a port, and gives the number that come back."""
