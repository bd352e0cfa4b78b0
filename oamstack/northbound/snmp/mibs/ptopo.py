"""PTOPO-MIB (RFC 2922)."""

from collections.abc import Mapping
from enum import IntEnum
from operator import attrgetter
from typing import Any

from msgspec.structs import replace

from oamstack.features.stack import Stack
from oamstack.features.topology.connection import Connection
from oamstack.features.topology.entry import ADDRESS_SIZE, ID_SIZE, ChassisType, Entry, Origin, PortType
from oamstack.features.topology.events import TopologyReported
from oamstack.features.topology.inventory import CHASSIS_INDEX
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp import syntax
from oamstack.northbound.snmp.mibs import lldp
from oamstack.northbound.snmp.mibs.entity import PHYSICAL_INDEX
from oamstack.northbound.snmp.objects import Column, Context, Module, Notification, Notify, Rows, Scalar, Table
from oamstack.northbound.snmp.syntax import (
    INTEGER32,
    OCTET_STRING,
    Oid,
    RowStatus,
    SetError,
    Status,
    Syntax,
    enumerated,
    oid,
)
from oamstack.northbound.snmp.timefilter import TIME_FILTER, TimeFiltered, time_of

ROOT = oid("1.3.6.1.2.1.79")
_DATA, _GENERAL, _CONFIG = ((*ROOT, 1, number) for number in (1, 2, 3))
_MAX = 2**31 - 1
# No discovery mechanism was ever registered for LLDP or OAM, so each is named by its MIB module.
_ALGORITHMS = {Origin.LLDP: lldp.ROOT, Origin.OAM: oid("1.3.6.1.2.1.158"), Origin.MANAGER: syntax.ZERO_DOT_ZERO}


class Seen(IntEnum):
    NOT_USED = 1
    UNKNOWN = 2
    ONE_ADDR = 3
    MULTI_ADDR = 4


_NAME = "PTOPO-MIB"
CHASSIS_TYPE = enumerated(ChassisType).convention(_NAME, "PtopoChassisIdType", "What a chassis ID is made of.")
CHASSIS_ID = OCTET_STRING.within((1, ID_SIZE)).convention(_NAME, "PtopoChassisId", "A chassis ID, of a stated type.")
PORT_TYPE = enumerated(PortType).convention(_NAME, "PtopoPortIdType", "What a port ID is made of.")
PORT_ID = OCTET_STRING.within((1, ID_SIZE)).convention(_NAME, "PtopoPortId", "A port ID, of a stated type.")
ADDRESS = OCTET_STRING.within((0, ADDRESS_SIZE)).convention(_NAME, "PtopoGenAddr", "An address, of a stated family.")
SEEN = enumerated(Seen).convention(_NAME, "PtopoAddrSeenState", "How many source addresses have been seen.")


def _rows(context: Context) -> Rows[Connection]:
    order = context.stack.topology.by_physical
    return TimeFiltered(context, order, attrgetter("changed_at"), _if_listed, (CHASSIS_INDEX,))


def _if_listed(row: Connection) -> dict[Oid, Connection]:
    return {(): row} if row.listed else {}


def _hides(context: Context, index: Oid) -> bool:
    return _rows(context).get((0, *index[1:])) is not None


def _macs_seen(row: Connection) -> Seen:
    if row.entry.port_type is not PortType.PORT_ID_MAC_ADDR:
        return Seen.NOT_USED
    return Seen.MULTI_ADDR if row.several_sources else Seen.ONE_ADDR if row.source else Seen.UNKNOWN


def _status(row: Connection) -> RowStatus:
    if row.entry.active:
        return RowStatus.ACTIVE
    return RowStatus.NOT_IN_SERVICE if row.entry.complete else RowStatus.NOT_READY


_FIELDS: dict[str, str] = {}  # the field of Entry behind each column that a manager can write


def _field(number: int, name: str, kind: Syntax, description: str, field: str) -> Column[Connection]:
    _FIELDS[name] = field
    return Column(number, name, kind, description, attrgetter(f"entry.{field}"), create=True)


