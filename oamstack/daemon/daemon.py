"""The daemon's life: start, signals, reload and stop."""

import asyncio
import gc
import itertools
import os
import signal
import stat
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import TypeVar

import structlog
from msgspec.structs import replace

from oamstack import __version__
from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.config import reader
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.control.listener import Listener
from oamstack.control.server import Server
from oamstack.daemon import event_log, services, systemd
from oamstack.daemon.holds import holder
from oamstack.daemon.kernel import loopback
from oamstack.daemon.kernel.counters import Sampler
from oamstack.daemon.kernel.drivers import DriverQueue
from oamstack.daemon.kernel.links import Links
from oamstack.daemon.kernel.phy import PhyReader
from oamstack.daemon.kernel.receiving import Pump
from oamstack.daemon.kernel.rx_sockets import RxSockets
from oamstack.daemon.log import WINDOW, Log
from oamstack.daemon.restart import handover, succession
from oamstack.daemon.restart.handover import Handover
from oamstack.daemon.services import Services
from oamstack.daemon.storage import resume_file
from oamstack.daemon.storage.history import HistoryStore
from oamstack.daemon.storage.resume import ResumeWriter, recall
from oamstack.daemon.storage.state_file import Writer
from oamstack.daemon.tasks import CoalescedTask, in_slices, uncancellable
from oamstack.link import commands
from oamstack.link.loopback import Phase
from oamstack.linux import datapath, process
from oamstack.linux.datapath import KernelDataPath
from oamstack.linux.netlink import nftables
from oamstack.linux.sockets import PacketSockets
from oamstack.node import review
from oamstack.node.change import Change
from oamstack.node.gasp import Gasp
from oamstack.node.node import Node
from oamstack.stack import features
from oamstack.stack.status import Status

log = structlog.get_logger()
T = TypeVar("T")
_NOT_OURS_TO_END = Phase.IDLE, Phase.REFLECTING
_RELEASE_TIME = 1.2  # at a stop, a looped peer gets this long to hear that it is free


READERS = {**features.READERS, **holder.READERS, **loopback.READERS}


def _wall(moment: float) -> float:
    return moment + time.time() - time.monotonic()


