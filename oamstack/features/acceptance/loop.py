"""What a test needs of the host: a loop at the far end, and ways to send frames through it.

daemon/kernel/loop_tests.py implements this.
"""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, Protocol

from oamstack.features.acceptance.frames import ProbeFrame, Returned
from oamstack.features.acceptance.load import Figures, Load
from oamstack.node.port import Port


def largest_frame(port: Port, *, tagged: bool = False) -> int:
    return port.interface.mtu + (22 if tagged else 18)


class External(NamedTuple):
    """A loop that someone else has made. It returns frames unchanged, or is a reflector with the address `to`, which
    swaps their addresses."""

    to: bytes | None = None


class Loop(Protocol):
    """One test's use of a loop. Once `interrupted` has a reason, it sends no more."""

    port: Port
    interrupted: str | None

    @property
    def progress(self) -> Figures | None:
        """The figures so far of the load that is being sent."""

    def interrupt(self, reason: str) -> None: ...

    async def send(self, load: Load) -> Figures:
        """Sends the load. If it was cut short or could not begin, the figures say why."""

    async def exchange(self, frames: Sequence[ProbeFrame], wait_s: float) -> list[Returned]:
        """Sends each frame once, at a gentle rate. Gives those that are back intact so long after the last."""

    async def check_returns(self, tag: int | None) -> None:
        """Raises OamstackError if small frames with that tag do not come back through an external loop."""

    def why_nothing_returns(self, tag: int | None = None) -> str:
        """The sentences for that error: what was seen, and what would work."""


class Reflection(Protocol):
    """A port that returns the test frames sent to `address`. Once it has `ended`, that says why."""

    address: bytes
    ended: str | None

    async def frames(self) -> int:
        """How many it has returned."""

    async def wait(self, seconds: float) -> None:
        """Returns after that time, or once it has ended."""


class LoopTester(Protocol):
    def running(self, port: Port) -> Loop | None: ...

    async def start(self, port: Port) -> None:
        """Loops the peer, and returns once it sends frames back. Raises OamstackError if it does not."""

    def release(self, port: Port) -> None:
        """Tells the peer to stop looping."""

    async def released(self, port: Port) -> bool:
        """Waits for both ends to forward again, and says whether they do."""

    def looped(self, port: Port, external: External | None = None) -> AbstractAsyncContextManager[Loop]:
        """A loop for one test. Unless that is `external`, it loops the peer, and releases it however the test ends.
        Raises OamstackError if it cannot."""


class Reflectors(Protocol):
    def reflecting(self, port: Port, seconds: float) -> AbstractAsyncContextManager[Reflection]:
        """Makes the port a reflector for that long at most. Raises OamstackError if it cannot."""

    def end(self, port: Port, reason: str) -> None:
        """Ends the port's reflection, if it has one."""
