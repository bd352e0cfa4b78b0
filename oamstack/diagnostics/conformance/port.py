"""All that the tester needs of the world: a clock, and one end of a link."""

from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from oamstack.base.interface import Interface


class Arrival(NamedTuple):
    """`time` is when the frame arrived, however late it is read. It is `outgoing` if another program here sent it."""

    time: float
    data: bytes
    outgoing: bool = False


class Interrupted(Exception):
    """The operator wants the run to end. `Port.receive` raises it once."""


class Port(Protocol):
    interface: Interface

    def now(self) -> float: ...

    def send(self, frame: bytes) -> bool:
        """False if it did not leave."""

    def receive(self, until: float) -> Arrival | None:
        """The next OAMPDU or test frame. None only once that time has come and no frame waits."""

    def link_down(self) -> AbstractContextManager[object]:
        """Keep the link down meanwhile. Raises Skip if that cannot or must not be done."""

    def looped(self) -> AbstractContextManager[object]:
        """Meanwhile frames may come back: hear them whatever their address, and keep them from the host if possible."""
