"""One row of the connection table, and what the tables of all ports share."""

import math
from dataclasses import dataclass, field
from enum import Enum, IntEnum
from typing import Protocol

from oamstack.base.limits import IDLE_LIMIT
from oamstack.features.topology.entry import Entry, mac_in
from oamstack.wire import lldp_link, lldpdu
from oamstack.wire.lldpdu import ChassisSubtype, Lldpdu, PortSubtype
from oamstack.wire.oampdu import Flags


class Peer(Protocol):
    """The OAM peer, as its entity keeps it up to date."""

    mac: bytes
    heard: float
    flags: Flags


class Reach(IntEnum):
    """How an LLDPDU came, the surest sign first that its sender is at the end of the cable."""

    DIRECT = 0  # to the nearest bridge, with at most a priority tag
    TAGGED = 1  # to the nearest bridge, in a VLAN
    DISTANT = 2  # to a group that some bridges pass on


@dataclass(slots=True)
class NeighborCounts:
    """LLDP-MIB's account of the neighbours of all ports. PTOPO-MIB's is of rows, which differ."""

    changed_at: float = -math.inf
    inserts: int = 0
    deletes: int = 0
    drops: int = 0
    ageouts: int = 0


@dataclass(slots=True)
class PortCounts:
    """LLDP-MIB's account of one port. `received` is of valid frames."""

    sent: int = 0
    received: int = 0
    discarded: int = 0
    errors: int = 0
    tlvs_discarded: int = 0
    tlvs_unrecognized: int = 0
    ageouts: int = 0


@dataclass(slots=True)
class Ledger:
    """`extra_neighbors` counts the LLDP neighbours past the first of each port."""

    max_hold: float = 300
    extra_neighbors: int = 0
    changed_at: float | None = None
    inserts: int = 0
    deletes: int = 0
    drops: int = 0
    ageouts: int = 0
    frames_in: int = 0
    frames_out: int = 0
    frames_malformed: int = 0
    frames_discarded: int = 0
    neighbors: NeighborCounts = field(default_factory=NeighborCounts)


@dataclass(slots=True, eq=False)
class Connection:
    """`managed` is set once a manager has written the row: from then on discovery only verifies its `entry`.
    `pdu` is what the LLDP neighbour last said, in `frame`, at `heard_at`. It is `listed` in ptopoConnTable unless a
    nearer device outranks it."""

    index: int
    entry: Entry
    changed_at: float
    written_at: float = -math.inf
    managed: bool = False
    pdu: Lldpdu | None = None
    frame: bytes = b""
    heard_at: float = -math.inf
    pdu_changed_at: float = -math.inf
    peer: Peer | None = None
    source: bytes | None = None
    several_sources: bool = False
    reach: Reach = Reach.DIRECT
    learned_at: float = -math.inf
    listed: bool = True
    odd_tlvs: tuple[int, int] = 0, 0  # those of `frame` that are discarded, and not recognised

    @property
    def link_tlvs(self) -> lldp_link.LinkTlvs:
        """Read when asked for, since the frame is kept anyway."""
        return lldp_link.decode(lldpdu.decode(self.frame).others if self.frame else ())

    @property
    def verified_at(self) -> float:
        """ptopoConnLastVerifyTime."""
        if self.entry.static:
            return self.written_at
        return max(self.written_at, self.heard_at, self.peer.heard if self.peer and not self.pdu else -math.inf)

    def expiry(self, max_hold: float) -> float:
        """When the LLDP information runs out, or the row if it has none."""
        heard_until = self.heard_at + min(self.pdu.ttl, max_hold) if self.pdu else math.inf
        if self.entry.static:
            return heard_until
        if not self.entry.active:
            return min(heard_until, self.written_at + IDLE_LIMIT)
        return heard_until if self.pdu else self.verified_at + max_hold

    def is_at(self, mac: bytes) -> bool:
        if self.entry.names(mac):
            return True
        pdu = self.pdu
        return bool(pdu and mac in (pdu.source, mac_in(pdu.chassis, ChassisSubtype), mac_in(pdu.port, PortSubtype)))


class Outcome(Enum):
    ADDED = "added"
    CHANGED = "changed"
    REMOVED = "removed"


@dataclass(frozen=True, slots=True)
class News:
    outcome: Outcome
    connection: Connection
    reason: str = ""