def _edited(row: Connection | None, values: Mapping[str, Any]) -> Entry:
    return replace(row.entry if row else Entry(), **{_FIELDS[name]: value for name, value in values.items()})


def _port(context: Context, index: Oid) -> Port:
    return context.stack.topology.inventory.ports[index[2]]


class _Editor:
    def check_index(self, context: Context, index: Oid) -> None:
        if len(index) != 4 or index[1] != CHASSIS_INDEX or not (1 < index[2] <= _MAX and 0 < index[3] <= _MAX):
            raise SetError(Status.NO_CREATION)
        topology = context.stack.topology
        if time_of(context, index[0]) > context.now or index[2] not in topology.inventory.ports:
            raise SetError(Status.INCONSISTENT_NAME)
        if any(row.index == index[3] for row in topology.rows_of(_port(context, index))):  # one that is not listed
            raise SetError(Status.INCONSISTENT_NAME)

    def is_complete(self, context: Context, index: Oid, row: Connection | None, values: Mapping[str, Any]) -> bool:
        return _edited(row, values).complete

    def write(
        self,
        change: Change,
        context: Context,
        index: Oid,
        row: Connection | None,
        values: Mapping[str, Any],
        status: RowStatus,
    ) -> None:
        entry = replace(_edited(row, values), active=status is RowStatus.ACTIVE)
        if row and row.entry.active and entry.active:
            if changed := [name for name in values if getattr(row.entry, _FIELDS[name]) != values[name]]:
                raise SetError(Status.INCONSISTENT_VALUE, changed[0])
            return
        if entry.active and not entry.consistent:
            raise SetError(Status.INCONSISTENT_VALUE, "ptopoConnRowStatus")
        if row and entry.endpoint != row.entry.endpoint:
            entry = replace(entry, origin=Origin.MANAGER)
        if not context.stack.topology.write_row(change, _port(context, index), index[3], entry):
            raise SetError(Status.RESOURCE_UNAVAILABLE)

    def destroy(self, change: Change, context: Context, index: Oid, row: Connection) -> None:
        context.stack.topology.write_row(change, _port(context, index), index[3], None)


CONNECTION_TABLE = Table[Connection](
    (*_DATA, 1),
    "ptopoConnTable",
    "What each port is plugged into, as LLDP, link OAM or a manager has said. A row that a manager has written is"
    " saved. Its columns can change only while it is not active.",
    ["ptopoConnTimeMark", "ptopoConnLocalChassis", "ptopoConnLocalPort", "ptopoConnIndex"],
    _rows,
    [
        Column(1, "ptopoConnTimeMark", TIME_FILTER, "Hides older rows. Being verified again is not a change."),
        Column(2, "ptopoConnLocalChassis", PHYSICAL_INDEX, "Always 1."),
        Column(3, "ptopoConnLocalPort", PHYSICAL_INDEX, "The local port's entPhysicalIndex."),
        Column(4, "ptopoConnIndex", INTEGER32.within((1, _MAX)), "Tells one port's connections apart."),
        _field(5, "ptopoConnRemoteChassisType", CHASSIS_TYPE, "The type of the far chassis's ID.", "chassis_type"),
        _field(6, "ptopoConnRemoteChassis", CHASSIS_ID, "The far chassis's ID.", "chassis"),
        _field(7, "ptopoConnRemotePortType", PORT_TYPE, "The type of the far port's ID.", "port_type"),
        _field(8, "ptopoConnRemotePort", PORT_ID, "The far port's ID.", "port"),
        Column(
            9,
            "ptopoConnDiscAlgorithm",
            syntax.AUTONOMOUS_TYPE,
            "The OID of LLDP-MIB or of DOT3-OAM-MIB for what that protocol found, and 0.0 for a manager's row.",
            lambda row: _ALGORITHMS[row.entry.origin],
        ),
        _field(10, "ptopoConnAgentNetAddrType", lldp.ADDRESS_FAMILY, "The family of that address.", "address_type"),
        _field(11, "ptopoConnAgentNetAddr", ADDRESS, "The far system's management address, or empty.", "address"),
        Column(
            12,
            "ptopoConnMultiMacSASeen",
            SEEN,
            "For a port that is known by a MAC address, how many sources its LLDPDUs and OAMPDUs have had.",
            _macs_seen,
        ),
        Column(
            13,
            "ptopoConnMultiNetSASeen",
            SEEN,
            "Unknown for a port that is known by a network address, since its traffic is not examined.",
            lambda row: Seen.UNKNOWN if row.entry.port_type is PortType.PORT_ID_PTOPO_GEN_ADDR else Seen.NOT_USED,
        ),
        _field(14, "ptopoConnIsStatic", syntax.TRUTH_VALUE, "A static row never ages out.", "static"),
        Column(
            15,
            "ptopoConnLastVerifyTime",
            syntax.TIME_STAMP,
            "When the far end was last heard, or a static row was activated.",
            attrgetter("verified_at"),
        ),
        Column(16, "ptopoConnRowStatus", syntax.ROW_STATUS, "Needs both IDs and their types.", _status, create=True),
    ],
    _Editor(),
    hides=_hides,
)

