"""The stream to a master, cut into PDUs."""

import asyncio
from collections.abc import Callable

from oamstack.northbound.snmp import eager
from oamstack.northbound.snmp.agentx import codec
from oamstack.northbound.snmp.agentx.codec import HEADER_SIZE, Header


class Connection(asyncio.BufferedProtocol):
    """Hands `handle` one whole PDU at a time, and lets the loop turn after each. What `handle` raises ends it."""

    _transport: asyncio.Transport

    def __init__(self, handle: Callable[[Header, bytes], eager.Job]) -> None:
        self._handle = handle
        self._space, self._unread = memoryview(bytearray(4096)), bytearray()
        self._backlog: asyncio.Task[None] | None = None
        self._ended = asyncio.Event()
        self._cause: Exception = EOFError()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = transport

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._space

    def buffer_updated(self, nbytes: int) -> None:
        self._unread += self._space[:nbytes]
        if backlog := eager.start(self._take()):
            self._backlog = backlog
            self._transport.pause_reading()
            backlog.add_done_callback(lambda _: self._transport.resume_reading())

    async def _take(self) -> None:
        unread = self._unread
        try:
            while len(unread) >= HEADER_SIZE:
                header, length = codec.read_header(unread)
                if len(unread) < (size := HEADER_SIZE + length):
                    return
                data = bytes(unread[:size])
                del unread[:size]
                await self._handle(header, data)
                if unread:
                    await eager.pause()
        except Exception as error:
            self.close(error)

    def write(self, header: Header, payload: bytes) -> None:
        if self._transport.get_write_buffer_size() > 4 * codec.PAYLOAD_LIMIT:
            raise ConnectionError("the master does not read")
        self._transport.write(codec.encode(header, payload))

    def connection_lost(self, exc: Exception | None) -> None:
        self.close(exc)

    def close(self, cause: Exception | None = None) -> None:
        if not self._ended.is_set():
            self._ended.set()
            self._cause = cause or self._cause
            self._transport.abort()
            if self._backlog:
                self._backlog.cancel()

    async def watch(self) -> None:
        """Raises what ends it: EOFError, if the master hangs up."""
        await self._ended.wait()
        raise self._cause
