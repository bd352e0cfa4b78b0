"""All that the daemon needs of the ports beneath it.

linux_platform.py implements this on Linux, and lab/simulation/platform.py on simulated ports.
"""

import os
from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

from oamstack import __version__
from oamstack.daemon.kernel.counters import CounterSource
from oamstack.daemon.kernel.holds import HoldApplier
from oamstack.daemon.kernel.links import LinkNews
from oamstack.daemon.kernel.loop import LoopTools
from oamstack.daemon.kernel.loop_probe import Tap
from oamstack.daemon.kernel.loopback import DataPaths
from oamstack.daemon.kernel.phy import Drivers
from oamstack.daemon.kernel.receiving import Sockets
from oamstack.daemon.restart.protocol import Inheritance
from oamstack.features.stack import Stack
from oamstack.node.node import Host
from oamstack.northbound.runtime import Simulation

T = TypeVar("T")


def system_description(name: str) -> str:
    """The sysDescr of a host. Managers know Linux by its first word, and take the third for the version."""
    system = os.uname()
    return f"{system.sysname} {name} {system.release} {system.machine} oamstack {__version__}"


class Platform(Protocol):
    """`loopback_problem` says why no port can loop. Without `inherited`, the daemon can neither resume nor restart."""

    sockets: Sockets
    links: LinkNews
    counters: CounterSource
    drivers: Drivers
    data_path: DataPaths
    loop_tools: LoopTools
    loopback_problem: str | None
    inherited: Inheritance | None
    simulation: Simulation | None

    def call(self, function: Callable[[], T], /) -> Awaitable[T]:
        """Runs a function that uses `links`, `counters`, `drivers` or `data_path`, any of which may block."""

    def attach(self, stack: Stack) -> HoldApplier:
        """Called once, before the node has a port. Gives what carries out its holds."""

    def host(self) -> Host:
        """The host's facts as they are now, but for its addresses."""

    def open_tap(self, ifindex: int) -> Tap: ...

    async def close(self) -> None: ...
