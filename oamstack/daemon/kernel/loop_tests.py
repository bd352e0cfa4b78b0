"""Loops a port's peer for a test, or prepares the port for an external loop, and undoes that afterwards."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress

from oamstack.base.errors import OamstackError
from oamstack.daemon.kernel.loop import KernelLoop, LoopTools, until, why_ended
from oamstack.features.acceptance import refusals
from oamstack.features.acceptance.loop import External
from oamstack.link import commands
from oamstack.link.events import LoopbackChanged
from oamstack.link.loopback import LoopbackStatus, Phase
from oamstack.node.events import PortChanged, PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port

_SETTLE_TIMEOUT_S = 8  # longer than leaving a bond and the entity's three attempts
_PEER_REACTION_S = 0.05
_ENDINGS: tuple[type, ...] = LoopbackChanged, PortChanged, PortRemoved  # the events that may end a test


class KernelLoopTester:
    """Implements acceptance.loop.LoopTester."""

    def __init__(self, node: Node, tools: LoopTools) -> None:
        self._node, self._tools = node, tools
        self._running: dict[Port, KernelLoop] = {}

    def running(self, port: Port) -> KernelLoop | None:
        return self._running.get(port)

    async def start(self, port: Port) -> None:
        """Also waits until the peer has been told that this end sends: some peers return nothing before that."""
        entity = port.entity
        if entity.loopback.phase is Phase.TERMINATING:
            await self.released(port)
        refusals.check_oam_loop(port)
        with self._node.operating(port, now := time.monotonic()):
            commands.start_loopback(entity, now)

        def looped() -> bool:
            return entity.loopback_status is LoopbackStatus.REMOTE_LOOPBACK and entity.transmitter.told_testing

        def settled() -> bool:
            return looped() or entity.loopback.phase not in (Phase.INITIATING, Phase.TESTING)

        await until(settled, _SETTLE_TIMEOUT_S)
        if not looped():
            raise OamstackError(refusals.not_looped(port, why_ended(port)))

    def release(self, port: Port) -> None:
        with self._node.operating(port, now := time.monotonic()) as entity:
            commands.stop_loopback(entity, now)

    async def released(self, port: Port) -> bool:
        await until(lambda: port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK, _SETTLE_TIMEOUT_S)
        return port.entity.loopback_status is LoopbackStatus.NO_LOOPBACK

    @asynccontextmanager
    async def looped(self, port: Port, external: External | None = None) -> AsyncIterator[KernelLoop]:
        if port in self._running:
            raise OamstackError(f"A loopback test is already running on {port.name}; wait for it to end.")
        self._running[port] = loop = KernelLoop(port, self._tools, external)
        async with AsyncExitStack() as afterwards:
            afterwards.callback(self._running.pop, port)
            if external:
                refusals.check_external_loop(port)
                rules = await asyncio.to_thread(self._tools.catch_returns, port.interface, loop.source)
                afterwards.push_async_callback(asyncio.to_thread, rules.close)
            else:
                afterwards.callback(self._release_after_test, port)
                await self.start(port)
            for kind in _ENDINGS:
                self._node.bus.on_port(kind, loop.check)
                afterwards.callback(self._node.bus.unsubscribe, kind, loop.check)
            await asyncio.sleep(_PEER_REACTION_S)
            yield loop
        if not external:
            await self.released(port)

    def _release_after_test(self, port: Port) -> None:
        if port.entity.loopback.phase is not Phase.REFLECTING:
            with suppress(OamstackError):  # the port has gone
                self.release(port)
