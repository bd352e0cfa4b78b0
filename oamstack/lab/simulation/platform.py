"""Gives the daemon a simulated network in place of Linux. All of it runs on the daemon's event loop."""

import asyncio
import math
import os
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn, TypeVar

from oamstack.base.errors import UsageError
from oamstack.base.host import Hardware
from oamstack.base.simulation import Fault
from oamstack.daemon.kernel.holds import HoldApplier
from oamstack.daemon.platform import Platform, system_description
from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.health.pages import Span
from oamstack.features.stack import Stack
from oamstack.lab.simulation import optics
from oamstack.lab.simulation.kernel import SimulatedKernel, Snapshot
from oamstack.lab.simulation.network import Network
from oamstack.linux.netlink.links import News
from oamstack.node import events
from oamstack.node.fastpath import Frames
from oamstack.node.node import Host
from oamstack.node.port import Port
from oamstack.wire.ethernet import FCS_SIZE

T = TypeVar("T")
NAME = "simulated-switch"
_BATCH = 64
_TEST_STEP_S = 0.05


class _Readable:
    """A descriptor for the event loop to wait on, in place of a socket's."""

    def __init__(self) -> None:
        self._descriptor = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)

    def fileno(self) -> int:
        return self._descriptor

    def set(self) -> None:
        os.eventfd_write(self._descriptor, 1)

    def clear(self) -> None:
        with suppress(BlockingIOError):
            os.eventfd_read(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)


class _Sockets(_Readable):
    """Implements receiving.Sockets. It has no limit on floods, so that a recording can be played at any speed."""

    drops, flood_limit = 0, math.inf

    def __init__(self, kernel: SimulatedKernel, on_sent: Callable[[], None]) -> None:
        super().__init__()
        self._kernel, self._on_sent = kernel, on_sent

    def send(self, ifindex: int, frame: bytes) -> bool:
        return not self.send_batch([(ifindex, frame)])

    def send_batch(self, frames: Frames) -> list[int]:
        refused = [ifindex for ifindex, frame in frames if not self._kernel.send(ifindex, frame)]
        self._on_sent()
        return refused

    def receive(self) -> tuple[Frames, bool]:
        inbox = self._kernel.inbox
        batch = [inbox.popleft() for _ in range(min(len(inbox), _BATCH))]
        if not inbox:
            self.clear()
        return batch, not inbox

    def mute(self, muted: object) -> None:
        """Never called: see `flood_limit`."""

    def set_promiscuous(self, ifindex: int, on: bool) -> None:
        """Each port is so already."""


class _Links(_Readable):
    """Implements links.LinkNews."""

    stale, overflows = False, 0

    def __init__(self, kernel: SimulatedKernel) -> None:
        super().__init__()
        self._kernel, self.sockets = kernel, (self,)
        self._news = News(list(map(kernel.interface, kernel.links)))
        kernel.watchers.append(self._note)

    def _note(self, ifindex: int) -> None:
        self._news.links.append(self._kernel.interface(ifindex))
        self.set()

    def read(self) -> News:
        news, self._news = self._news, News()
        self.clear()
        return news


class _Drivers:
    """Implements counters.CounterSource and phy.Drivers. No port is slow, and none has FEC."""

    slow = frozenset[int]()

    def __init__(self, network: Network) -> None:
        self._network = network

    def read(self, plan: object, forget: Collection[int]) -> tuple[Snapshot, list[int]]:
        return self._network.snapshot(), []

    def read_one(self, ifindex: int) -> float:
        return 0

    def name(self, port: str) -> str:
        return "simulated"

    def fec(self, ifindex: int) -> None:
        return None

    def down_reason(self, ifindex: int) -> None:
        return None

    def module_page(self, ifindex: int, span: Span) -> bytes | None:
        light = self._network.kernel.light.get(ifindex)
        return None if light is None else optics.read(span, light)


class _Tap:
    """Implements loop_probe.Tap."""

    def __init__(self, kernel: SimulatedKernel, sockets: _Sockets, ifindex: int) -> None:
        self._kernel, self._sockets, self._ifindex = kernel, sockets, ifindex
        kernel.taps[ifindex] = deque(maxlen=_BATCH)

    def send(self, frame: bytes) -> None:
        self._sockets.send(self._ifindex, frame)

    def received(self) -> Iterable[bytes]:
        return self._kernel.taps[self._ifindex]

    def close(self) -> None:
        del self._kernel.taps[self._ifindex]


