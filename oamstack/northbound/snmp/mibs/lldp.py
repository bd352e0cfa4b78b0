"""LLDP-MIB (IEEE 802.1AB-2005), read-only: the tables that managers draw maps from, and the statistics."""

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any, TypeVar

from oamstack.features.topology.agent import PortAgent
from oamstack.features.topology.local import LocalSystem
from oamstack.node.port import Port
from oamstack.northbound.snmp.objects import Column, Context, Module, Rows, Scalar, Table
from oamstack.northbound.snmp.rows import MappedRows, PortRows, sized
from oamstack.northbound.snmp.syntax import (
    ADMIN_STRING,
    COUNTER32,
    INTEGER32,
    OBJECT_IDENTIFIER,
    OCTET_STRING,
    TIME_STAMP,
    ZERO_BASED_COUNTER32,
    ZERO_DOT_ZERO,
    Oid,
    Syntax,
    bits,
    enumerated,
    oid,
)
from oamstack.northbound.snmp.timefilter import TIME_FILTER, TimeFiltered
from oamstack.wire.lldpdu import Capabilities, ChassisSubtype, Lldpdu, ManagementAddress, PortSubtype

R = TypeVar("R")
ROOT = oid("1.0.8802.1.1.2")
_STATISTICS, _LOCAL, _REMOTE = ((*ROOT, 1, number) for number in (2, 3, 4))
_NAME = "LLDP-MIB"
_FAMILIES = """other ipV4 ipV6 nsap hdlc bbn1822 all802 e163 e164 f69 x121 ipx appleTalk decnetIV banyanVines
    e164withNsap dns distinguishedName asNumber xtpOverIpv4 xtpOverIpv6 xtpNativeModeXTP fibreChannelWWPN
    fibreChannelWWNN gwid afi"""
_CAPABILITIES = "other repeater bridge wlanAccessPoint router telephone docsisCableDevice stationOnly"

ADDRESS_FAMILY = enumerated(dict(enumerate(_FAMILIES.split()))).convention(
    "IANA-ADDRESS-FAMILY-NUMBERS-MIB", "AddressFamilyNumbers", "An IANA address family."
)
CHASSIS_SUBTYPE = enumerated(ChassisSubtype).convention(_NAME, "LldpChassisIdSubtype", "What a chassis ID is made of.")
CHASSIS_ID = OCTET_STRING.within((1, 255)).convention(_NAME, "LldpChassisId", "A chassis ID, of a stated subtype.")
PORT_SUBTYPE = enumerated(PortSubtype).convention(_NAME, "LldpPortIdSubtype", "What a port ID is made of.")
PORT_ID = OCTET_STRING.within((1, 255)).convention(_NAME, "LldpPortId", "A port ID, of a stated subtype.")
PORT_NUMBER = INTEGER32.within((1, 4096)).convention(_NAME, "LldpPortNumber", "A port's ifIndex.", "d")
ADDRESS = OCTET_STRING.within((1, 31)).convention(_NAME, "LldpManAddress", "An address, of a stated family.")
NUMBERING = enumerated({1: "unknown", 2: "ifIndex", 3: "systemPortNumber"}).convention(
    _NAME, "LldpManAddrIfSubtype", "How an interface is numbered."
)
CAPABILITIES = bits(dict(enumerate(_CAPABILITIES.split()))).convention(
    _NAME, "LldpSystemCapabilitiesMap", "The roles that a system can play."
)


def _roles(capabilities: Capabilities | None, which: str) -> list[int]:
    return [bit for bit in range(8) if capabilities and getattr(capabilities, which) >> bit & 1]


