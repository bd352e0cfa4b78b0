"""Reads the counters of the enabled ports on a fixed grid of time, and when someone waits for them. The other ports
are read only for a manager, and a port with a slow driver in the time between samples."""

import asyncio
import time
from collections.abc import Collection, Container
from functools import partial
from typing import Protocol

from oamstack.base.interface import CounterSnapshot
from oamstack.daemon.kernel.drivers import DriverQueue
from oamstack.daemon.tasks import CoalescedTask, in_slices
from oamstack.linux.netlink.counters import Plan
from oamstack.node import events
from oamstack.node.counters import Coverage
from oamstack.node.node import Node
from oamstack.node.port import Port

_OFFSET = 0.03  # after the keep-alives, which leave on a grid of time


class CounterSource(Protocol):
    """As linux.netlink.counters.CounterReader."""

    slow: frozenset[int]

    def read(self, plan: Plan, forget: Collection[int]) -> tuple[CounterSnapshot, list[int]]: ...

    def read_one(self, ifindex: int) -> float: ...


class Sampler:
    def __init__(self, node: Node, reader: CounterSource, drivers: DriverQueue) -> None:
        self._node, self._reader, self._drivers = node, reader, drivers
        self._plans: dict[bool, tuple[Plan, Container[int]]] = {}  # by whether it is for every port
        self._forget: set[int] = set()
        self._slow_queue: dict[int, None] = {}
        self._caught_up: set[int] = set()  # slow ports that were read since the last sample
        self._alarm: asyncio.TimerHandle | None = None
        self._task, self._slow_task = CoalescedTask(self._sample), CoalescedTask(self._read_slow)
        self._waiting: list[asyncio.Event] = []
        node.bus.on_port(events.PortAdded, lambda *_: self._plans.clear())
        node.bus.on_port(events.PortRemoved, self._start_anew)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_host(events.SampleWanted, self._task.trigger)

    def _start_anew(self, port: Port, *_: object) -> None:
        self._plans.clear()
        self._forget.add(port.ifindex)
        self._slow_queue.pop(port.ifindex, None)

    def _changed(self, port: Port, before: events.PortChanged, _now: float) -> None:
        if port.settings.enabled > before.settings.enabled:
            self._start_anew(port)  # what a manager once read is no baseline
            self._task.trigger()
        elif port.settings.enabled < before.settings.enabled:
            self._plans.clear()

    def _plan(self, everything: bool) -> tuple[Plan, Container[int]]:
        if everything not in self._plans:
            ports = [port for port in self._node.ports.in_order() if everything or port.settings.enabled]
            virtual = tuple(port.ifindex for port in ports if port.interface.virtual)
            hardware = tuple(port.ifindex for port in ports if not port.interface.virtual)
            plan = Plan(virtual, hardware, len(ports) == len(self._node.ports))
            self._plans[everything] = plan, self._node.ports if plan.whole else frozenset(virtual + hardware)
        return self._plans[everything]

    async def fresh(self) -> None:
        self._waiting.append(done := asyncio.Event())
        self._task.trigger()
        await done.wait()

    async def _sample(self) -> None:
        feed = self._node.counters
        waiting, self._waiting = self._waiting, []
        forget, self._forget = self._forget, set()
        plan, polled = self._plan(feed.take_survey())
        taken, slow = time.monotonic(), self._reader.slow

        def read() -> tuple[float, CounterSnapshot, list[int]]:
            return time.monotonic(), *self._reader.read(plan, forget)

        try:
            taken, snapshot, still = await self._drivers.run_now(read)
            behind = self._queue_slow(plan, slow)
            coverage = Coverage(polled, plan.whole, still, behind)
            async for _ in in_slices(feed.sample(snapshot, taken, time.monotonic(), coverage)):
                pass
        finally:
            for done in waiting:
                done.set()
            if self._alarm:
                self._alarm.cancel()
            following = ((taken - _OFFSET + 0.001) // feed.period + 1) * feed.period + _OFFSET
            self._drivers.next_sample = following
            self._alarm = asyncio.get_running_loop().call_at(following, self._task.trigger)

    def _queue_slow(self, plan: Plan, known: frozenset[int]) -> set[int]:
        """Queues the slow ports for reading, and gives those that have no new values. One that is new to the slow
        ones goes first: it may only have met a busy moment."""
        slow = [ifindex for ifindex in plan.hardware if ifindex in self._reader.slow and ifindex not in self._forget]
        if slow:
            self._slow_queue = dict.fromkeys([*(i for i in slow if i not in known), *self._slow_queue, *slow])
            self._slow_task.trigger()
        caught_up, self._caught_up = self._caught_up, set()
        return set(slow) - caught_up

    async def _read_slow(self) -> None:
        if (ifindex := next(iter(self._slow_queue), None)) is not None:
            await self._drivers.run_throttled(partial(self._reader.read_one, ifindex))
            self._slow_queue.pop(ifindex, None)
            self._caught_up.add(ifindex)
            self._slow_task.trigger()

    async def close(self) -> None:
        await self._task.close()
        await self._slow_task.close()
