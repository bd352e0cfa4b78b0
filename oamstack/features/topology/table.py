"""One port's connections: the receive machine of IEEE 802.1AB, and the rules of RFC 2922.

- An LLDP neighbour is known by its chassis and port ID, and lasts min(TTL, ptopoConfigMaxHoldTime).
- A full table refuses newcomers. It evicts only for a nearer one, so a flood cannot displace a direct neighbour.
- Only the nearest neighbours are listed in ptopoConnTable. A distant one also yields to an OAM peer.
- The OAM peer has a row of its own only while no other row has its address. LLDP takes that row over in place.
- What is heard verifies a manager's row for the same endpoint, and adds no second one.

Call `handle_timer` at `deadline`, and empty `news` after every call.
"""

import bisect
import math
from dataclasses import replace

from oamstack.base.limits import INTEGER32_MAX
from oamstack.features.topology import heard
from oamstack.features.topology.connection import Connection, Ledger, News, Outcome, Peer, PortCounts, Reach
from oamstack.features.topology.entry import Entry, Origin, from_lldpdu, from_peer
from oamstack.wire.lldpdu import Lldpdu
from oamstack.wire.oampdu import Flags

NEIGHBOR_LIMIT = 32  # on one port
EXTRA_NEIGHBOR_LIMIT = 4096  # on all ports together, not counting the first of each
_PEER_GRACE = 0.5  # OAMPDUs that a stopping peer sends just after its shutdown LLDPDU do not show that it lives


