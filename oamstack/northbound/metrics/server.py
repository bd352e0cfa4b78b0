"""Serves /metrics on the event loop, a piece at a time. prometheus-client's own server would read the node from
another thread, and hold the interpreter for a whole scrape."""

import asyncio
import socket
import zlib
from collections.abc import Iterable
from itertools import chain
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import Metric

from oamstack.base.errors import OamstackError
from oamstack.config.model import Config
from oamstack.linux.listening import Listeners
from oamstack.linux.streams import Clients
from oamstack.northbound.metrics.families import pieces
from oamstack.northbound.runtime import Runtime

CLIENT_LIMIT = 32
_REQUEST_LIMIT, _REQUEST_TIME, _SCRAPE_TIME = 8192, 5, 60
_GZIP = 31  # zlib's wbits
_HINT = b"The metrics are at GET /metrics.\n"


class _One:
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> list[Metric]:
        return [self._family]


def _cannot_listen(address: str, error: OSError) -> OamstackError:
    return OamstackError(f"Cannot serve metrics on {address} ({error.strerror}); change [metrics] listen.")


class MetricsServer:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._listen = ""
        self._listeners = Listeners("metrics", socket.SOCK_STREAM, self._start, _cannot_listen, every=True)
        self._clients = Clients(self._serve, _SCRAPE_TIME)
        self._turn = asyncio.Lock()

    async def configure(self, config: Config) -> None:
        listen = config.metrics.listen
        await self._listeners.configure([listen] if listen else [], config.metrics.device)
        self._listen = listen

    async def _start(self, bound: socket.socket) -> asyncio.Server:
        return await asyncio.start_server(self._accept, sock=bound, limit=_REQUEST_LIMIT)

    def status(self) -> dict[str, Any]:
        return {"listen": self._listen, "waiting": self._listeners.waiting()}

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= CLIENT_LIMIT:
            return writer.transport.abort()
        self._clients.accept(reader, writer)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async with asyncio.timeout(_REQUEST_TIME):
            request = await reader.readuntil(b"\r\n\r\n")
        async with asyncio.timeout(_SCRAPE_TIME):
            for piece in await self._answer(request, writer):
                writer.write(piece)
                await writer.drain()
                await asyncio.sleep(0)

    async def _answer(self, request: bytes, writer: asyncio.StreamWriter) -> Iterable[bytes]:
        method, target, *_ = [*request.split(maxsplit=2), b"", b""]
        status, headers, length = "200 OK", "", len(_HINT)
        body: Iterable[bytes] = [_HINT]
        if method not in (b"GET", b"HEAD"):
            status, headers = "405 Method Not Allowed", "Allow: GET, HEAD\r\n"
        elif target.partition(b"?")[0] != b"/metrics":
            status = "404 Not Found"
        else:
            async with self._turn:  # many scrapers at once must not multiply the work of one turn of the loop
                packed, length = await self._scrape(writer)
            lines = request.lower().split(b"\r\n")
            if any(line.startswith(b"accept-encoding:") and b"gzip" in line for line in lines):
                headers, body, length = "Content-Encoding: gzip\r\n", packed, sum(map(len, packed))
            else:
                body = map(zlib.decompressobj(_GZIP).decompress, packed)
        head = (
            f"HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n{headers}"
            f"Content-Length: {length}\r\nConnection: close\r\n\r\n"
        )
        return chain([head.encode()], [] if method == b"HEAD" else body)

    async def _scrape(self, writer: asyncio.StreamWriter) -> tuple[list[bytes], int]:
        """The text in gzip, and its plain length. Plain, it would take megabytes for each client that reads slowly."""
        packer, packed, length = zlib.compressobj(1, wbits=_GZIP, memLevel=5), [], 0  # it gives smaller pieces
        for family, first in pieces(self._runtime):
            text = generate_latest(_One(family))
            text = text if first else text.split(b"\n", 2)[2]  # without HELP and TYPE
            length += len(text)
            if piece := packer.compress(text):
                packed.append(piece)
            await asyncio.sleep(0)
            if writer.is_closing():
                raise EOFError
        return [*packed, packer.flush()], length

    async def close(self) -> None:
        await self._listeners.close()
        await self._clients.close()
