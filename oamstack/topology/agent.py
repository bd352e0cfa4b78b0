"""One port's LLDP agent and connection table, joined to the node."""

from collections.abc import Callable

from oamstack.link.conditions import Condition
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import FORWARDING
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.topology import names
from oamstack.topology.connection import Ledger
from oamstack.topology.events import MalformedLldpdu, TooManyNeighbors, UnexpectedNeighbor
from oamstack.topology.local import LocalSystem, octets
from oamstack.topology.table import ConnectionTable
from oamstack.topology.transmit import Transmitter
from oamstack.wire import lldpdu
from oamstack.wire.ethernet import DecodeError

_NO_OAM = OperStatus.DISABLED, OperStatus.LINK_FAULT, OperStatus.NON_OPER_HALF_DUPLEX


class PortAgent:
    """`index` is the port's entPhysicalIndex. `stale` says that its LLDPDU must be built again."""

    __slots__ = ("_ledger", "_node", "index", "port", "stale", "table", "timer", "transmitter", "unexpected")

    def __init__(
        self, node: Node, ledger: Ledger, port: Port, index: int, wake: Callable[["PortAgent", float], None]
    ) -> None:
        self._node, self._ledger = node, ledger
        self.port, self.index = port, index
        self.table, self.transmitter = ConnectionTable(ledger), Transmitter()
        self.timer = Timer(lambda now: wake(self, now))
        self.stale, self.unexpected = True, False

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

    def follow_peer(self, now: float) -> None:
        peer, status = self.port.entity.peer, self.port.entity.oper_status
        self.table.set_peer(peer.speaker if peer else None, now, timed_out=not peer and status not in _NO_OAM)

    def receive(self, frame: bytes, local: LocalSystem | None, now: float) -> bool:
        """False if the frame changed nothing."""
        port, ledger, table = self.port, self._ledger, self.table
        if port.settings.lldp == "off" or not port.interface.up:
            return False
        ledger.frames_in += 1
        if table.refresh(frame, now):
            return False
        try:
            pdu = lldpdu.decode(frame)
        except DecodeError as error:
            ledger.frames_malformed += 1
            self._node.bus.emit(port, MalformedLldpdu(str(error)), now)
            return False
        # The other LLDP group addresses pass through some bridges, so they do not show what the cable ends in.
        if pdu.destination != lldpdu.NEAREST_BRIDGE_ADDRESS or pdu.source[0] & 1 or self._is_own(pdu, local):
            ledger.frames_discarded += 1
            return False
        drops, overflowed = ledger.drops, table.overflowing
        if table.receive(pdu, frame, now):
            self.transmitter.start_fast(now)
        if table.overflowing and not overflowed:
            self._node.bus.emit(port, TooManyNeighbors(len(table.neighbors)), now)
        return ledger.drops == drops

    def _is_own(self, pdu: lldpdu.Lldpdu, local: LocalSystem | None) -> bool:
        """Whether a loop has returned what this port sent, for us or for lldpd. A cable between two of our ports
        is a connection, even if they share an address."""
        interface = self.port.interface
        sibling = local and pdu.chassis == local.chassis and pdu.port_description not in (None, octets(interface.name))
        return pdu.source in (interface.mac, self.port.entity.mac) and not sibling

    def transmit(self, local: LocalSystem, now: float) -> None:
        port = self.port
        if self.stale:
            self.stale = False
            if port.settings.lldp == "on" and port.interface.up:
                self._send(self.transmitter.advertise(local.lldpdu(port.interface, port.entity.mac), now))
        self._send(self.transmitter.frame_to_send(self._node.settings.host.topology.lldp_interval_s, now))

    def shut_down(self, now: float) -> None:
        self._send(self.transmitter.shut_down(now))

    def _send(self, frame: bytes | None) -> None:
        # In loopback the frame would be discarded, or come back among those of a test.
        if frame and self.port.entity.loopback.applied == FORWARDING:
            self._ledger.frames_out += 1
            self._node.send(self.port, frame)

    def check_expectation(self, now: float) -> None:
        """A port is miscabled when it has LLDP neighbours, and none of them is the one that it names."""
        system, port = self.port.settings.expected_neighbor, self.port.settings.expected_neighbor_port
        neighbors = self.table.neighbors if system or port else []
        unexpected = bool(neighbors) and not any(names.is_expected(pdu, system, port) for pdu in neighbors)
        if unexpected != self.unexpected:
            self.unexpected = unexpected
            if unexpected:
                heard = next(connection for connection in self.table.connections if connection.pdu)
                self._node.bus.emit(self.port, UnexpectedNeighbor(heard, system, port), now)
            with self._node.operating(self.port, now) as entity:
                entity.set_condition(Condition.UNEXPECTED_NEIGHBOR, unexpected, now)