class ConnectionTable:
    __slots__ = (
        "_index", "_ledger", "_peer", "_peer_after", "_peer_check", "connections", "counts", "heard_direct", "news",
        "overflowing",
    )  # fmt: skip

    def __init__(self, ledger: Ledger) -> None:
        self.connections: list[Connection] = []  # by index
        self.news: list[News] = []
        self.overflowing = False  # tooManyNeighbors
        self.heard_direct = False  # since the link came up
        self.counts = PortCounts()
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

    def nearest(self) -> list[Connection]:
        """The LLDP neighbours that no other outranks."""
        talking = [connection for connection in self.connections if connection.pdu]
        best = min((connection.reach for connection in talking), default=None)
        return [connection for connection in talking if connection.reach is best]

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
            if connection.pdu and connection.heard_at + min(connection.pdu.ttl, max_hold) <= now:
                self._ledger.neighbors.ageouts += 1
                self.counts.ageouts += 1
            if connection.pdu and (connection.entry.static or not connection.entry.active):
                self._forget_lldp(connection, now)
            else:
                self._delete(connection, "aged out", now, aged=True)
        if expired or now >= self._peer_check:
            self._arrange(now)

    # LLDP.

    def refresh(self, frame: bytes, tagged: bool, now: float) -> bool:
        """True if the frame repeats a neighbour's last one, so that there is nothing to decode."""
        for connection in self.connections:
            if connection.frame == frame and connection.reach is heard.reach(frame, tagged):
                connection.heard_at = now
                self._count_tlvs(connection.odd_tlvs)
                return True
        return False

    def receive(self, pdu: Lldpdu, frame: bytes, tagged: bool, now: float) -> bool:
        """True for a new neighbour that there was room for."""
        chassis, port, reach = pdu.chassis.value, pdu.port.value, heard.reach(frame, tagged)
        self._count_tlvs(heard.odd_tlvs(pdu))
        known = None
        for connection in self.connections:
            old = connection.pdu
            if old and old.chassis.value == chassis and old.port.value == port and _same_msap(old, pdu):
                known = connection
        if known and known.reach < reach:  # another agent of the same port, which may say less
            return False
        if not pdu.ttl:
            if known:
                self._withdraw(known, "it shut down", now)
                self._arrange(now)
            return False
        if not known and not self._has_room() and not self._make_room(reach, now):
            self._ledger.drops += 1
            self._ledger.neighbors.drops += 1
            self.overflowing = True
            return False
        self._learn(known, pdu, frame, reach, now)
        self._arrange(now)
        return not known

    def forget_neighbors(self, reason: str, now: float) -> None:
        self.heard_direct = False
        for connection in [connection for connection in self.connections if connection.pdu]:
            self._withdraw(connection, reason, now)
        self._arrange(now)

    def _count_tlvs(self, odd: tuple[int, int]) -> None:
        self.counts.tlvs_discarded += odd[0]
        self.counts.tlvs_unrecognized += odd[1]

    def _has_room(self) -> bool:
        count = len(self.neighbors)
        return not count or (count < NEIGHBOR_LIMIT and self._ledger.extra_neighbors < EXTRA_NEIGHBOR_LIMIT)

    def _make_room(self, reach: Reach, now: float) -> bool:
        if farther := [connection for connection in self.connections if connection.pdu and connection.reach > reach]:
            self._withdraw(max(farther, key=lambda found: found.reach), "a nearer device needed the room", now)
        return bool(farther)

    def _learn(self, known: Connection | None, whole: Lldpdu, frame: bytes, reach: Reach, now: float) -> None:
        pdu = heard.trimmed(whole)
        entry, counts = from_lldpdu(pdu), self._ledger.neighbors
        connection = known or self._awaiting(entry, pdu.source)
        connection = connection or self._insert(self._next_index(), entry, now, listed=reach is Reach.DIRECT)
        if not (old := connection.pdu):
            self._ledger.extra_neighbors += bool(self.neighbors)
            counts.inserts += 1
            connection.learned_at = now
        if not old or replace(old, ttl=pdu.ttl, source=pdu.source, destination=pdu.destination) != pdu:
            connection.pdu_changed_at = counts.changed_at = now
        connection.pdu, connection.heard_at, connection.reach = pdu, now, reach
        connection.frame = heard.kept_frame(whole, frame)
        connection.odd_tlvs = heard.odd_tlvs(whole)
        self.heard_direct |= reach is Reach.DIRECT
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
            self._forget_lldp(connection, now)
        else:
            self._delete(connection, reason, now)

    def _forget_lldp(self, connection: Connection, now: float) -> None:
        if connection.pdu:
            self._ledger.neighbors.deletes += 1
            self._ledger.neighbors.changed_at = now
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
        self._arrange(now)

    def _place_peer(self, peer: Peer, now: float) -> None:
        own, covered = None, False
        at_peer = [connection for connection in self.connections if connection.is_at(peer.mac)]
        best = min((connection.reach for connection in at_peer if connection.pdu), default=None)
        for connection in self.connections:
            outranked = connection.pdu and connection.reach is not best
            connection.peer = peer if connection in at_peer and not outranked else None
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

    def resume(self, connections: list[Connection]) -> None:
        """Take an earlier daemon's rows, which are no news."""
        self.connections = connections
        self._index = max((found.index for found in connections if not found.managed), default=0)
        self._ledger.extra_neighbors += max(len(self.neighbors) - 1, 0)

    # Managers.

    def write(self, index: int, entry: Entry | None, now: float) -> None:
        """Create or change a row, or destroy it with None."""
        connection = self.get(index)
        if entry:
            connection = connection or self._insert(index, entry, now)
            if entry.endpoint != connection.entry.endpoint:
                self._forget_lldp(connection, now)
                connection.source, connection.several_sources = None, False
            if not (entry.active and connection.entry.active and connection.managed):
                connection.written_at = now
            connection.managed = True
            self._modify(connection, entry, now)
        elif connection:
            self._delete(connection, "a manager destroyed it", now)
        self._arrange(now)

    def clear(self, now: float) -> None:
        self._peer = None
        for connection in list(self.connections):
            self._delete(connection, "the port is gone", now)

    # Rows.

    def _arrange(self, now: float) -> None:
        """After any change: give the OAM peer its row, and list those that nothing outranks."""
        self._peer_check = math.inf
        if self._peer:
            self._place_peer(self._peer, now)
        nearest = self.nearest()
        for connection in self.connections:
            outranked = connection not in nearest or (connection.reach is Reach.DISTANT and self._peer)
            listed = not (outranked and connection.pdu) or connection.managed or bool(connection.peer)
            if listed != connection.listed:
                connection.listed, self._ledger.changed_at = listed, now
                self._ledger.inserts += listed
                self._ledger.deletes += not listed
                if not any(news.connection is connection for news in self.news):
                    self._tell(Outcome.CHANGED, connection, now, "" if listed else "a nearer device was heard")

    def _next_index(self) -> int:
        while True:
            self._index = self._index % INTEGER32_MAX + 1
            if not self.get(self._index):
                return self._index

    def _insert(self, index: int, entry: Entry, now: float, *, listed: bool = True) -> Connection:
        connection = Connection(index, entry, now, listed=listed)
        bisect.insort(self.connections, connection, key=lambda found: found.index)
        self._ledger.inserts += listed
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
        self._forget_lldp(connection, now)
        self.connections.remove(connection)
        self._ledger.deletes += connection.listed
        self._ledger.ageouts += aged and connection.listed
        if connection.peer:
            self._peer_after = now + _PEER_GRACE

    def _tell(self, outcome: Outcome, connection: Connection, now: float, reason: str = "") -> None:
        connection.changed_at = now
        if connection.listed:
            self._ledger.changed_at = now
        self.news.append(News(outcome, connection, reason))


def _same_msap(a: Lldpdu, b: Lldpdu) -> bool:
    return a.chassis == b.chassis and a.port == b.port
