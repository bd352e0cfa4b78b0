"""Sends the test frames that show whether a silent peer still loops."""

import asyncio
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Protocol

from oamstack.base.errors import OamstackError
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.loops import PROBE_INTERVAL_S, ProbeWanted
from oamstack.features.stack import Stack
from oamstack.link.looptest import ETHERTYPE, source_address
from oamstack.node.port import Port
from oamstack.wire import ethernet


class Tap(Protocol):
    """As linux.probe_tap.ProbeTap."""

    def send(self, frame: bytes) -> None: ...

    def received(self) -> Iterable[bytes]: ...

    def close(self) -> None: ...


class LoopProbe:
    def __init__(self, stack: Stack, open_tap: Callable[[int], Tap]) -> None:
        self._loops, self._open_tap = stack.protection.holds.loops, open_tap
        self._taps: dict[Port, Tap] = {}
        self._task, self._closing = CoalescedTask(self._probe), asyncio.Event()
        stack.node.bus.on_port(ProbeWanted, self._task.trigger)

    async def _probe(self) -> None:
        while self._loops.unanswered_probes and not self._closing.is_set():
            token = os.urandom(16)
            sent = [port for port in list(self._loops.unanswered_probes) if self._send(port, token)]
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), PROBE_INTERVAL_S)
            for port in sent:
                frames = list(self._taps[port].received()) if port in self._taps else []
                self._loops.probed(port, any(token in frame for frame in frames), time.monotonic())
            for port in self._taps.keys() - self._loops.unanswered_probes.keys():
                self._taps.pop(port).close()

    def _send(self, port: Port, token: bytes) -> bool:
        """Sends one test frame, and says whether its fate will mean anything."""
        if not port.interface.up:
            return True
        try:
            if port not in self._taps:
                self._taps[port] = self._open_tap(port.ifindex)
            peer = port.entity.loopback.began or port.entity.mac
            self._taps[port].send(ethernet.frame(peer, source_address(port.entity), ETHERTYPE.to_bytes(2), token))
        except (OSError, OamstackError):
            if tap := self._taps.pop(port, None):
                tap.close()
            return False
        return True

    async def close(self) -> None:
        self._closing.set()
        await self._task.close()
        for tap in self._taps.values():
            tap.close()
