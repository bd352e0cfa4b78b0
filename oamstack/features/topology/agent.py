"""One port's LLDP agent and connection table, joined to the node."""

import math
from collections.abc import Callable

from oamstack.base.bind import bind
from oamstack.base.faults import Condition
from oamstack.base.text import printable
from oamstack.base.utf8 import fit
from oamstack.features.topology import expectation, names
from oamstack.features.topology.connection import Connection, Ledger
from oamstack.features.topology.events import MalformedLldpdu, TooManyNeighbors, UnexpectedNeighbor
from oamstack.features.topology.local import LocalSystem
from oamstack.features.topology.memory import LastNeighbor
from oamstack.features.topology.port_ids import PortIds
from oamstack.features.topology.table import ConnectionTable
from oamstack.features.topology.transmit import Transmitter
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import FORWARDING
from oamstack.node.describing import Description
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire import lldpdu
from oamstack.wire.ethernet import DecodeError

_NO_OAM = OperStatus.DISABLED, OperStatus.LINK_FAULT, OperStatus.NON_OPER_HALF_DUPLEX


class PortAgent:
    """`index` is the port's entPhysicalIndex. `stale` says that its LLDPDU must be built again. `last` is the
    neighbour that it heard last, which may have gone."""

    __slots__ = (
        *("_ids", "_ledger", "_node", "index", "last", "port"),
        *("stale", "table", "timer", "transmitter", "unexpected"),
    )

    def __init__(
        self,
        node: Node,
        ledger: Ledger,
        ids: PortIds,
        port: Port,
        index: int,
        wake: Callable[["PortAgent", float], None],
    ) -> None:
        self._node, self._ledger, self._ids = node, ledger, ids
        self.port, self.index = port, index
        self.table, self.transmitter = ConnectionTable(ledger), Transmitter()
        self.last: LastNeighbor | None = None
        self.timer = Timer(bind(wake, self))
        self.stale, self.unexpected = True, Condition.UNEXPECTED_NEIGHBOR in port.entity.tracker.external

    @property
    def port_id(self) -> lldpdu.Identifier:
        return self._ids.of(self.port)

    def follow_port(self, now: float) -> None:
        """After a change of the interface or its settings."""
        port, self.stale = self.port, True
        self.follow_peer(now)
        if not port.interface.up:
            # 802.1AB would wait for the TTL, but the cable may be elsewhere by now, and RFC 2922 wants no stale row.
            self.transmitter.link_down()
            self.table.forget_neighbors("the link went down", now)
        elif port.settings.lldp != "on":
            self.shut_down(now)
        if port.settings.lldp == "off":
            self.table.forget_neighbors("LLDP was turned off", now)
            self.table.counts.ageouts = 0

    def follow_peer(self, now: float) -> None:
        peer, status = self.port.entity.peer, self.port.entity.oper_status
        self.table.set_peer(peer.speaker if peer else None, now, timed_out=not peer and status not in _NO_OAM)

    def receive(self, frame: bytes, local: LocalSystem | None, now: float) -> bool:
        """False if the frame changed nothing."""
        port, ledger, table = self.port, self._ledger, self.table
        frame, tagged = lldpdu.untag(frame)
        if port.settings.lldp == "off" or not port.interface.up or not lldpdu.is_lldpdu(frame):
            return False
        ledger.frames_in += 1
        counts = table.counts
        if table.refresh(frame, tagged, now):
            counts.received += 1
            return False
        try:
            pdu = lldpdu.decode(frame)
        except DecodeError as error:
            ledger.frames_malformed += 1
            counts.errors += 1
            counts.discarded += 1
            self._node.bus.emit(port, MalformedLldpdu(str(error)), now)
            return False
        counts.received += 1
        if pdu.destination not in lldpdu.GROUP_ADDRESSES or pdu.source[0] & 1 or self._is_own(pdu, local):
            ledger.frames_discarded += 1
            counts.discarded += 1
            return False
        drops, overflowed = ledger.drops, table.overflowing
        if table.receive(pdu, frame, tagged, now):
            self.transmitter.start_fast(now)
        if table.overflowing and not overflowed:
            self._node.bus.emit(port, TooManyNeighbors(len(table.neighbors)), now)
        counts.discarded += ledger.drops - drops
        return ledger.drops == drops

    def _is_own(self, pdu: lldpdu.Lldpdu, local: LocalSystem | None) -> bool:
        """Whether a loop has returned what this port sent, for us or for lldpd. A cable between two of our ports
        is a connection, even if they share an address."""
        if pdu.source not in (self.port.interface.mac, self.port.entity.mac):
            return False
        name = fit(self.port.interface.name, lldpdu.TEXT_SIZE)
        another_port = pdu.port_description not in (None, name) and pdu.port.value != name
        return not (local and pdu.chassis == local.chassis and another_port)

    def transmit(self, local: LocalSystem, now: float) -> None:
        port = self.port
        if self.stale:
            self.stale = False
            if port.settings.lldp == "on" and port.interface.up:
                self._send(self.transmitter.advertise(local.lldpdu(port, self._ids, self._aggregate()), now))
        self._send(self.transmitter.frame_to_send(self._node.settings.host.topology.lldp_interval_s, now))

    def _aggregate(self) -> int:
        master = self._node.ports.get(self.port.interface.master)
        in_team = master.ifindex if master and master.interface.kind == "team" else 0
        return next(iter(self.port.interface.bonds), in_team)

    def shut_down(self, now: float) -> None:
        self._send(self.transmitter.shut_down(now))

    def _send(self, frame: bytes | None) -> None:
        # In loopback the frame would be discarded, or come back among those of a test.
        if frame and self.port.entity.loopback.applied == FORWARDING:
            self._ledger.frames_out += 1
            self.table.counts.sent += 1
            self._node.send(self.port, frame)

    def witnesses(self, now: float) -> tuple[list[Connection], float]:
        """The neighbours that are taken to be at the end of the cable, and when that changes by itself."""
        return expectation.witnesses(self.table, self._node.settings.host.topology.lldp_interval_s, now)

    def describe(self, alarm: Description, now: float) -> None:
        """Names the expected neighbour and the one that was found, in the alarm for a wrong one, and the last
        neighbour in the alarm for a lost link or peer."""
        if alarm.condition in (Condition.LINK_DOWN, Condition.PEER_LOST) and self.last:
            alarm.fields |= {"last_neighbor": self.last.system, "last_neighbor_port": self.last.port}
        if alarm.condition is Condition.UNEXPECTED_NEIGHBOR and (heard := self.witnesses(now)[0]):
            system, port = self.port.settings.expected_neighbor, self.port.settings.expected_neighbor_port
            expected = f"{system or 'any neighbour'}" + (f" port {port}" if port else "")
            alarm.miscabled(
                printable(expected), f"{names.system_of(heard[0]):.100} port {names.port_of(heard[0]):.100}"
            )

    def remember_neighbor(self) -> None:
        """After a change of the table. A peer whose LLDP has aged out keeps the name that it had."""
        if len(nearest := self.table.nearest()) == 1:
            found = nearest[0]
            self.last = LastNeighbor(names.system_of(found), names.port_of(found), found.source)
        elif nearest:
            self.last = None
        elif (peer := self.port.entity.peer) and not (self.last and self.last.mac == peer.mac):
            self.last = LastNeighbor(peer.mac.hex(":"), peer.mac.hex(":"), peer.mac)

    def check_expectation(self, now: float) -> float:
        """A port is miscabled when it has such neighbours, and none of them is the one that it names.
        Returns when to check again."""
        system, port = self.port.settings.expected_neighbor, self.port.settings.expected_neighbor_port
        heard, again = self.witnesses(now) if system or port else ([], math.inf)
        unexpected = bool(heard) and not any(row.pdu and names.is_expected(row.pdu, system, port) for row in heard)
        if unexpected != self.unexpected:
            self.unexpected = unexpected
            if unexpected:
                self._node.bus.emit(self.port, UnexpectedNeighbor(heard[0], system, port), now)
            with self._node.operating(self.port, now) as entity:
                entity.set_condition(Condition.UNEXPECTED_NEIGHBOR, unexpected, now)
        return again
