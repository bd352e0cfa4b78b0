"""A port's neighbours, through a restart. Another release reads this: add fields last, with defaults."""

from msgspec import Struct, structs

from oamstack.features.topology.connection import Connection, PortCounts, Reach
from oamstack.features.topology.entry import Entry
from oamstack.features.topology.table import ConnectionTable
from oamstack.wire.lldpdu import Lldpdu


class Row(Struct, array_like=True):
    """The fields of a Connection that do not come from the OAM peer."""

    index: int
    entry: Entry
    changed_at: float
    written_at: float
    managed: bool
    pdu: Lldpdu | None
    frame: bytes
    heard_at: float
    pdu_changed_at: float
    source: bytes | None
    several_sources: bool
    reach: Reach
    learned_at: float
    listed: bool
    odd_tlvs: tuple[int, int]


class LastNeighbor(Struct, array_like=True):
    """Its names, as `oamstack neighbors` showed them, and the address that it sent from."""

    system: str
    port: str
    mac: bytes | None


class Neighbors(Struct, array_like=True):
    rows: list[Row]
    counts: PortCounts
    heard_direct: bool
    last: LastNeighbor | None = None


def remember(table: ConnectionTable, last: LastNeighbor | None) -> Neighbors:
    rows = [Row(*(getattr(found, name) for name in Row.__struct_fields__)) for found in table.connections]
    return Neighbors(rows, table.counts, table.heard_direct, last)


def resume(table: ConnectionTable, past: Neighbors, saved: dict[int, Entry]) -> None:
    """For an empty table. Of a manager's rows, the state file has the last word."""
    rows = [Connection(**structs.asdict(row)) for row in past.rows]
    table.resume([row for row in rows if saved.get(row.index) == (row.entry if row.managed else None)])
    table.counts, table.heard_direct = past.counts, past.heard_direct
