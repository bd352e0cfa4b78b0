"""Reads the configuration again, and logs what is doubtful in it."""

import asyncio
import os
import stat
import time
from contextlib import suppress

import structlog

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.interface import Interface
from oamstack.config import reader, uplinks
from oamstack.config.model import Config
from oamstack.config.resolve import Matcher
from oamstack.daemon import systemd
from oamstack.daemon.services import Services
from oamstack.daemon.storage.state_file import Writer
from oamstack.daemon.tasks import CoalescedTask, in_slices, uncancellable
from oamstack.node import review
from oamstack.node.node import Node
from oamstack.northbound.control.reviewing import off_loop

log = structlog.get_logger()
_PATTERNS_LOGGED = 100


class Reloader:
    """Whoever holds `turn` keeps a reload waiting. `on_signal` reloads with nobody to tell of an error."""

    def __init__(self, invocation: reader.Invocation, node: Node, services: Services, writer: Writer) -> None:
        self._invocation, self._node, self._services, self._writer = invocation, node, services, writer
        self.turn = asyncio.Lock()
        self.on_signal = CoalescedTask(self._reload_quietly)

    async def reload(self) -> None:
        """If it raises OamstackError, the old configuration still runs."""
        await uncancellable(self._reload())  # a client that leaves must not leave it half done

    async def _reload_quietly(self) -> None:
        with suppress(OamstackError):  # it is logged
            await self.reload()

    async def _reload(self) -> None:
        node = self._node
        async with self.turn:
            systemd.reloading()
            try:
                self.check_file()
                interfaces = [port.interface for port in node.ports.values()]
                config, matcher = await off_loop(lambda: self._load(interfaces))
                await self._services.configure(config)
                async with self._writer.turn:
                    node.settings.configure(config, time.monotonic(), matcher)
                    async for port in in_slices(node.ports.in_order()):
                        node.refresh(port, time.monotonic())
                await self.log_warnings()
                self.report("reloaded")
            except OamstackError as error:
                log.error("reload_refused", reason=str(error))
                raise
            finally:
                systemd.notify("READY=1")

    def _load(self, interfaces: list[Interface]) -> tuple[Config, Matcher]:
        config = reader.load(self._invocation)
        uplinks.check(config, interfaces)
        matcher = Matcher(config)
        for interface in interfaces:  # it builds its index as it is used, and the loop shall find that done
            matcher.deciding(interface)
        return config, matcher

    def check_file(self) -> None:
        """Raises UsageError if the file cannot be read a second time."""
        if (path := self._node.settings.config.path) and os.path.exists(path) and stat.S_ISFIFO(os.stat(path).st_mode):
            raise UsageError(f"{path} is a pipe, and cannot be read again; stop the daemon, and start it anew.")

    async def log_warnings(self) -> None:
        idle = await off_loop(review.idle_patterns(self._node))
        for pattern in idle[:_PATTERNS_LOGGED]:
            log.warning("pattern_matches_nothing", pattern=pattern, remedy="none if the interface is still to come")
        if more := len(idle[_PATTERNS_LOGGED:]):
            log.warning("config_warning", reason=f"{more:,} more of the patterns match nothing.")
        async for advice in in_slices(await off_loop(review.of_node(self._node))):
            if advice.kind not in ("no_match", "timers"):  # these have log lines of their own
                log.warning("config_warning", reason=advice.text)

    def report(self, event: str, **fields: object) -> None:
        """Logs that event, with the number of ports."""
        ports = self._node.ports.values()
        enabled = sum(port.settings.enabled for port in ports)
        if not enabled and not self._node.settings.config.ports:
            log.warning("no_port_enabled", remedy="give `oamstack run` a pattern, or add a [[port]] block")
        log.info(event, **fields, ports=len(ports), enabled=enabled)