class Daemon:
    def __init__(
        self,
        invocation: reader.Invocation,
        config: Config,
        store: Store,
        listener: Listener,
        output: Log,
        cleanup: AsyncExitStack,
        given: Handover | None,
    ) -> None:
        self._invocation, self._store, self._listener, self._output = invocation, store, listener, output
        self._cleanup = cleanup
        self._given, inherited, self._born = given, given and given.descriptors, self.now()
        self.successor: Handover | None = None
        self.missed_signals: list[signal.Signals] = []
        self._sockets = PacketSockets(inherited.rx_sockets if inherited else ())
        cleanup.callback(self._sockets.close)
        cleanup.callback(listener.close)
        saved = store.open(READERS)
        cleanup.callback(store.close)
        self._tables = nftables.Tables(inherited.tables, given.tables) if given and inherited else nftables.Tables()
        cleanup.callback(self._tables.close)
        self._no_loopback = datapath.probe(self._tables)

        now, rows = self.now(), dict(saved.get("host", {}))
        past = (
            resume_file.parse(given.memory, 0)
            if given
            else None
            if store.problem
            else recall(store.folder, process.started_at())
        )
        node = self._node = Node(
            config,
            saved,
            self._sockets.send,
            now,
            can_loop=not self._no_loopback,
            wall=_wall,
            past=past,
            clock=self.now,
            send_batch=self._sockets.send_batch,
        )
        node.tx_suspended, self._resumed = bool(given), bool(past)
        self._resume_writer = ResumeWriter(node, store.folder)
        node.bus.on_any(event_log.EventLogger().record)
        self._writer = Writer(node, store)
        if rows != node.saved.get("host", {}):  # the file has overtaken a saved value
            self._writer.save_soon()
        self.stack = features.Stack(node, now)
        self.history_store = HistoryStore(node, self.stack.history.buffer, store.folder)
        self._gasp = Gasp(node)
        self._pump, self._links, drivers = Pump(node, self._sockets), Links(node), DriverQueue()
        self._sampler, self._phy = Sampler(node, drivers), PhyReader(node, drivers)
        self._services = Services(self)
        self._stopping, self._restarting = asyncio.Event(), False
        self._reloading = asyncio.Lock()
        self._hangup = CoalescedTask(self._reload_on_signal)
        self._lags = deque([0.0], maxlen=60)

    async def serve(self, accept_signals: Callable[[], object]) -> None:
        node, cleanup = self._node, self._cleanup
        holds, server = holder.HoldApplier(self, self._tables, self._sockets.send), Server(self)
        loops = loopback.LoopbackApplier(self, KernelDataPath(self._tables), self._sockets, holds.follow_loop)
        tasks = RxSockets(node, self._sockets).task, loops.task, self._hangup
        for part in self.history_store, self._writer, self._sampler, self._phy, self._links, *tasks, self._services:
            cleanup.push_async_callback(part.close)
        cleanup.callback(self._pump.close)
        self._links.refresh_host()
        await self._start_services()
        if not self._given:
            self._pump.start()
            accept_signals()
        heart = asyncio.create_task(self._beat())
        cleanup.callback(heart.cancel)
        await self.history_store.start()
        await self._links.start()
        await holds.start()
        cleanup.push_async_callback(lambda: holds.close(release=not self.successor))
        if self._given and self._given.descriptors:
            await succession.take_over(node, self._sockets, self._given.descriptors, self._given.stand_in_pid)
            self._pump.start()
            accept_signals()
        await self._sampler.fresh()
        node.start(self.now())
        if not self._store.problem:
            self._resume_writer.start()
        await server.start(self._listener.socket)
        self._report_start()
        gc.freeze()  # a full collection over every port's objects would hold the loop
        systemd.notify("READY=1")

        await self._stopping.wait()
        await server.close()
        await self._release_peers()
        if self._restarting:
            systemd.reloading()
            await loops.end_all()
            await holds.close(release=False)
        if self._restarting:  # unless it was told to stop meanwhile
            await self._hand_over()
        else:
            systemd.notify("STOPPING=1")
            self._pump.close()
            await self._resume_writer.close(save=True)
            node.stop(self.now())

    async def _start_services(self) -> None:
        """A taken port stops a start before any frame has left. After a handover there is no way back."""
        try:
            await self._services.configure(self._node.settings.config)
        except OamstackError as error:
            if not self._given:
                raise
            log.error("services_failed", reason=str(error), remedy="mend that, and run `oamstack reload`")

    async def _hand_over(self) -> None:
        self._pump.close()
        pid, descriptors = succession.leave(self._node, self._sockets, self._listener, self._tables)
        await self._resume_writer.close(save=False)
        restarts = self._given.restarts + 1 if self._given else 1
        self.successor = replace(
            await self._handover(),
            descriptors=descriptors, tables=list(self._tables.installed), stand_in_pid=pid, restarts=restarts,
        )  # fmt: skip

    async def _handover(self) -> Handover:
        memory = b"".join([resume_file.header(clean=True), *await self._resume_writer.records()])
        return Handover(handover.VERSION, memory, services.served(self._node.settings.config), not self._store.problem)

    async def _release_peers(self) -> None:
        node, patience = self._node, self.now() + _RELEASE_TIME
        looping = [port for port in node.ports.values() if port.entity.loopback.phase not in _NOT_OURS_TO_END]
        for port in looping:
            with node.operating(port, now := self.now()) as entity:
                commands.stop_loopback(entity, now)
        while self.now() < patience and any(port.entity.loopback.releasing for port in looping):
            await asyncio.sleep(0.01)

    def _report_start(self) -> None:
        if self._store.problem:
            log.warning("state_unavailable", reason=self._store.problem)
        if (path := self._node.settings.config.path) and not os.access(path, os.R_OK):
            log.warning("config_unreadable", file=path, remedy="let the daemon's user read it, or a reload will fail")
        if count := self._node.resume.unreadable:
            log.warning("resume_passed_over", reason=f"{count} of its sections cannot be read")
        if self._no_loopback:
            log.warning("loopback_unavailable", reason=self._no_loopback)
        self._report("started", version=__version__, socket=self._listener.path, resumed=self._resumed)

    def _report(self, event: str, **fields: object) -> None:
        ports = self._node.ports.in_order()
        for pattern in self._node.settings.matcher.idle_patterns([port.interface for port in ports]):
            log.warning("pattern_matches_nothing", pattern=pattern, remedy="none if the interface is still to come")
        for advice in review.of_node(self._node):
            if advice.kind not in ("no_match", "timers"):  # these have log lines of their own
                log.warning("config_warning", reason=advice.text)
        enabled = sum(port.settings.enabled for port in ports)
        if not enabled and not self._node.settings.config.ports:
            log.warning("no_port_enabled", remedy="give `oamstack run` a pattern, or add a [[port]] block")
        log.info(event, **fields, ports=len(ports), enabled=enabled)

    async def _beat(self) -> None:
        for second in itertools.count(1):
            await asyncio.sleep(1)
            self._lags.append(self._pump.lag)
            self._pump.lag = 0
            self._pump.guard.next_second()
            systemd.alive()
            if second % WINDOW == 0:
                self._output.next_window()
                self._links.refresh_host()
                self._writer.retry()

    # Signals.

    def stop(self) -> None:
        if self._node.tx_suspended:
            self.missed_signals.append(signal.SIGTERM)
        self._restarting = False
        self._stopping.set()

    def hangup(self) -> None:
        self._hangup.trigger()

    def gasp(self) -> None:
        if self._node.tx_suspended:
            self.missed_signals.append(signal.SIGPWR)
        else:
            self._gasp.send(self.now())
            log.warning("dying_gasp_sent")

    async def _reload_on_signal(self) -> None:
        try:
            await self.reload()
        except OamstackError:
            return  # it is logged, and there is nobody else to tell

    # What front ends can ask.

    now = staticmethod(time.monotonic)

    async def commit(self, build: Callable[[Change], T]) -> T:
        return await self._writer.commit(build)

    async def fresh_counters(self) -> None:
        await self._sampler.fresh()

    async def reload(self) -> None:
        await uncancellable(self._reload())  # a client that leaves must not leave it half done

    async def _reload(self) -> None:
        node = self._node
        async with self._reloading:
            systemd.reloading()
            try:
                self._check_file()
                config = await asyncio.to_thread(reader.load, self._invocation)
                await self._services.configure(config)
                async with self._writer.turn:
                    node.settings.configure(config, self.now())
                    async for port in in_slices(node.ports.in_order()):
                        node.refresh(port, self.now())
                self._report("reloaded")
            except OamstackError as error:
                log.error("reload_refused", reason=str(error))
                raise
            finally:
                systemd.notify("READY=1")

    def _check_file(self) -> None:
        if (path := self._node.settings.config.path) and os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode):
            raise UsageError(f"{path} is a pipe, and cannot be read again; stop the daemon, and start it anew.")

    async def restart(self) -> None:
        async with self._reloading:
            try:
                self._check_file()
                await handover.try_out(await self._handover())
            except OamstackError as error:
                log.error("restart_refused", reason=str(error))
                raise
        if not self._stopping.is_set():
            self._restarting = True
            asyncio.get_running_loop().call_later(0.05, self._stopping.set)  # once the answer is on its way

    def status(self) -> Status:
        node, services = self._node, self._services.status()
        return {
            "version": __version__,
            "pid": os.getpid(),
            "uptime_s": round(self.now() - self._born, 3),
            "restarts": self._given.restarts if self._given else 0,
            "config_file": node.settings.config.path and printable(os.path.abspath(node.settings.config.path)),
            "capabilities": process.capabilities(),
            "loopback_problem": self._no_loopback,
            "state_problem": self._store.problem,
            "ports": len(node.ports),
            "loop_lag_s": round(max(*self._lags, self._pump.lag), 6),
            "packet_drops": self._sockets.drops,
            "netlink_overflows": self._links.watcher.overflows,
            "log_lines_dropped": self._output.dropped,
            "internal_errors": self._output.internal_errors,
            "notifications_throttled": self.stack.alarms.reporter.throttled,
            "notifications_inhibited": self.stack.alarms.reporter.inhibited,
            "snmp": services["snmp"],
            "metrics": services["metrics"],
        }
