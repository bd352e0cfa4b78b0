"""One test's use of a loop: it sends the test's frames, and watches that the loop lasts."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from oamstack.base.errors import OamstackError
from oamstack.base.interface import Interface
from oamstack.features.acceptance import refusals
from oamstack.features.acceptance.frames import ProbeFrame, Returned
from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.acceptance.loop import External
from oamstack.link.loopback import Cause, LoopbackStatus, Phase
from oamstack.link.looptest import nobodys_address, source_address
from oamstack.node.events import PortRemoved
from oamstack.node.port import Port

_CHECK_FRAMES, _CHECK_S = 40, 1.0
_KEEP_ALIVE_S = 8.0  # the longest wait for a peer to be heard, where its loss time is longer still


class Sender(Protocol):
    """As linux.load_sender.LoadSender."""

    @property
    def progress(self) -> Figures | None: ...

    def stop(self, reason: str, *, at_once: bool = False) -> None: ...

    async def send(self) -> Figures: ...


class Rules(Protocol):
    """As linux.external_loop.PortRules."""

    def count(self) -> int: ...

    def close(self) -> None: ...


class LoopTools(Protocol):
    """As the functions of these names in linux/. All but `load_sender` block."""

    def load_sender(self, ifindex: int, addresses: bytes, returning: bytes, load: Load) -> Sender: ...

    def exchange(
        self, ifindex: int, addresses: bytes, frames: Sequence[ProbeFrame], wait_s: float, stopped: Callable[[], object]
    ) -> list[Returned]: ...

    def catch_returns(self, port: Interface, source: bytes) -> Rules: ...

    def reflect(self, port: Interface, address: bytes) -> Rules: ...


async def until(condition: Callable[[], object], seconds: float) -> None:
    """Waits for it, or for so long. No event tells that an OAMPDU has left or has come, so this polls."""
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)


def why_ended(port: Port) -> str:
    cause = port.entity.loopback.cause
    return cause.value if cause else "the port has gone"


class KernelLoop:
    """Implements acceptance.loop.Loop."""

    def __init__(self, port: Port, tools: LoopTools, external: External | None) -> None:
        self.port, self._tools, self._external = port, tools, external
        self.interrupted: str | None = None
        self.source = source_address(port.entity)
        self._sender: Sender | None = None
        self._interface, self._ended, self._link_failed = port.interface, False, False
        self._other_addresses: bytes | None = None  # with which a frame has come back

    @property
    def progress(self) -> Figures | None:
        return self._sender.progress if self._sender else None

    def interrupt(self, reason: str, *, at_once: bool = False) -> None:
        """With `at_once` the loop has ended, so no frame is waited for."""
        self.interrupted, self._ended = self.interrupted or reason, self._ended or at_once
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
        elif self._external and port.entity.loopback.phase is not Phase.IDLE:
            self.interrupt("a loopback of link OAM began", at_once=True)
        elif not self._external and port.entity.loopback_status is not LoopbackStatus.REMOTE_LOOPBACK:
            self._link_failed |= port.entity.loopback.cause is Cause.NO_PEERING
            self.interrupt(why_ended(port), at_once=True)
        elif port.interface.mtu < self._interface.mtu:
            self.interrupt("the port's MTU was lowered", at_once=True)

    def _addresses(self) -> tuple[bytes, bytes]:
        """Those of a frame that leaves, and of one that comes back."""
        if self._external and (to := self._external.to):
            return to + self.source, self.source + to
        peer = None if self._external else self.port.entity.peer
        addresses = (peer.mac if peer else nobodys_address(self.port.entity)) + self.source
        return addresses, addresses

    async def send(self, load: Load) -> Figures:
        self.check(self.port)
        figures = None if self.interrupted else await self._send(load)
        if not figures:
            figures = Figures(load, 0, 0, 0, 0, 0, 0, 0, 0, None, interrupted=self.interrupted)
        elif figures.lost and not figures.loop_lasted:
            lasted = await self._still_loops(load.tag)
            figures = replace(
                figures, loop_lasted=lasted, interrupted=figures.interrupted if lasted else self.interrupted
            )
        interrupted, speed = figures.interrupted and self.interrupted, self._interface.speed_mbps
        return replace(figures, interrupted=interrupted, link_failed=self._link_failed, speed_mbps=speed)

    async def _send(self, load: Load) -> Figures | None:
        self._sender = sender = self._tools.load_sender(self.port.ifindex, *self._addresses(), load)
        try:
            figures = await sender.send()
            self.interrupted = self.interrupted or figures.interrupted
            return figures
        except OSError as error:
            self.interrupt(f"the kernel refused the test's sockets ({error.strerror})")
            return None
        finally:
            sender.stop("it was cancelled", at_once=True)
            self._sender = None

    async def _still_loops(self, tag: int | None) -> bool:
        """After a load whose last frames are missing. A far end that was stopped or killed tells nobody at once."""
        stats = self.port.entity.stats
        if self._external:
            if not await self._returns(tag):
                self.interrupt("the loop returns no more frames", at_once=True)
        else:
            heard = stats.information_rx
            await until(lambda: self._ended or stats.information_rx > heard, _KEEP_ALIVE_S)
            if not self._ended and stats.information_rx == heard:
                self._link_failed = True
                self.interrupt("the peer fell silent", at_once=True)
        return not self._ended

    async def exchange(self, frames: Sequence[ProbeFrame], wait_s: float) -> list[Returned]:
        return await self._exchange(frames, wait_s, lambda: self.interrupted)

    async def _exchange(
        self, frames: Sequence[ProbeFrame], wait_s: float, stopped: Callable[[], object]
    ) -> list[Returned]:
        self.check(self.port)
        addresses, returning = self._addresses()
        try:
            back = await asyncio.to_thread(self._tools.exchange, self.port.ifindex, addresses, frames, wait_s, stopped)
        except OSError as error:
            self.interrupt(f"the port cannot send ({error.strerror})", at_once=True)
            return []
        except asyncio.CancelledError:
            self.interrupt("it was cancelled", at_once=True)
            raise
        self._other_addresses = next((each.addresses for each in back if each.addresses != returning), None)
        return [each for each in back if each.addresses == returning]

    async def _returns(self, tag: int | None) -> bool:
        frames = [ProbeFrame(64 if tag is None else 68, tag)] * _CHECK_FRAMES
        return bool(await self._exchange(frames, _CHECK_S, lambda: self._ended))

    async def check_returns(self, tag: int | None) -> None:
        if self._external and not await self._returns(tag):
            raise OamstackError(self.why_nothing_returns(tag))

    def why_nothing_returns(self, tag: int | None = None) -> str:
        if self.interrupted:
            return f"The test on {self.port.name} did not begin: {self.interrupted}; run it again."
        return refusals.nothing_returns(self.port, self._external, self._addresses()[0], self._other_addresses, tag)
