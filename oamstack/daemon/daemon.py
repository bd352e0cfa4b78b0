"""Makes the daemon's parts, starts and stops them in order, and passes signals and requests on to them."""

import asyncio
import gc
import itertools
import math
import os
import signal
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import TypeVar

import structlog

from oamstack import __version__
from oamstack.base.errors import OamstackError
from oamstack.base.status import Status
from oamstack.base.text import printable
from oamstack.config import reader
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.daemon import event_log, systemd
from oamstack.daemon.kernel import loopback
from oamstack.daemon.kernel.counters import Sampler
from oamstack.daemon.kernel.drivers import DriverQueue
from oamstack.daemon.kernel.links import Links
from oamstack.daemon.kernel.loop_probe import LoopProbe
from oamstack.daemon.kernel.loop_tests import KernelLoopTester
from oamstack.daemon.kernel.loopback import LoopbackApplier
from oamstack.daemon.kernel.phy import PhyReader
from oamstack.daemon.kernel.receiving import Pump
from oamstack.daemon.kernel.reflectors import KernelReflectors
from oamstack.daemon.kernel.return_tests import ReturnTester
from oamstack.daemon.log import WINDOW, Log
from oamstack.daemon.platform import Platform
from oamstack.daemon.reload import Reloader
from oamstack.daemon.restart.protocol import Restart
from oamstack.daemon.services import Services
from oamstack.daemon.storage import marks
from oamstack.daemon.storage.history import HistoryStore
from oamstack.daemon.storage.resume import ResumeWriter
from oamstack.daemon.storage.state_file import Writer
from oamstack.features import stack
from oamstack.link import commands
from oamstack.link.loopback import FORWARDING, Loopback, Phase
from oamstack.linux import process
from oamstack.node.change import Change
from oamstack.node.gasp import Gasp
from oamstack.node.node import Node
from oamstack.northbound.control.listener import Listener
from oamstack.northbound.control.server import Server

log = structlog.get_logger()
T = TypeVar("T")
_RELEASE_TIME = 1.2  # at a stop, a looped peer gets this long to hear that it is free


READERS = {**stack.READERS, **marks.READERS, **loopback.READERS}


def _wall(moment: float) -> float:
    return moment + time.time() - time.monotonic()


def _is_ending(loopback: Loopback) -> bool:
    return loopback.releasing or (loopback.phase is Phase.IDLE and loopback.applied != FORWARDING)


