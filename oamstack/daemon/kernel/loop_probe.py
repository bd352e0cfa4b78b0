"""Sends the test frames that show whether a silent peer still loops."""

import asyncio
import os
import socket
import time
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.daemon.tasks import CoalescedTask
from oamstack.features.protection.loops import PROBE_INTERVAL_S, ProbeWanted
from oamstack.features.stack import Stack
from oamstack.link.looptest import ETHERTYPE, source_address
from oamstack.linux import bpf, packet
from oamstack.node.port import Port
from oamstack.wire import ethernet

_MOST_READ = 64  # frames a port and turn


class LoopProbe:
    def __init__(self, stack: Stack) -> None:
        self._loops = stack.protection.holds.loops
        self._taps: dict[Port, socket.socket] = {}
        self._task, self._closing = CoalescedTask(self._probe), asyncio.Event()
        stack.node.bus.on_port(ProbeWanted, self._task.trigger)

    async def _probe(self) -> None:
        while self._loops.unanswered_probes and not self._closing.is_set():
            token = os.urandom(16)
            sent = [port for port in list(self._loops.unanswered_probes) if self._send(port, token)]
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), PROBE_INTERVAL_S)
            for port in sent:
                self._loops.probed(port, self._came_back(port, token), time.monotonic())
            packet.close_soon(
                [self._taps.pop(port) for port in self._taps.keys() - self._loops.unanswered_probes.keys()]
            )

    def _send(self, port: Port, token: bytes) -> bool:
        """Sends one test frame, and says whether its fate will mean anything."""
        if not port.interface.up:
            return True
        try:
            if port not in self._taps:
                self._taps[port] = _open_tap(port.ifindex)
            peer = port.entity.loopback.began or port.entity.mac
            frame = ethernet.frame(peer, source_address(port.entity), ETHERTYPE.to_bytes(2), token)
            packet.send(self._taps[port], port.ifindex, frame)
        except (OSError, OamstackError):
            packet.close_soon([tap] if (tap := self._taps.pop(port, None)) else [])
            return False
        return True

    def _came_back(self, port: Port, token: bytes) -> bool:
        found = False
        with suppress(OSError):
            for _ in range(_MOST_READ if port in self._taps else 0):
                found |= token in self._taps[port].recv(128)
        return found

    async def close(self) -> None:
        self._closing.set()
        await self._task.close()
        packet.close_soon(self._taps.values())


def _open_tap(ifindex: int) -> socket.socket:
    """A socket that hears test frames before a bridge or a filter drops them."""
    tap = packet.open_socket()
    try:
        packet.listen(tap, bpf.of_ethertype(ETHERTYPE), packet.ETH_P_ALL, ifindex)
    except OSError:
        tap.close()
        raise
    return tap