class _LoadSender:
    """Implements loop.Sender. The frames are only counted, so they have no delay."""

    def __init__(self, network: Network, ifindex: int, load: Load) -> None:
        self._network, self._ifindex, self._load = network, ifindex, load
        self.progress: Figures | None = None
        self._interrupted: str | None = None

    def stop(self, reason: str, *, at_once: bool = False) -> None:
        self._interrupted = self._interrupted or reason

    async def send(self) -> Figures:
        load, began, sent, received = self._load, time.monotonic(), 0, 0
        while True:
            await asyncio.sleep(min(_TEST_STEP_S, load.seconds))
            due = 0 if self._interrupted else min(int((time.monotonic() - began) * load.rate), load.count) - sent
            received += self._network.round_trip(self._ifindex, due, round(load.mean_size) - FCS_SIZE)
            sent += due
            bps, gaps = load.bps * received / max(sent, 1), sent - received
            figures = Figures(load, sent / load.rate, sent, received, bps, 0, 0, 0, gaps, None)
            self.progress = replace(figures, interrupted=self._interrupted, loop_lasted=True)
            if sent == load.count or self._interrupted:
                return self.progress


class _LoopTools:
    """Implements loop.LoopTools."""

    def __init__(self, network: Network) -> None:
        self._network = network

    def load_sender(self, ifindex: int, addresses: bytes, returning: bytes, load: Load) -> _LoadSender:
        return _LoadSender(self._network, ifindex, load)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise UsageError("An external loop cannot be simulated; use `loopback test` without --loop and --to.")

    exchange = catch_returns = reflect = _refuse


class SimulatedPlatform(Platform):
    """It is also the daemon's Simulation. `on_start` is called once the daemon has its ports."""

    loopback_problem = inherited = None

    def __init__(self, network: Network, on_start: Callable[[], None]) -> None:
        self._network, self._on_start, self._loop = network, on_start, asyncio.get_running_loop()
        self.sockets = self._sockets = _Sockets(network.kernel, self._arm)
        self.links = self._links = _Links(network.kernel)
        self.counters = self.drivers = _Drivers(network)
        self.loop_tools = _LoopTools(network)
        self.data_path, self.simulation, self.recorded = network.kernel, self, network.recorded
        self._alarm: asyncio.TimerHandle | None = None
        network.kernel.watchers.append(lambda _: self._arm())

    async def call(self, function: Callable[[], T], /) -> T:
        await asyncio.sleep(0)
        return function()

    def host(self) -> Host:
        description = f"{system_description(NAME)} (simulated)"
        return Host(NAME, description, hardware=Hardware("oamstack", "simulated switch"))

    def attach(self, stack: Stack) -> HoldApplier:
        bus = stack.node.bus
        bus.on_port(events.PortAdded, self._configured)
        bus.on_port(events.PortChanged, self._configured)
        bus.on_host(events.Started, self._started)
        return HoldApplier(stack, self._network.kernel)

    def open_tap(self, ifindex: int) -> _Tap:
        return _Tap(self._network.kernel, self._sockets, ifindex)

    def fault(self, ifindex: int, fault: Fault) -> None:
        self._network.fault(ifindex, fault)
        self._arm()

    def mend(self, ifindex: int) -> None:
        self._network.mend(ifindex)
        self._arm()

    def faults(self, ifindex: int) -> list[Fault]:
        return self._network.faults(ifindex)

    def _configured(self, port: Port, _event: object, _now: float) -> None:
        self._network.configured(port.ifindex, port.settings)
        self._arm()

    def _started(self, _event: events.Started, _now: float) -> None:
        self._on_start()
        self._network.start()
        self._arm()

    def _arm(self) -> None:
        deadline = max(self._network.deadline, 0)
        if deadline < (self._alarm.when() if self._alarm else math.inf):
            if self._alarm:
                self._alarm.cancel()
            self._alarm = self._loop.call_at(deadline, self._run)

    def _run(self) -> None:
        self._alarm = None
        try:
            self._network.run()
        finally:
            if self._network.kernel.inbox:
                self._sockets.set()
            self._arm()

    async def close(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._sockets.close()
        self._links.close()
