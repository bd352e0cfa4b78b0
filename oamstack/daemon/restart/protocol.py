"""The steps of a restart, at both of its ends.

| the old daemon | the new one |
| --- | --- |
| `try_out`: the installed code passes a trial | |
| `hand_over`: a stand-in sends the keep-alives, and `successor` is executed | `Inheritance`: its sockets and state |
| | `take_over`: it reads the frames that have waited, and relieves the stand-in |
"""

import asyncio
import os
import signal
import time

from msgspec.structs import replace

from oamstack.base.errors import UsageError
from oamstack.config.store import Store
from oamstack.daemon import services
from oamstack.daemon.restart import handover, standin
from oamstack.daemon.restart.handover import Descriptors, Handover
from oamstack.daemon.storage import resume_file
from oamstack.daemon.storage.resume import ResumeWriter, recall
from oamstack.daemon.tasks import in_slices
from oamstack.link import resume
from oamstack.linux import process
from oamstack.linux.netlink.nftables import Tables
from oamstack.linux.sockets import PacketSockets
from oamstack.node.node import Node
from oamstack.node.resume import Snapshot
from oamstack.northbound.control.listener import Listener


class Inheritance:
    """The sockets and the state that a daemon starts with: those that were handed over, or else new ones."""

    def __init__(self, given: Handover | None) -> None:
        self.given, descriptors = given, given and given.descriptors
        self.restarts = given.restarts if given else 0
        self.sockets = PacketSockets(descriptors.rx_sockets if descriptors else ())
        self.tables = Tables(descriptors.tables, given.tables) if given and descriptors else Tables()

    def snapshot(self, store: Store) -> Snapshot | None:
        if self.given:
            return resume_file.parse(self.given.memory, 0)
        return None if store.problem else recall(store.folder, process.started_at())

    def close(self) -> None:
        self.tables.close()
        self.sockets.close()


class Restart:
    """`wanted` is set once a trial has passed. `missed_signals` came while the stand-in was sending."""

    def __init__(
        self, node: Node, inherited: Inheritance | None, store: Store, listener: Listener, resume_writer: ResumeWriter
    ) -> None:
        self._node, self._inherited, self._store = node, inherited, store
        self._listener, self._resume_writer = listener, resume_writer
        self.wanted = False
        self.successor: Handover | None = None
        self.missed_signals: list[signal.Signals] = []
        self.restarts = inherited.restarts if inherited else 0
        node.tx_suspended = bool(inherited and inherited.given)

    def defers(self, number: signal.Signals) -> bool:
        """Keeps the signal for the successor if this daemon no longer sends, and says whether it did."""
        if self._node.tx_suspended:
            self.missed_signals.append(number)
        return self._node.tx_suspended

    async def try_out(self) -> None:
        """Raises OamstackError unless the installed code can start."""
        if not self._inherited:
            raise UsageError("`restart` cannot be simulated; stop the simulation, and start it again.")
        await handover.try_out(await self._state())

    async def hand_over(self) -> None:
        """Leaves the ports to a stand-in, and makes `successor`. The node sends nothing from here on."""
        assert self._inherited
        node, sockets, tables = self._node, self._inherited.sockets, self._inherited.tables
        node.tx_suspended = True
        speaking = [port for port in node.ports.values() if port.settings.enabled]
        pid, line = standin.start(speaking, sockets.send, sockets.descriptors())
        descriptors = Descriptors(*self._listener.hand_over(), line, sockets.hand_over(), tables.hand_over())
        await self._resume_writer.close(save=False)
        self.successor = replace(
            await self._state(),
            descriptors=descriptors,
            tables=list(tables.installed),
            stand_in_pid=pid,
            restarts=self.restarts + 1,
        )

    async def _state(self) -> Handover:
        memory = b"".join([resume_file.header(clean=True), *await self._resume_writer.records()])
        return Handover(handover.VERSION, memory, services.served(self._node.settings.config), not self._store.problem)

    async def take_over(self) -> None:
        """Takes the ports from the stand-in, if there is one. Call it once the node has its ports."""
        node, inherited = self._node, self._inherited
        if not inherited or not (given := inherited.given) or not given.descriptors:
            return
        async for ifindex, frame in in_slices(inherited.sockets.backlog()):
            node.receive(ifindex, frame, time.monotonic())
        spoken, now = standin.relieve(given.descriptors.stand_in), time.monotonic()
        node.tx_suspended = False
        for port in node.ports.values():
            found = spoken.get(port.ifindex) or standin.Spoken(0, ())
            resume.take_back(port.entity, found.count, found.sent, now)
            if not node.fastpath.adopt(port.entity, now):
                node.timers.schedule(port.timer, now)
        asyncio.get_running_loop().run_in_executor(None, os.waitpid, given.stand_in_pid, 0)
