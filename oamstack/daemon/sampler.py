"""Reads every port's counters on a fixed grid of time, and when someone waits for them."""

import asyncio
import time

from oamstack.daemon.chores import Chore, in_slices
from oamstack.linux.counters import CounterReader
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

_OFFSET = 0.03  # keep-alives leave on whole tenths of a second


class Sampler:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._reader = CounterReader()
        self._probe: set[int] = set()
        self._alarm: asyncio.TimerHandle | None = None
        self._chore = Chore(self._sample)
        self._waiting: list[asyncio.Event] = []
        node.bus.on_port(events.PortAdded, lambda port, *_: self._probe.add(port.ifindex))
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_host(events.SampleWanted, self._chore.poke)

    def _changed(self, port: Port, before: events.PortChanged, _now: float) -> None:
        if port.interface.up and not before.interface.up:  # some drivers have no statistics while down
            self._probe.add(port.ifindex)

    async def fresh(self) -> None:
        self._waiting.append(done := asyncio.Event())
        self._chore.poke()
        await done.wait()

    async def _sample(self) -> None:
        probe, self._probe = self._probe, set()
        waiting, self._waiting = self._waiting, []
        taken = time.monotonic()
        try:
            snapshot = await asyncio.to_thread(self._reader.read, probe)
            async for _ in in_slices(self._node.counters.sample(snapshot, taken, time.monotonic())):
                pass
        finally:
            for done in waiting:
                done.set()
            if self._alarm:
                self._alarm.cancel()
            period = self._node.counters.period
            following = ((taken - _OFFSET + 0.001) // period + 1) * period + _OFFSET
            self._alarm = asyncio.get_running_loop().call_at(following, self._chore.poke)

    async def close(self) -> None:
        await self._chore.close()
        self._reader.close()
