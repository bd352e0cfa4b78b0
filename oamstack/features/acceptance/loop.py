"""What a test needs of the host: a looped peer, and a way to send loads through it.

daemon/kernel/loop_tests.py implements this.
"""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

from oamstack.features.acceptance.load import Figures, Load
from oamstack.node.port import Port


def largest_frame(port: Port, *, tagged: bool = False) -> int:
    return port.interface.mtu + (22 if tagged else 18)


class Loop(Protocol):
    """One test's use of a looped peer. Once `interrupted` has a reason, it sends no more."""

    port: Port
    interrupted: str | None

    @property
    def progress(self) -> Figures | None:
        """The figures so far of the load that is being sent."""

    def interrupt(self, reason: str) -> None: ...

    async def send(self, load: Load) -> Figures:
        """Sends the load. If it was cut short or could not begin, the figures say why."""


class LoopTester(Protocol):
    def running(self, port: Port) -> Loop | None: ...

    async def start(self, port: Port) -> None:
        """Loops the peer, and returns once it sends frames back. Raises OamstackError if it does not."""

    def release(self, port: Port) -> None:
        """Tells the peer to stop looping."""

    async def released(self, port: Port) -> bool:
        """Waits for both ends to forward again, and says whether they do."""

    def looped(self, port: Port) -> AbstractAsyncContextManager[Loop]:
        """Loops the peer for one test, and releases it however that ends. Raises OamstackError if it cannot."""
