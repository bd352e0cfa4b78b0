"""What the daemon offers to its front ends: SNMP, the control socket and metrics."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from oamstack.base.status import Status
from oamstack.features.acceptance.loop import LoopTester
from oamstack.features.history.reader import Reader
from oamstack.features.stack import Stack
from oamstack.node.change import Change

T = TypeVar("T")


class Runtime(Protocol):
    @property
    def stack(self) -> Stack: ...

    @property
    def history_store(self) -> Reader: ...

    @property
    def loop_tester(self) -> LoopTester: ...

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
