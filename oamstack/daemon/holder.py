"""Holds ports out of service. A hold outlives the process, so it is saved first, and the next start undoes it."""

import asyncio

import structlog

from oamstack.base.errors import OamstackError
from oamstack.config.store import Readers, rows_of
from oamstack.daemon.chores import Chore
from oamstack.link.events import HoldChanged
from oamstack.linux.hold import set_held
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.stack.runtime import Runtime

log = structlog.get_logger()
READERS: Readers = {"held": rows_of(int)}  # ifindex by port name


class Holder:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._node = runtime, runtime.stack.node
        self._left_over = dict(self._node.saved.get("held", {}))
        self._stopping = False
        self._chore = Chore(self._reconcile)

    async def start(self) -> None:
        """Call it once the ports are known."""
        node = self._node
        for port in node.ports.values() if self._left_over else ():
            renamed = port.interface.kept_dormant and port.ifindex in self._left_over.values()
            port.held = renamed or port.name in self._left_over
        node.bus.on_port(HoldChanged, self._chore.poke)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._changed)
        await self._reconcile()

    def _changed(self, port: Port, event: events.PortChanged | events.PortRemoved, _now: float) -> None:
        if port.held:
            if isinstance(event, events.PortChanged) and event.interface.kept_dormant > port.interface.kept_dormant:
                port.held = False  # another program let it go, so hold it anew
            self._chore.poke()

    async def _reconcile(self) -> None:
        ports = self._node.ports.in_order()
        changes = {
            port: not port.held
            for port in ports
            if port.held != ("hold" in self._runtime.stack.protection.actions_of(port) and not self._stopping)
        }
        await self._save([port for port in ports if port.held or port in changes])
        if not changes:
            return
        try:
            await asyncio.to_thread(set_held, {port.ifindex: held for port, held in changes.items()})
        except OSError as error:
            names = [port.name for port in changes][:10]
            log.error("hold_failed", ports=names, reason=error.strerror, remedy="grant the daemon CAP_NET_ADMIN")
        else:
            for port, held in changes.items():
                port.held = held
                (log.warning if held else log.info)("port_held" if held else "port_released", port=port.name)
                if held and (master := self._runtime.stack.protection.master_ignoring_hold(port)):
                    log.warning("hold_ignored", port=port.name, reason=f"{master.name} may go on using a dormant port")
        await self._save([port for port in ports if port.held])

    async def _save(self, ports: list[Port]) -> None:
        wanted = {port.name: port.ifindex for port in ports}

        def build(change: Change) -> None:
            saved = self._node.saved.get("held", {})
            for name in saved.keys() | wanted.keys():
                if saved.get(name) != wanted.get(name):
                    change.save("held", name, wanted.get(name))

        try:
            await self._runtime.commit(build)
        except OamstackError as error:  # the operator asked for the hold, and a full disk must not cancel it
            log.warning("hold_not_saved", reason=str(error))

    async def close(self) -> None:
        await self._chore.close()
        self._stopping = True
        await self._reconcile()
