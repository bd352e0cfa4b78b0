"""Loops a port's peer, sends loads through the loop, and releases the peer."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Protocol

from oamstack.base.errors import OamstackError
from oamstack.features.acceptance.load import Figures, Load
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


class Sender(Protocol):
    """As linux.load_sender.LoadSender."""

    progress: Figures | None

    def stop(self, reason: str, *, at_once: bool = False) -> None: ...

    async def send(self) -> Figures: ...


MakeSender = Callable[[int, bytes, Load], Sender]  # from the ifindex, and the addresses of the frames


async def _until(condition: Callable[[], bool]) -> None:
    """Waits for it, or for the timeout. No event tells that an OAMPDU has left, so this polls."""
    deadline = time.monotonic() + _SETTLE_TIMEOUT_S
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)


def _why(port: Port) -> str:
    cause = port.entity.loopback.cause
    return cause.value if cause else "the port has gone"


class KernelLoop:
    """Implements acceptance.loop.Loop."""

    def __init__(self, port: Port, make_sender: MakeSender) -> None:
        self.port, self._make_sender = port, make_sender
        self.interrupted: str | None = None
        self._sender: Sender | None = None
        self._interface, self._link_failed = port.interface, False

    @property
    def progress(self) -> Figures | None:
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
            self._link_failed = True
            self.interrupt("the link went down", at_once=True)
        elif port.entity.loopback_status is not LoopbackStatus.REMOTE_LOOPBACK:
            self._link_failed |= port.entity.loopback.cause is Cause.NO_PEERING
            self.interrupt(_why(port), at_once=True)
        elif port.interface.mtu < self._interface.mtu:
            self.interrupt("the port's MTU was lowered", at_once=True)

    async def send(self, load: Load) -> Figures:
        entity = self.port.entity
        self.check(self.port)
        if not self.interrupted and entity.peer:
            self._sender = sender = self._make_sender(self.port.ifindex, entity.peer.mac + source_address(entity), load)
            try:
                figures = await sender.send()
                self.interrupted = self.interrupted or figures.interrupted
                return replace(
                    figures, interrupted=figures.interrupted and self.interrupted, link_failed=self._link_failed
                )
            except OSError as error:
                self.interrupt(f"the kernel refused the test's sockets ({error.strerror})")
            finally:
                sender.stop("it was cancelled", at_once=True)
                self._sender = None
        return Figures(load, 0, 0, 0, 0, 0, 0, 0, 0, None, interrupted=self.interrupted, link_failed=self._link_failed)


class KernelLoopTester:
    """Implements acceptance.loop.LoopTester."""

    def __init__(self, node: Node, make_sender: MakeSender) -> None:
        self._node, self._make_sender = node, make_sender
        self._running: dict[Port, KernelLoop] = {}

    def running(self, port: Port) -> KernelLoop | None:
        return self._running.get(port)

    async def start(self, port: Port) -> None:
        """Also waits until the peer has been told that this end sends: some peers return nothing before that."""
        entity = port.entity
        if entity.loopback.phase is Phase.REFLECTING:
            raise OamstackError(f"{port.name} is looped by its peer; run `oamstack loopback stop {port.name}` first.")
        if entity.loopback.phase is Phase.TERMINATING:
            await self.released(port)
        with self._node.operating(port, now := time.monotonic()):
            commands.start_loopback(entity, now)

        def looped() -> bool:
            return entity.loopback_status is LoopbackStatus.REMOTE_LOOPBACK and entity.transmitter.told_testing

        await _until(lambda: looped() or entity.loopback.phase not in (Phase.INITIATING, Phase.TESTING))
        if not looped():
            remedy = _REMEDIES.get(entity.loopback.cause, "try again")
            raise OamstackError(f"Loopback on {port.name} did not start: {_why(port)}; {remedy}.")

    def release(self, port: Port) -> None:
        with self._node.operating(port, now := time.monotonic()) as entity:
            commands.stop_loopback(entity, now)

    async def released(self, port: Port) -> bool:
        await _until(lambda: port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK)
        return port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK

    @asynccontextmanager
    async def looped(self, port: Port) -> AsyncIterator[KernelLoop]:
        if port in self._running:
            raise OamstackError(f"A loopback test is already running on {port.name}; wait for it to end.")
        self._running[port] = loop = KernelLoop(port, self._make_sender)
        kinds: tuple[type, ...] = ()
        try:
            await self.start(port)
            kinds = _ENDINGS
            for kind in kinds:
                self._node.bus.on_port(kind, loop.check)
            await asyncio.sleep(_PEER_REACTION_S)
            yield loop
        finally:
            del self._running[port]
            for kind in kinds:
                self._node.bus.unsubscribe(kind, loop.check)
            if port.entity.loopback.phase is not Phase.REFLECTING:
                with suppress(OamstackError):  # the port has gone
                    self.release(port)
        await self.released(port)