class Daemon:
    def __init__(
        self,
        invocation: reader.Invocation,
        config: Config,
        store: Store,
        listener: Listener,
        output: Log,
        cleanup: AsyncExitStack,
        platform: Platform,
    ) -> None:
        self._store, self._listener, self._output, self._cleanup = store, listener, output, cleanup
        self._born, self.simulation, inherited = self.now(), platform.simulation, platform.inherited
        sockets = self._sockets = platform.sockets
        cleanup.push_async_callback(platform.close)
        cleanup.callback(listener.close)
        saved = store.open(READERS)
        cleanup.callback(store.close)
        self._no_loopback = platform.loopback_problem

        now, rows, snapshot = self.now(), dict(saved.get("host", {})), inherited.snapshot(store) if inherited else None
        node = self._node = Node(
            config,
            saved,
            sockets.send,
            now,
            can_loop=not self._no_loopback,
            wall=_wall,
            snapshot=snapshot,
            clock=self.now,
            send_batch=sockets.send_batch,
        )
        self._resumed, self._resume_writer = bool(snapshot), ResumeWriter(node, store.folder)
        self.restarter = Restart(node, inherited, store, listener, self._resume_writer)
        node.bus.on_any(event_log.EventLogger(output).record)
        self._writer = Writer(node, store)
        if rows != node.saved.get("host", {}):  # the file has overtaken a saved value
            self._writer.save_soon()
        self.stack = stack.Stack(node, now)
        self.history_store = HistoryStore(node, self.stack.history.buffer, store.folder)
        self._gasp = Gasp(node)
        self._holds, call = platform.attach(self.stack), platform.call
        self._pump, self._links = Pump(node, sockets), Links(node, platform.links, platform.host, call)
        queue = DriverQueue(call)
        self._sampler, self._phy = Sampler(node, platform.counters, queue), PhyReader(node, platform.drivers, queue)
        self._loop_probe = LoopProbe(self.stack, platform.open_tap)
        self._loops = LoopbackApplier(self.stack, platform.data_path, sockets, self._holds, call)
        self.loop_tester = KernelLoopTester(node, platform.loop_tools)
        self.reflectors = KernelReflectors(node, platform.loop_tools, self.loop_tester)
        self._return_tests = ReturnTester(self.stack, self.loop_tester)
        self._services, self._server = Services(self), Server(self)
        self._reloader = Reloader(invocation, node, self._services, self._writer)
        self._stopping = asyncio.Event()
        self._lags = deque([0.0], maxlen=60)

    async def serve(self, accept_signals: Callable[[], object]) -> None:
        await self._start(accept_signals)
        await self._stopping.wait()
        await self._stop()

    async def _start(self, accept_signals: Callable[[], object]) -> None:
        node, cleanup, restarted = self._node, self._cleanup, self._node.tx_suspended
        tasks = self._loops.task, self._loop_probe, self._reloader.on_signal
        for part in self.history_store, self._writer, self._sampler, self._phy, self._links, *tasks, self._services:
            cleanup.push_async_callback(part.close)
        cleanup.callback(self._pump.close)
        self._links.refresh_host()
        try:
            await self._services.configure(node.settings.config)
        except OamstackError as error:
            if not restarted:  # a taken port stops a start before any frame has left; a restart has no way back
                raise
            log.error("services_failed", reason=str(error), remedy="mend that, and run `oamstack reload`")
        if not restarted:
            self._pump.start()
            accept_signals()
        cleanup.callback(asyncio.create_task(self._beat()).cancel)
        await self.history_store.start()
        gc.disable()  # adding the ports makes many objects, and hardly any garbage
        await self._links.start()
        gc.freeze()
        gc.enable()
        await self._holds.start()
        cleanup.push_async_callback(lambda: self._holds.close(release=not self.restarter.successor))
        if restarted:
            await self.restarter.take_over()
            self._pump.start()
            accept_signals()
        await self._sampler.fresh()
        node.start(self.now())
        if not self._store.problem and not self.simulation:
            self._resume_writer.start()
        await self._reloader.log_warnings()
        await self._server.start(self._listener.socket)
        self._report_start()
        gc.freeze()  # a full collection over every port's objects would hold the loop
        systemd.notify("READY=1")

    async def _stop(self) -> None:
        await self._server.close()
        await self._return_tests.close()
        await self._end_loops()
        if self.restarter.wanted:
            systemd.reloading()
            await self._loops.end_all()
            await self._holds.freeze()
        self._pump.close()
        if self.restarter.wanted:  # unless it was told to stop meanwhile
            await self.restarter.hand_over()
        else:
            systemd.notify("STOPPING=1")
            await self._resume_writer.close(save=True)
            self._node.stop(self.now())

    async def _end_loops(self) -> None:
        """Also those that a peer began: it must not take the frames that no longer come back for lost."""
        node, deadline = self._node, self.now() + _RELEASE_TIME
        looping = [port for port in node.ports.values() if port.entity.loopback.phase is not Phase.IDLE]
        for port in looping:
            with node.operating(port, now := self.now()) as entity:
                commands.stop_loopback(entity, now)
        while self.now() < deadline and any(_is_ending(port.entity.loopback) for port in looping):
            await asyncio.sleep(0.01)

    def _report_start(self) -> None:
        if self._store.problem:
            log.warning("state_unavailable", reason=self._store.problem)
        for path in (path for path in self._node.settings.config.files if not os.access(path, os.R_OK)):
            log.warning("config_unreadable", file=path, remedy="let the daemon's user read it, or a reload will fail")
        if count := self._node.resume.unreadable:
            log.warning("resume_passed_over", reason=f"{count} of its sections cannot be read")
        if self._no_loopback:
            log.warning("loopback_unavailable", reason=self._no_loopback)
        self._reloader.report("started", version=__version__, socket=self._listener.path, resumed=self._resumed)

    async def _beat(self) -> None:
        for second in itertools.count(1):
            await asyncio.sleep(1)
            self._lags.append(self._pump.lag)
            self._pump.lag = 0
            self._pump.guard.next_second()
            systemd.alive()
            self._writer.check()
            self.history_store.check()
            if second % WINDOW == 0:
                self._output.next_window()
                self._links.refresh_host()
                self._writer.retry()

    # Signals.

    def stop(self) -> None:
        self.restarter.defers(signal.SIGTERM)
        self.restarter.wanted = False
        self._stopping.set()

    def hangup(self) -> None:
        self._reloader.on_signal.trigger()

    def gasp(self) -> None:
        if not self.restarter.defers(signal.SIGPWR):
            self._gasp.send(self.now())
            log.warning("dying_gasp_sent")

    # What front ends can ask.

    now = staticmethod(time.monotonic)

    async def commit(self, build: Callable[[Change], T]) -> T:
        return await self._writer.commit(build)

    async def saved(self, timeout: float) -> str | None:
        return await self._writer.saved(timeout)

    async def fresh_counters(self) -> None:
        await self._sampler.fresh()

    async def reload(self) -> None:
        await self._reloader.reload()

    async def restart(self) -> None:
        async with self._reloader.turn:
            try:
                self._reloader.check_file()
                await self.restarter.try_out()
            except OamstackError as error:
                log.error("restart_refused", reason=str(error))
                raise
        if not self._stopping.is_set():
            self.restarter.wanted = True
            asyncio.get_running_loop().call_later(0.05, self._stopping.set)  # once the answer is on its way

    def status(self) -> Status:
        node, services, ago = self._node, self._services.status(), self.now() - self._pump.extended_at
        return {
            "version": __version__,
            "pid": os.getpid(),
            "uptime_s": round(self.now() - self._born, 3),
            "restarts": self.restarter.restarts,
            "simulated": bool(self.simulation),
            "config_file": node.settings.config.path and printable(os.path.abspath(node.settings.config.path)),
            "capabilities": process.capabilities(),
            "loopback_problem": self._no_loopback,
            "state_problem": self._writer.problem,
            "ports": len(node.ports),
            "loop_lag_s": round(max(*self._lags, self._pump.lag), 6),
            "loss_times_extended_s": round(self._pump.extended_s, 3),
            "loss_times_extended_ago_s": round(ago, 3) if ago < math.inf else None,
            "packet_drops": self._sockets.drops,
            "netlink_overflows": self._links.watcher.overflows,
            "log_lines_dropped": self._output.dropped,
            "internal_errors": self._output.internal_errors,
            "notifications_throttled": self.stack.alarms.reporter.throttled,
            "notifications_inhibited": self.stack.alarms.reporter.inhibited,
            "snmp": services["snmp"],
            "metrics": services["metrics"],
        }