def _object_identifier(encoded: bytes) -> Oid:
    """From its BER contents, with or without tag and length; 0.0 if it is absent or unsound."""
    if encoded[:2] == bytes([6, max(len(encoded) - 2, 0)]):
        encoded = encoded[2:]
    arcs, value = [], 0
    for octet in encoded:
        value = value << 7 | octet & 0x7F
        if octet < 0x80:
            arcs.append(value)
            value = 0
    if not 0 < len(arcs) < 128 or encoded[-1] >= 0x80 or max(arcs) >= 2**32:
        return ZERO_DOT_ZERO
    first = min(arcs[0] // 40, 2)
    return first, arcs[0] - 40 * first, *arcs[1:]


def _address_columns(prefix: str, first: int) -> list[Column[ManagementAddress]]:
    return [
        Column(1, f"{prefix}Subtype", ADDRESS_FAMILY, "The address's family."),
        Column(2, prefix, ADDRESS, "The address."),
        Column(
            first,
            f"{prefix}IfSubtype",
            NUMBERING,
            "How the interface that has the address is numbered.",
            lambda row: row.interface_subtype if row.interface_subtype in NUMBERING.labels else 1,
        ),
        Column(
            first + 1,
            f"{prefix}IfId",
            INTEGER32,
            "That interface's number.",
            lambda row: int.from_bytes(row.interface.to_bytes(4), signed=True),
        ),
        Column(
            first + 2,
            f"{prefix}OID",
            OBJECT_IDENTIFIER,
            "What kind of component the address belongs to, or 0.0.",
            lambda row: _object_identifier(row.oid),
        ),
    ]


def _local(number: int, name: str, syntax: Syntax, description: str, get: Callable[[LocalSystem], Any]) -> Scalar:
    def read(context: Context) -> Any:
        return get(system) if (system := context.stack.topology.local) else None

    return Scalar((*_LOCAL, number), name, syntax, description, read)


def _by_index(addresses: tuple[ManagementAddress, ...]) -> dict[Oid, ManagementAddress]:
    return {(found.family, *sized(found.address)): found for found in addresses}


def _local_addresses(context: Context) -> Rows[ManagementAddress]:
    system = context.stack.topology.local
    return MappedRows(_by_index(system.addresses if system else ()))


def _remote(context: Context, rows_of: Callable[[Lldpdu], Mapping[Oid, R]]) -> Rows[R]:
    order = context.stack.topology.by_ifindex
    return TimeFiltered(context, order, attrgetter("pdu_changed_at"), lambda row: rows_of(row.pdu) if row.pdu else {})


def _text(number: int, name: str, field: str) -> Column[Lldpdu]:
    description = f"The neighbour's {field.replace('_', ' ')} as it sent it, or empty."
    return Column(number, name, ADMIN_STRING, description, lambda row: getattr(row, field) or b"")


def _agents(context: Context) -> Rows[PortAgent]:
    def row_of(port: Port) -> PortAgent | None:
        return None if port.settings.lldp == "off" else context.stack.topology.agents.get(port)

    return PortRows(context.node, row_of)


def _neighbor_count(number: int, name: str, description: str, units: str = "table entries") -> Scalar:
    get = attrgetter(f"stack.topology.ledger.neighbors.{name.lower()}")
    where = (*_STATISTICS, number)
    return Scalar(where, f"lldpStatsRemTables{name}", ZERO_BASED_COUNTER32, description, get, units=units)


def _port_count(number: int, name: str, field: str, description: str, kind: Syntax = COUNTER32) -> Column[PortAgent]:
    return Column(number, f"lldpStats{name}", kind, description, attrgetter(f"table.counts.{field}"))


STATISTICS: list[Scalar | Table[Any]] = [
    Scalar(
        (*_STATISTICS, 1),
        "lldpStatsRemTablesLastChangeTime",
        TIME_STAMP,
        "When a neighbour last came, changed or went.",
        attrgetter("stack.topology.ledger.neighbors.changed_at"),
    ),
    _neighbor_count(2, "Inserts", "Neighbours learned."),
    _neighbor_count(3, "Deletes", "Neighbours forgotten, those that aged out among them."),
    _neighbor_count(4, "Drops", "Times that a neighbour was refused for lack of room."),
    _neighbor_count(5, "Ageouts", "Neighbours that were not heard in time.", ""),
    Table[PortAgent](
        (*_STATISTICS, 6),
        "lldpStatsTxPortTable",
        "What each port has sent.",
        ["lldpStatsTxPortNum"],
        _agents,
        [
            Column(1, "lldpStatsTxPortNum", PORT_NUMBER, "The port's ifIndex."),
            _port_count(2, "TxPortFramesTotal", "sent", "LLDPDUs sent."),
        ],
    ),
    Table[PortAgent](
        (*_STATISTICS, 7),
        "lldpStatsRxPortTable",
        "What each port has heard.",
        ["lldpStatsRxPortNum"],
        _agents,
        [
            Column(1, "lldpStatsRxPortNum", PORT_NUMBER, "The port's ifIndex."),
            _port_count(2, "RxPortFramesDiscardedTotal", "discarded", "LLDPDUs discarded for any reason."),
            _port_count(3, "RxPortFramesErrors", "errors", "Malformed LLDPDUs."),
            _port_count(4, "RxPortFramesTotal", "received", "Valid LLDPDUs."),
            _port_count(
                5, "RxPortTLVsDiscardedTotal", "tlvs_discarded", "Optional TLVs that were damaged or repeated."
            ),
            _port_count(6, "RxPortTLVsUnrecognizedTotal", "tlvs_unrecognized", "TLVs of a reserved type."),
            _port_count(7, "RxPortAgeoutsTotal", "ageouts", "Neighbours not heard in time.", ZERO_BASED_COUNTER32),
        ],
    ),
]

LOCAL_PORT_TABLE = Table[PortAgent](
    (*_LOCAL, 7),
    "lldpLocPortTable",
    "The ports that send or hear LLDP.",
    ["lldpLocPortNum"],
    _agents,
    [
        Column(1, "lldpLocPortNum", PORT_NUMBER, "The port's ifIndex."),
        Column(2, "lldpLocPortIdSubtype", PORT_SUBTYPE, "Its port ID's type.", attrgetter("port_id.subtype")),
        Column(3, "lldpLocPortId", PORT_ID, "Its port ID, which no other has.", attrgetter("port_id.value")),
        Column(4, "lldpLocPortDesc", ADMIN_STRING, "Its name, as in ifDescr.", attrgetter("port.interface.name")),
    ],
)

_LENGTH = Column[ManagementAddress](
    3, "lldpLocManAddrLen", INTEGER32, "The octets of family and address.", lambda row: len(row.address) + 1
)
LOCAL_ADDRESS_TABLE = Table[ManagementAddress](
    (*_LOCAL, 8),
    "lldpLocManAddrTable",
    "The management addresses that this host sends.",
    ["lldpLocManAddrSubtype", "lldpLocManAddr"],
    _local_addresses,
    sorted([_LENGTH, *_address_columns("lldpLocManAddr", 4)], key=attrgetter("number")),
)

REMOTE_TABLE = Table[Lldpdu](
    (*_REMOTE, 1),
    "lldpRemTable",
    "The LLDP neighbours of each port.",
    ["lldpRemTimeMark", "lldpRemLocalPortNum", "lldpRemIndex"],
    lambda context: _remote(context, lambda pdu: {(): pdu}),
    [
        Column(1, "lldpRemTimeMark", TIME_FILTER, "Hides the neighbours whose information is older."),
        Column(2, "lldpRemLocalPortNum", PORT_NUMBER, "The local port's ifIndex."),
        Column(3, "lldpRemIndex", INTEGER32.within((1, 2**31 - 1)), "The neighbour's ptopoConnIndex."),
        Column(4, "lldpRemChassisIdSubtype", CHASSIS_SUBTYPE, "Its chassis ID's type.", attrgetter("chassis.subtype")),
        Column(5, "lldpRemChassisId", CHASSIS_ID, "Its chassis ID.", attrgetter("chassis.value")),
        Column(6, "lldpRemPortIdSubtype", PORT_SUBTYPE, "Its port ID's type.", attrgetter("port.subtype")),
        Column(7, "lldpRemPortId", PORT_ID, "Its port ID.", attrgetter("port.value")),
        _text(8, "lldpRemPortDesc", "port_description"),
        _text(9, "lldpRemSysName", "system_name"),
        _text(10, "lldpRemSysDesc", "system_description"),
        Column(
            11,
            "lldpRemSysCapSupported",
            CAPABILITIES,
            "The roles that it can play.",
            lambda row: _roles(row.capabilities, "supported"),
        ),
        Column(
            12,
            "lldpRemSysCapEnabled",
            CAPABILITIES,
            "The roles that it plays.",
            lambda row: _roles(row.capabilities, "enabled"),
        ),
    ],
)

REMOTE_ADDRESS_TABLE = Table[ManagementAddress](
    (*_REMOTE, 2),
    "lldpRemManAddrTable",
    "The management addresses of each neighbour.",
    [*REMOTE_TABLE.index, "lldpRemManAddrSubtype", "lldpRemManAddr"],
    lambda context: _remote(context, lambda pdu: _by_index(pdu.addresses)),
    _address_columns("lldpRemManAddr", 3),
)

MODULE = Module(
    _NAME,
    "lldpMIB",
    ROOT,
    "What this host says by LLDP, and what it has heard.",
    [
        *STATISTICS,
        _local(1, "lldpLocChassisIdSubtype", CHASSIS_SUBTYPE, "The chassis ID's type.", attrgetter("chassis.subtype")),
        _local(2, "lldpLocChassisId", CHASSIS_ID, "The chassis ID, which is saved.", attrgetter("chassis.value")),
        _local(3, "lldpLocSysName", ADMIN_STRING, "As sysName.", attrgetter("name")),
        _local(4, "lldpLocSysDesc", ADMIN_STRING, "As sysDescr.", attrgetter("description")),
        _local(
            5,
            "lldpLocSysCapSupported",
            CAPABILITIES,
            "The same as lldpLocSysCapEnabled.",
            lambda system: _roles(system.capabilities, "supported"),
        ),
        _local(
            6,
            "lldpLocSysCapEnabled",
            CAPABILITIES,
            "Bridge if the host has one, router if it forwards IP, and else station.",
            lambda system: _roles(system.capabilities, "enabled"),
        ),
        LOCAL_PORT_TABLE,
        LOCAL_ADDRESS_TABLE,
        REMOTE_TABLE,
        REMOTE_ADDRESS_TABLE,
    ],
    nodes={
        "lldpObjects": (*ROOT, 1),
        "lldpStatistics": _STATISTICS,
        "lldpLocalSystemData": _LOCAL,
        "lldpRemoteSystemsData": _REMOTE,
    },
)
