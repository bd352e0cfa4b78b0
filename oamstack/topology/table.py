"""One port's connections: the receive machine of IEEE 802.1AB, and the rules of RFC 2922.

- An LLDP neighbour is known by its chassis and port ID, and lasts min(TTL, ptopoConfigMaxHoldTime).
- A full table refuses newcomers. It never evicts, so a flood cannot displace a neighbour that keeps talking.
- The OAM peer has a row of its own only while no other row has its address. LLDP takes that row over in place.
- What is heard verifies a manager's row for the same endpoint, and adds no second one.

Call `handle_timer` at `deadline`, and empty `news` after every call.
"""

import bisect
import math
from dataclasses import replace

from oamstack.base.limits import INTEGER32_MAX
from oamstack.topology.connection import Connection, Ledger, News, Outcome, Peer
from oamstack.topology.entry import Entry, Origin, from_lldpdu, from_peer
from oamstack.wire.lldpdu import Lldpdu
from oamstack.wire.oampdu import Flags

NEIGHBOR_LIMIT = 32  # on one port
EXTRA_NEIGHBOR_LIMIT = 4096  # on all ports together, not counting the first of each
ADDRESS_LIMIT = 8  # management addresses of one neighbour
_KEPT_FRAME = 1514
_PEER_GRACE = 0.5  # OAMPDUs that a stopping peer sends just after its shutdown LLDPDU do not show that it lives


