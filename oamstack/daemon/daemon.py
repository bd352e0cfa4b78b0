"""The daemon's life: start, signals, reload and stop."""

import asyncio
import gc
import itertools
import os
import signal
import stat
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import TypeVar

import structlog

from oamstack import __version__
from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.config import reader
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.control.listener import Listener
from oamstack.control.server import Server
from oamstack.daemon import historyfile, journal, looper, systemd
from oamstack.daemon.archive import Archive
from oamstack.daemon.chores import Chore, in_slices, to_the_end
from oamstack.daemon.hearing import Hearing
from oamstack.daemon.holds import holder
from oamstack.daemon.links import Links
from oamstack.daemon.log import WINDOW, Log
from oamstack.daemon.pump import Pump
from oamstack.daemon.sampler import Sampler
from oamstack.daemon.services import Services
from oamstack.daemon.writer import Writer
from oamstack.link import commands
from oamstack.link.loopback import Phase
from oamstack.linux import datapath, nftables, packet, process
from oamstack.linux.datapath import KernelDataPath
from oamstack.linux.privileges import Account
from oamstack.linux.sockets import PacketSockets
from oamstack.node.change import Change
from oamstack.node.gasp import Gasp
from oamstack.node.node import Node
from oamstack.stack import features
from oamstack.stack.status import Status

log = structlog.get_logger()
T = TypeVar("T")
_NOT_OURS_TO_END = Phase.IDLE, Phase.REFLECTING
_RELEASE_TIME = 1.2  # at a stop, a looped peer gets this long to hear that it is free


def run(invocation: reader.Invocation, state_dir: str, socket_path: str, log_format: str, user: str | None) -> None:
    """Until SIGTERM or SIGINT."""
    signals = signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGPWR
    signal.pthread_sigmask(signal.SIG_BLOCK, signals)  # until there is a daemon to act on them
    config = reader.load(invocation)
    account = Account(user) if user else None
    packet.open_socket().close()  # a missing capability is the first thing to say
    listener = Listener(socket_path)
    listener.open()
    if account:
        account.take_over(Path(state_dir), 0o750, Store.FILES + historyfile.FILES)
        account.take_over(Path(socket_path).parent, 0o755, listener.files)
        account.become()
    sys.setswitchinterval(0.001)  # how long a worker thread can keep the loop waiting for the interpreter
    gc.set_threshold(20_000, 20, 20)  # a cold start makes many objects, and hardly any garbage
    output = Log(log_format)

    async def main() -> None:
        async with AsyncExitStack() as cleanup:
            daemon = Daemon(invocation, config, Store(state_dir), listener, output, cleanup)
            for number, handler in zip(signals, (daemon.stop, daemon.stop, daemon.hangup, daemon.gasp), strict=True):
                asyncio.get_running_loop().add_signal_handler(number, handler)
            await daemon.serve(lambda: signal.pthread_sigmask(signal.SIG_UNBLOCK, signals))
        signal.pthread_sigmask(signal.SIG_BLOCK, signals)
        log.info("stopped")

    try:
        asyncio.run(main())
    finally:
        output.close()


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
    ) -> None:
        self._invocation, self._store, self._listener, self._output = invocation, store, listener, output
        self._cleanup = cleanup
        self._sockets = PacketSockets()
        cleanup.callback(self._sockets.close)
        cleanup.callback(listener.close)
        saved = store.open({**features.READERS, **holder.READERS, **looper.READERS})
        cleanup.callback(store.close)
        self._tables = nftables.Tables()
        cleanup.callback(self._tables.close)
        self._no_loopback = datapath.probe(self._tables)

        now, rows = self.now(), dict(saved.get("host", {}))
        node = self._node = Node(config, saved, self._sockets.send, now, can_loop=not self._no_loopback, wall=_wall)
        node.bus.on_any(journal.Journal().record)
        self._writer = Writer(node, store)
        if rows != node.saved.get("host", {}):  # the file has overtaken a saved value
            self._writer.save_soon()
        self.stack = features.Stack(node, now)
        self.archive = Archive(node, self.stack.history.book, store.folder)
        self._gasp = Gasp(node)
        self._pump, self._links, self._sampler = Pump(node, self._sockets), Links(node), Sampler(node)
        self._services = Services(self)
        self._stopping = asyncio.Event()
        self._reloading = asyncio.Lock()
        self._hangup = Chore(self._reload_on_signal)
        self._lags = deque([0.0], maxlen=60)

    async def serve(self, accept_signals: Callable[[], object]) -> None:
        node, cleanup = self._node, self._cleanup
        holds, server = holder.Holder(self, self._tables, self._sockets.send), Server(self)
        loops = looper.Looper(self, KernelDataPath(self._tables), self._sockets, holds.follow_loop)
        chores = Hearing(node, self._sockets).chore, loops.chore, self._hangup
        for part in self.archive, self._writer, self._sampler, self._links, *chores, self._services:
            cleanup.push_async_callback(part.close)
        cleanup.callback(self._pump.close)
        self._links.refresh_host()
        await self._services.configure(node.settings.config)  # a taken port stops the start before any frame has left
        accept_signals()
        heart = asyncio.create_task(self._beat())
        cleanup.callback(heart.cancel)
        await self.archive.start()
        await self._links.start()
        await holds.start()
        cleanup.push_async_callback(holds.close)
        await self._sampler.fresh()
        node.start(self.now())
        await server.start(self._listener.socket)
        self._report_start()
        gc.freeze()  # a full collection over every port's objects would hold the loop
        systemd.notify("READY=1")

        await self._stopping.wait()
        systemd.notify("STOPPING=1")
        await server.close()
        await self._release_peers()
        self._pump.close()
        node.stop(self.now())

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
        if self._no_loopback:
            log.warning("loopback_unavailable", reason=self._no_loopback)
        self._report("started", version=__version__, socket=self._listener.path)

    def _report(self, event: str, **fields: object) -> None:
        ports = self._node.ports.in_order()
        for pattern in self._node.settings.matcher.idle_patterns([port.interface for port in ports]):
            log.warning("pattern_matches_nothing", pattern=pattern, remedy="none if the interface is still to come")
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
        self._stopping.set()

    def hangup(self) -> None:
        self._hangup.poke()

    def gasp(self) -> None:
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
        await to_the_end(self._reload())  # a client that leaves must not leave it half done

    async def _reload(self) -> None:
        node = self._node
        async with self._reloading:
            systemd.reloading()
            try:
                if (
                    (path := node.settings.config.path)
                    and os.path.exists(path)
                    and stat.S_ISFIFO(os.stat(path).st_mode)
                ):
                    raise UsageError(f"{path} is a pipe, and cannot be read again; restart the daemon.")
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

    def status(self) -> Status:
        node, services = self._node, self._services.status()
        return {
            "version": __version__,
            "pid": os.getpid(),
            "uptime_s": round(self.now() - node.started_at, 3),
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
