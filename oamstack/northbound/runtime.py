"""What the daemon offers to its front ends: SNMP, the control socket and metrics."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from oamstack.base.errors import UsageError
from oamstack.base.simulation import Fault
from oamstack.base.status import Status
from oamstack.features.acceptance.loop import LoopTester, Reflectors
from oamstack.features.history.reader import Reader
from oamstack.features.stack import Stack
from oamstack.node.change import Change

T = TypeVar("T")


class Simulation(Protocol):
    """The cables of a daemon that runs on simulated ports. With `recorded`, the far ends are a recording."""

    recorded: bool

    def fault(self, ifindex: int, fault: Fault) -> None:
        """Adds a fault to those of the port."""

    def mend(self, ifindex: int) -> None:
        """Ends all the port's faults."""

    def faults(self, ifindex: int) -> list[Fault]: ...


class Runtime(Protocol):
    @property
    def simulation(self) -> Simulation | None:
        """None on real ports."""

    @property
    def stack(self) -> Stack: ...

    @property
    def history_store(self) -> Reader: ...

    @property
    def loop_tester(self) -> LoopTester: ...

    @property
    def reflectors(self) -> Reflectors: ...

    def now(self) -> float:
        """The monotonic time that the node runs on."""

    async def commit(self, build: Callable[[Change], T]) -> T:
        """Let `build` fill a Change, save it, apply it, and return what `build` did. Commits take turns, so
        nothing else is written between the checks and the effect. If `build` raises, or the rows cannot be
        saved (OamstackError), nothing changes. A Change without rows needs no disk."""

    async def saved(self, timeout: float) -> str | None:
        """Waits for what `node.saved.put_soon` was given. If that is not on disk in time, gives the reason."""

    async def fresh_counters(self) -> None:
        """Return once `node.counters` is no older than this call."""

    async def reload(self) -> None:
        """Read the configuration again. If this raises OamstackError, the old one still runs."""

    async def restart(self) -> None:
        """Returns once the installed code has passed its trial, and will take over. Else raises OamstackError."""

    def status(self) -> Status:
        """The daemon's own health."""


def refuse_on_a_recording(runtime: Runtime, command: str) -> None:
    """For a command that needs the far end to do something."""
    if runtime.simulation and runtime.simulation.recorded:
        raise UsageError(f"`{command}` cannot work on a recording; use `oamstack simulate switch`.")


def refuse_in_a_simulation(runtime: Runtime, command: str) -> None:
    """For a command that tells of a real circuit."""
    if runtime.simulation:
        raise UsageError(f"`{command}` cannot be simulated, since it is for a real circuit; use `loopback test`.")
