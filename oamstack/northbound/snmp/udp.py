"""UDP sockets that answer from the address that was asked."""

import asyncio
import socket
from collections.abc import Callable
from ipaddress import ip_address
from typing import Any, NamedTuple

import structlog

from oamstack.linux.listening import Address
from oamstack.northbound.snmp import eager
from oamstack.northbound.snmp.message import MAX_SIZE

_IP_PKTINFO = 8  # the socket module has it from Python 3.12


def sent_from(source: str) -> list[tuple[int, int, bytes]]:
    """The ancillary data that gives a datagram this source address; none for an empty one."""
    if not source:
        return []
    packed = ip_address(source).packed
    if len(packed) == 16:
        return [(socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, packed + bytes(4))]
    return [(socket.IPPROTO_IP, _IP_PKTINFO, bytes(4) + packed + bytes(4))]


class Datagram(NamedTuple):
    """`answer` sends to its source, and says whether the kernel took that."""

    data: bytes
    source: Address
    answer: Callable[[bytes], bool]


class Endpoint:
    """Hands `handle` one datagram at a time, and lets the loop turn after each, so a flood starves nothing."""

    def __init__(self, bound: socket.socket, handle: Callable[[Datagram], eager.Job]) -> None:
        self.socket, self._handle, self._v6 = bound, handle, bound.family == socket.AF_INET6
        if self._v6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        else:
            bound.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        self._loop = asyncio.get_running_loop()
        self._unfinished: asyncio.Task[None] | None = None
        self._loop.add_reader(bound, self._receive)

    def _receive(self) -> None:
        try:
            data, ancillary, _, source = self.socket.recvmsg(MAX_SIZE + 1, 64)
        except OSError:
            return
        # Keep the local address and drop the interface: the way back may be another.
        local = [(level, kind, i[:16] + bytes(4) if self._v6 else bytes(4) + i[4:]) for level, kind, i in ancillary]
        self._unfinished = eager.start(self._serve(Datagram(data, source, lambda out: self.send(out, source, local))))
        if self._unfinished:
            self._loop.remove_reader(self.socket)

    async def _serve(self, datagram: Datagram) -> None:
        try:
            await self._handle(datagram)
        except Exception:
            structlog.get_logger().exception("snmp_failed")
        if self._unfinished:
            self._unfinished = None
            self._loop.add_reader(self.socket, self._receive)

    def send(self, data: bytes, address: Address, ancillary: Any = ()) -> bool:
        try:
            self.socket.sendmsg([data], ancillary, 0, address)
        except OSError:
            return False
        return True

    def close(self) -> None:
        if self._unfinished:
            self._unfinished.cancel()
        self._loop.remove_reader(self.socket)
        self.socket.close()
