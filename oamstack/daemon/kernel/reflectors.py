"""Makes ports return the test frames that are addressed to them, for a test from the far end."""

import asyncio
import errno
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from operator import attrgetter

import structlog

from oamstack.base.errors import OamstackError
from oamstack.daemon.kernel.loop import LoopTools, Rules
from oamstack.features.acceptance import refusals
from oamstack.features.acceptance.loop import LoopTester
from oamstack.node.events import PortChanged, PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port, Reflector

log = structlog.get_logger()
_IDENTITY = attrgetter("name", "mac")  # the kernel hooks a chain by the port's name


class KernelReflection:
    """Implements acceptance.loop.Reflection."""

    rules: Rules

    def __init__(self, address: bytes) -> None:
        self.address, self._over, self._frames = address, asyncio.Event(), 0
        self.ended: str | None = None

    def end(self, reason: str) -> None:
        self.ended = self.ended or reason
        self._over.set()

    async def frames(self) -> int:
        with suppress(OSError):  # the rules have gone with the port
            self._frames = max(self._frames, await asyncio.to_thread(self.rules.count))
        return self._frames

    async def wait(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), seconds)


class KernelReflectors:
    """Implements acceptance.loop.Reflectors."""

    def __init__(self, node: Node, tools: LoopTools, tester: LoopTester) -> None:
        self._tools, self._tester = tools, tester
        self._running: dict[Port, KernelReflection] = {}
        node.bus.on_port(PortRemoved, lambda port, *_: self.end(port, "the port has gone"))
        node.bus.on_port(PortChanged, self._changed)

    def _changed(self, port: Port, before: PortChanged, _now: float) -> None:
        if _IDENTITY(before.interface) != _IDENTITY(port.interface):
            self.end(port, "the port's name or address has changed")

    def end(self, port: Port, reason: str) -> None:
        if reflection := self._running.get(port):
            reflection.end(reason)

    @asynccontextmanager
    async def reflecting(self, port: Port, seconds: float) -> AsyncIterator[KernelReflection]:
        if port in self._running:
            raise OamstackError(f"{port.name} is a reflector already; `oamstack loopback stop {port.name}` ends that.")
        refusals.check_reflector(port, testing=bool(self._tester.running(port)))
        address = port.interface.mac if port.settings.source_mac == "auto" else port.entity.mac
        self._running[port] = reflection = KernelReflection(address)
        async with AsyncExitStack() as afterwards:
            afterwards.callback(self._forget, port)
            reflection.rules = await self._install(port, address)
            afterwards.push_async_callback(asyncio.to_thread, reflection.rules.close)
            timer = asyncio.get_running_loop().call_later(seconds, reflection.end, "its time is up")
            afterwards.callback(timer.cancel)
            port.reflector = Reflector(address, time.monotonic() + seconds)
            log.info("reflector_started", port=port.name, address=address.hex(":"), seconds=seconds)
            yield reflection

    async def _install(self, port: Port, address: bytes) -> Rules:
        try:
            return await asyncio.to_thread(self._tools.reflect, port.interface, address)
        except OSError as error:
            remedy = "it needs Linux 5.12, with the module nft_fwd_netdev"
            if error.errno == errno.EPERM:
                remedy = "the daemon needs CAP_NET_ADMIN, and a user namespace may forbid rules that rewrite frames"
            raise OamstackError(f"The kernel refused the reflector's rules ({error.strerror}); {remedy}.") from None

    def _forget(self, port: Port) -> None:
        reflection = self._running.pop(port)
        if port.reflector:
            port.reflector = None
            log.info("reflector_ended", port=port.name, reason=reflection.ended or "its command has gone")
