"""Loops a port's peer, sends loads through the loop, and releases the peer."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from oamstack.acceptance.load import Figures, Load
from oamstack.acceptance.sender import Sender
from oamstack.base.errors import OamstackError
from oamstack.link import commands
from oamstack.link.events import LoopbackChanged
from oamstack.link.loopback import Cause, LoopbackStatus, Phase
from oamstack.link.looptest import source_address
from oamstack.node.events import PortChanged, PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port

_SETTLE_TIMEOUT_S = 8  # longer than leaving a bond and the entity's three attempts
_PEER_REACTION_S = 0.05
_REMEDIES: dict[Cause | None, str] = {
    Cause.NO_ANSWER: "allow it there (allow_loopback)",
    Cause.LAST_MEMBER: "bring another member up, or set min_links=0 on all",
}
_ENDINGS: tuple[type, ...] = LoopbackChanged, PortChanged, PortRemoved  # the events that may end a test
running: dict[Port, "Loop"] = {}


def largest_frame(port: Port, *, tagged: bool = False) -> int:
    return port.interface.mtu + (22 if tagged else 18)


async def _until(condition: Callable[[], bool]) -> None:
    """Waits for it, or for the timeout. No event tells that an OAMPDU has left, so this polls."""
    deadline = time.monotonic() + _SETTLE_TIMEOUT_S
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)


def _why(port: Port) -> str:
    cause = port.entity.loopback.cause
    return cause.value if cause else "the port has gone"


async def start(node: Node, port: Port) -> None:
    """Returns once the peer loops, and has been told that this end sends: some peers return nothing before that."""
    entity = port.entity
    if entity.loopback.phase is Phase.REFLECTING:
        raise OamstackError(f"{port.name} is looped by its peer; run `oamstack loopback stop {port.name}` first.")
    if entity.loopback.phase is Phase.TERMINATING:
        await released(port)
    with node.operating(port, now := time.monotonic()):
        commands.start_loopback(entity, now)

    def looped() -> bool:
        return entity.loopback_status is LoopbackStatus.REMOTE_LOOPBACK and entity.transmitter.told_testing

    await _until(lambda: looped() or entity.loopback.phase not in (Phase.INITIATING, Phase.TESTING))
    if not looped():
        remedy = _REMEDIES.get(entity.loopback.cause, "try again")
        raise OamstackError(f"Loopback on {port.name} did not start: {_why(port)}; {remedy}.")


def release(node: Node, port: Port) -> None:
    with node.operating(port, now := time.monotonic()) as entity:
        commands.stop_loopback(entity, now)


async def released(port: Port) -> bool:
    """Waits for both ends to forward again, and says whether they do."""
    await _until(lambda: port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK)
    return port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK


class Loop:
    """A test's use of a looped peer. Once `interrupted` has a reason, it sends no more."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.interrupted: str | None = None
        self._sender: Sender | None = None
        self._interface = port.interface

    @property
    def progress(self) -> Figures | None:
        """The figures so far of the load that is being sent."""
        return self._sender.progress if self._sender else None

    def interrupt(self, reason: str, *, at_once: bool = False) -> None:
        self.interrupted = self.interrupted or reason
        if self._sender:
            self._sender.stop(reason, at_once=at_once)

    def check(self, port: Port, event: object = None, _now: float = 0) -> None:
        """Interrupts the test if the loop or the port is no longer what it was."""
        if port is not self.port:
            return
        if isinstance(event, PortRemoved):
            self.interrupt("the port has gone", at_once=True)
        elif not port.interface.up or port.interface.carrier_changes != self._interface.carrier_changes:
            self.interrupt("the link went down", at_once=True)
        elif port.entity.loopback_status is not LoopbackStatus.REMOTE_LOOPBACK:
            self.interrupt(_why(port), at_once=True)
        elif port.interface.mtu < self._interface.mtu:
            self.interrupt("the port's MTU was lowered", at_once=True)

    async def send(self, load: Load) -> Figures:
        """Sends the load from a thread. If it was cut short or could not begin, the figures say why."""
        entity = self.port.entity
        self.check(self.port)
        if not self.interrupted and entity.peer:
            self._sender = sender = Sender(self.port.ifindex, entity.peer.mac + source_address(entity), load)
            threads = ThreadPoolExecutor(1, "loopback test")  # the loop's own are few, and this may take a day
            try:
                figures = await asyncio.get_running_loop().run_in_executor(threads, sender.run)
                self.interrupted = self.interrupted or figures.interrupted
                return replace(figures, interrupted=figures.interrupted and self.interrupted)
            except OSError as error:
                self.interrupt(f"the kernel refused the test's sockets ({error.strerror})")
            finally:
                sender.stop("it was cancelled", at_once=True)
                self._sender = None
                threads.shutdown(wait=False)
        return Figures(load, 0, 0, 0, 0, 0, 0, 0, 0, None, interrupted=self.interrupted)


@asynccontextmanager
async def looped(node: Node, port: Port) -> AsyncIterator[Loop]:
    """Loops the peer for one test, and releases it however that ends. Raises OamstackError if it cannot loop it."""
    if port in running:
        raise OamstackError(f"A loopback test is already running on {port.name}; wait for it to end.")
    running[port] = loop = Loop(port)
    kinds: tuple[type, ...] = ()
    try:
        await start(node, port)
        kinds = _ENDINGS
        for kind in kinds:
            node.bus.on_port(kind, loop.check)
        await asyncio.sleep(_PEER_REACTION_S)
        yield loop
    finally:
        del running[port]
        for kind in kinds:
            node.bus.unsubscribe(kind, loop.check)
        if port.entity.loopback.phase is not Phase.REFLECTING:
            with suppress(OamstackError):  # the port has gone
                release(node, port)
    await released(port)