class ConnectionTable:
    __slots__ = ("_index", "_ledger", "_peer", "_peer_after", "_peer_check", "connections", "news", "overflowing")

    def __init__(self, ledger: Ledger) -> None:
        self.connections: list[Connection] = []  # by index
        self.news: list[News] = []
        self.overflowing = False  # tooManyNeighbors
        self._ledger = ledger
        self._index = 0
        self._peer: Peer | None = None
        self._peer_after = -math.inf  # the peer lost its row, and gets another when it is heard after this
        self._peer_check = math.inf

    def get(self, index: int) -> Connection | None:
        return next((connection for connection in self.connections if connection.index == index), None)

    @property
    def neighbors(self) -> list[Lldpdu]:
        return [connection.pdu for connection in self.connections if connection.pdu]

    @property
    def deadline(self) -> float:
        deadline, max_hold = self._peer_check, self._ledger.max_hold
        for connection in self.connections:
            deadline = min(deadline, connection.expiry(max_hold))
        return deadline

    def handle_timer(self, now: float) -> None:
        max_hold = self._ledger.max_hold
        expired = [connection for connection in self.connections if connection.expiry(max_hold) <= now]
        for connection in expired:
            if connection.pdu and (connection.entry.static or not connection.entry.active):
                self._forget_lldp(connection)
            else:
                self._delete(connection, "aged out", now, aged=True)
        if expired or now >= self._peer_check:
            self._place_peer(now)

    # LLDP.

    def refresh(self, frame: bytes, now: float) -> bool:
        """True if the frame repeats a neighbour's last one, so that there is nothing to decode."""
        for connection in self.connections:
            if connection.frame == frame:
                connection.heard_at = now
                return True
        return False

    def receive(self, pdu: Lldpdu, frame: bytes, now: float) -> bool:
        """True for a new neighbour that there was room for."""
        chassis, port = pdu.chassis.value, pdu.port.value
        known = None
        for connection in self.connections:
            old = connection.pdu
            if old and old.chassis.value == chassis and old.port.value == port and _same_msap(old, pdu):
                known = connection
        if not pdu.ttl:
            if known:
                self._withdraw(known, "it shut down", now)
                self._place_peer(now)
            return False
        if not known and not self._has_room():
            self._ledger.drops += 1
            self.overflowing = True
            return False
        self._learn(known, _trimmed(pdu), frame if len(frame) <= _KEPT_FRAME else b"", now)
        self._place_peer(now)
        return not known

    def forget_neighbors(self, reason: str, now: float) -> None:
        for connection in [connection for connection in self.connections if connection.pdu]:
            self._withdraw(connection, reason, now)
        self._place_peer(now)

    def _has_room(self) -> bool:
        count = len(self.neighbors)
        return not count or (count < NEIGHBOR_LIMIT and self._ledger.extra_neighbors < EXTRA_NEIGHBOR_LIMIT)

    def _learn(self, known: Connection | None, pdu: Lldpdu, frame: bytes, now: float) -> None:
        entry = from_lldpdu(pdu)
        connection = known or self._awaiting(entry, pdu.source) or self._insert(self._next_index(), entry, now)
        if not connection.pdu and self.neighbors:
            self._ledger.extra_neighbors += 1
        if not connection.pdu or replace(connection.pdu, ttl=pdu.ttl, source=pdu.source) != pdu:
            connection.pdu_changed_at = now
        connection.pdu, connection.frame, connection.heard_at = pdu, frame, now
        self._note_source(connection, pdu.source, now)
        if not connection.managed:
            self._modify(connection, entry, now)

    def _awaiting(self, entry: Entry, source: bytes) -> Connection | None:
        """The row that a new neighbour belongs in: a manager's for its endpoint, or that of its OAM entity."""
        vacant = [connection for connection in self.connections if not connection.pdu]
        written = (found for found in vacant if found.managed and found.entry.endpoint == entry.endpoint)
        by_mac = (
            found
            for found in vacant
            if not found.managed and found.source and (found.source == source or entry.names(found.source))
        )
        return next(written, None) or next(by_mac, None)

    def _withdraw(self, connection: Connection, reason: str, now: float) -> None:
        if connection.managed:
            self._forget_lldp(connection)
        else:
            self._delete(connection, reason, now)

    def _forget_lldp(self, connection: Connection) -> None:
        if connection.pdu:
            connection.pdu, connection.frame, self.overflowing = None, b"", False
            if self.neighbors:
                self._ledger.extra_neighbors -= 1

    # OAM.

    def set_peer(self, peer: Peer | None, now: float, *, timed_out: bool = False) -> None:
        if peer is self._peer:
            return
        for connection in [connection for connection in self.connections if connection.peer]:
            if connection.entry.origin is Origin.OAM and not connection.managed:
                self._delete(connection, "the OAM peer is gone", now, aged=timed_out)
            elif not connection.pdu and connection.peer:
                connection.heard_at = connection.peer.heard
            connection.peer = None
        self._peer, self._peer_after = peer, -math.inf
        self._place_peer(now)

    def _place_peer(self, now: float) -> None:
        self._peer_check = math.inf
        if not (peer := self._peer):
            return
        own, covered = None, False
        for connection in self.connections:
            connection.peer = peer if connection.is_at(peer.mac) else None
            if connection.entry.origin is Origin.OAM and not connection.managed:
                own = connection
            elif connection.peer:
                covered = True
                if not connection.pdu:
                    self._note_source(connection, peer.mac, now)
        if covered and own:
            self._delete(own, "better information replaced it", now)
        elif not covered and not own:
            if peer.heard > self._peer_after and (self._peer_after == -math.inf or Flags.DYING_GASP not in peer.flags):
                own = self._insert(self._next_index(), from_peer(peer.mac), now)
                own.peer, own.source = peer, peer.mac
            else:
                self._peer_check = now + 1

    # Managers.

    def write(self, index: int, entry: Entry | None, now: float) -> None:
        """Create or change a row, or destroy it with None."""
        connection = self.get(index)
        if entry:
            connection = connection or self._insert(index, entry, now)
            if entry.endpoint != connection.entry.endpoint:
                self._forget_lldp(connection)
                connection.source, connection.several_sources = None, False
            if not (entry.active and connection.entry.active and connection.managed):
                connection.written_at = now
            connection.managed = True
            self._modify(connection, entry, now)
        elif connection:
            self._delete(connection, "a manager destroyed it", now)
        self._place_peer(now)

    def clear(self, now: float) -> None:
        self._peer = None
        for connection in list(self.connections):
            self._delete(connection, "the port is gone", now)

    # Rows.

    def _next_index(self) -> int:
        while True:
            self._index = self._index % INTEGER32_MAX + 1
            if not self.get(self._index):
                return self._index

    def _insert(self, index: int, entry: Entry, now: float) -> Connection:
        connection = Connection(index, entry, now)
        bisect.insort(self.connections, connection, key=lambda found: found.index)
        self._ledger.inserts += 1
        self._tell(Outcome.ADDED, connection, now)
        return connection

    def _modify(self, connection: Connection, entry: Entry, now: float) -> None:
        if entry != connection.entry:
            connection.entry = entry
            self._tell(Outcome.CHANGED, connection, now)

    def _note_source(self, connection: Connection, mac: bytes, now: float) -> None:
        if connection.source is None:
            connection.source, connection.changed_at = mac, now
        elif connection.source != mac and not connection.several_sources:
            connection.several_sources, connection.changed_at = True, now

    def _delete(self, connection: Connection, reason: str, now: float, *, aged: bool = False) -> None:
        self._tell(Outcome.REMOVED, replace(connection), now, reason)
        self._forget_lldp(connection)
        self.connections.remove(connection)
        self._ledger.deletes += 1
        self._ledger.ageouts += aged
        if connection.peer:
            self._peer_after = now + _PEER_GRACE

    def _tell(self, outcome: Outcome, connection: Connection, now: float, reason: str = "") -> None:
        connection.changed_at = self._ledger.changed_at = now
        self.news.append(News(outcome, connection, reason))


def _same_msap(a: Lldpdu, b: Lldpdu) -> bool:
    return a.chassis == b.chassis and a.port == b.port


def _trimmed(pdu: Lldpdu) -> Lldpdu:
    """Without what is not kept, and with its addresses distinct."""
    if not pdu.others and len(pdu.addresses) < 2:
        return pdu
    distinct = {(found.family, found.address): found for found in pdu.addresses}
    return replace(pdu, others=(), addresses=tuple(distinct.values())[:ADDRESS_LIMIT])