_COUNTED = {
    "inserts": "Rows added.",
    "deletes": "Rows removed, those that aged out among them.",
    "drops": "Times that a row was refused for lack of room.",
    "ageouts": "Rows removed because they were not verified in time.",
}


def _counter(number: int, name: str) -> Scalar:
    get = attrgetter(f"stack.topology.ledger.{name}")
    units = "" if name == "ageouts" else "table entries"
    return Scalar(
        (*_GENERAL, number), f"ptopoConnTab{name.title()}", syntax.COUNTER32, _COUNTED[name], get, units=units
    )


def _seconds(number: int, name: str, kind: Syntax, description: str, key: str) -> Scalar:
    def write(change: Change, _context: Context, value: int) -> None:
        change.set_host(key, value)

    return Scalar(
        (*_CONFIG, number), name, kind, description, attrgetter(f"node.settings.host.{key}"), write, "seconds"
    )


COUNTERS = [_counter(number, name) for number, name in enumerate(_COUNTED, 2)]
CONFIG_CHANGE = Notification((*ROOT, 2, 0, 1), "ptopoConfigChange", "A connection came, changed or went.", COUNTERS)


def _watch(stack: Stack, notify: Notify) -> None:
    def report(_event: TopologyReported, _now: float) -> None:
        notify(CONFIG_CHANGE, [((0,), getattr(stack.topology.ledger, name)) for name in _COUNTED])

    stack.node.bus.on_host(TopologyReported, report)


MODULE = Module(
    _NAME,
    "ptopoMIB",
    ROOT,
    "The physical connections of this host's ports.",
    [
        CONNECTION_TABLE,
        Scalar(
            (*_GENERAL, 1),
            "ptopoLastChangeTime",
            syntax.TIME_STAMP,
            "When a connection last came, changed or went.",
            lambda context: context.stack.topology.ledger.changed_at or syntax.NEVER,
        ),
        *COUNTERS,
        _seconds(
            1,
            "ptopoConfigTrapInterval",
            INTEGER32.within(0, (5, 3600)),
            "The least time between two ptopoConfigChange notifications; 0 sends none. It is saved.",
            "topology.trap_interval_s",
        ),
        _seconds(
            2,
            "ptopoConfigMaxHoldTime",
            INTEGER32.within((1, _MAX)),
            "The longest that a row which is not static lasts without being verified. It is saved.",
            "topology.max_hold_time_s",
        ),
    ],
    [CONFIG_CHANGE],
    {
        "ptopoMIBObjects": (*ROOT, 1),
        "ptopoData": _DATA,
        "ptopoGeneral": _GENERAL,
        "ptopoConfig": _CONFIG,
        "ptopoMIBNotifications": (*ROOT, 2),
        "ptopoMIBTrapPrefix": (*ROOT, 2, 0),
    },
    _watch,
)
