"""UDP sockets that answer from the address that was asked, and name look-ups that hold up nothing else."""

import asyncio
import concurrent.futures
import socket
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple

import structlog

from oamstack.config.model import split_address
from oamstack.snmp.message import MAX_SIZE

_IP_PKTINFO = 8  # the socket module has it from Python 3.12
Address = tuple[Any, ...]


class Place(NamedTuple):
    family: int
    address: Address


class Datagram(NamedTuple):
    """`answer` sends to its source, and says whether the kernel took that."""

    data: bytes
    source: Address
    answer: Callable[[bytes], bool]


def _look_up(text: str, flags: int = 0) -> Place:
    found = socket.getaddrinfo(*split_address(text), type=socket.SOCK_DGRAM, flags=flags)
    family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4 first, as net-snmp has it
    return Place(family, address)


async def resolve(text: str) -> Place:
    """Raises OSError. A slow resolver must not fill the loop's own pool of threads, nor delay the exit."""
    with suppress(OSError):
        return _look_up(text, socket.AI_NUMERICHOST)
    result: concurrent.futures.Future[Place] = concurrent.futures.Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(_look_up(text))
        except OSError as error:
            result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)


class Endpoint:
    """Hands `handle` one datagram at a time, and lets the loop turn after each, so a flood starves nothing."""

    def __init__(self, place: Place, handle: Callable[[Datagram], Awaitable[None]]) -> None:
        self.family = place.family
        self._socket = socket.socket(place.family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            if place.family == socket.AF_INET6:
                self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
                self._socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            else:
                self._socket.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
            self._socket.bind(place.address)
        except OSError:
            self._socket.close()
            raise
        self._loop = asyncio.get_running_loop()
        self._readable = asyncio.Event()
        self._task = asyncio.create_task(self._serve(handle))

    async def _receive(self) -> Datagram:
        while True:
            try:
                data, ancillary, _, source = self._socket.recvmsg(MAX_SIZE + 1, 64)
                break
            except OSError:
                self._readable.clear()
                self._loop.add_reader(self._socket, self._readable.set)
                await self._readable.wait()
                self._loop.remove_reader(self._socket)
        # Keep the local address and drop the interface: the way back may be another.
        v6 = self.family == socket.AF_INET6
        local = [(level, kind, i[:16] + bytes(4) if v6 else bytes(4) + i[4:]) for level, kind, i in ancillary]
        return Datagram(data, source, lambda answer: self.send(answer, source, local))

    async def _serve(self, handle: Callable[[Datagram], Awaitable[None]]) -> None:
        while True:
            datagram = await self._receive()
            try:
                await handle(datagram)
            except Exception:
                structlog.get_logger().exception("snmp_failed")
            await asyncio.sleep(0)

    def send(self, data: bytes, address: Address, ancillary: Any = ()) -> bool:
        try:
            self._socket.sendmsg([data], ancillary, 0, address)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self._task.cancel()
        self._loop.remove_reader(self._socket)
        self._socket.close()
