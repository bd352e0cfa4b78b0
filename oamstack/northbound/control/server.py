"""Serves the control socket. client.py describes the messages."""

import asyncio
import socket
import sys
import time
from contextlib import aclosing
from typing import Any

import msgspec
import structlog

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.linux.streams import Clients
from oamstack.northbound.control.client import Json
from oamstack.northbound.control.command import Arguments
from oamstack.northbound.control.commands import (
    alarms,
    daemon,
    events,
    health,
    history,
    loopback,
    peer,
    ports,
    protection,
    settings,
    simulation,
    topn,
    topology,
)
from oamstack.northbound.control.handler import Handler
from oamstack.northbound.runtime import Runtime

log = structlog.get_logger()
REQUEST_LIMIT = 64 << 10
CLIENT_LIMIT = 128
CLIENT_TIMEOUT_S = 30  # seconds for a client to send its request, or to read on
_KEEP_PATH: dict[str, Any] = {"cleanup_socket": False} if sys.version_info >= (3, 13) else {}  # a successor may need it
_SLICE = 0.002
_MODULES = (
    daemon, ports, health, events, history, settings, peer, loopback, protection, topology, alarms, topn, simulation
)  # fmt: skip
_HANDLERS = {name: handler for module in _MODULES for name, handler in module.HANDLERS.items()}


def parse(line: bytes) -> tuple[Handler[Any], Arguments]:
    """Any bytes give a handler with its arguments, or raise UsageError."""
    try:
        request = msgspec.json.decode(line, type=dict[str, Any])
    except (msgspec.MsgspecError, ValueError, RecursionError):
        raise UsageError("The request is not a JSON object; use the oamstack command or its Python client.") from None
    name = request.pop("command", None)
    if not isinstance(name, str) or name not in _HANDLERS:
        spelled = printable(name[:40]) if isinstance(name, str) else ""
        raise UsageError(f'The daemon has no command "{spelled}"; restart it if oamstack was upgraded.')
    return _HANDLERS[name], _HANDLERS[name].check(request)


def _line(reply: Json) -> bytes:
    return msgspec.json.encode(reply) + b"\n"


class Server:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._clients = Clients(self._serve, CLIENT_TIMEOUT_S)

    async def start(self, listener: socket.socket) -> None:
        self._server = await asyncio.start_unix_server(
            self._clients.accept, sock=listener.dup(), limit=REQUEST_LIMIT, **_KEEP_PATH
        )

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await self._answer(reader, writer)
            writer.write(_line({"end": True}))
        except OamstackError as error:
            writer.write(_line({"error": printable(str(error)), "status": error.exit_status}))
        except (ConnectionError, TimeoutError):
            raise
        except Exception:
            log.exception("internal_error")
            writer.write(_line({"error": "The daemon met an internal error; see its log.", "status": 1}))

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        crowded = len(self._clients) > CLIENT_LIMIT
        try:
            async with asyncio.timeout(0.5 if crowded else CLIENT_TIMEOUT_S):
                line = await reader.readline()
        except ValueError:
            raise UsageError(f"The request is longer than {REQUEST_LIMIT >> 10} KiB; send less.") from None
        if crowded:
            raise OamstackError(f"The daemon already serves {CLIENT_LIMIT} clients; end some, and try again.")
        handler, arguments = parse(line)
        serving = asyncio.current_task()
        assert serving
        # A client sends nothing after its request, so whatever ends this read means that it has gone.
        gone = asyncio.create_task(reader.read(1))

        def abandon(done: asyncio.Task[bytes]) -> None:
            if not done.cancelled():
                done.exception()
                serving.cancel()

        gone.add_done_callback(abandon)
        try:
            async with aclosing(handler.answer(self._runtime, arguments)) as items:
                began = time.monotonic()
                async for item in items:
                    writer.write(_line({"item": item}))
                    if time.monotonic() - began > _SLICE or writer.is_closing():
                        async with asyncio.timeout(CLIENT_TIMEOUT_S):
                            await writer.drain()
                        await asyncio.sleep(0)
                        began = time.monotonic()
        finally:
            gone.cancel()

    async def close(self) -> None:
        self._server.close()
        await self._clients.close()
