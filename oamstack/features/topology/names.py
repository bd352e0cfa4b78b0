"""A connection's far end as text. All of it comes from a stranger, and leaves here printable."""

from contextlib import suppress
from ipaddress import ip_address

from oamstack.base.text import label, parse_octets, printable
from oamstack.features.topology.connection import Connection
from oamstack.features.topology.entry import IP_SIZES, mac_in
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, Lldpdu, PortSubtype

Kind = type[ChassisSubtype] | type[PortSubtype]
_DNS = 16  # an IANA address family


def text(octets: bytes | None) -> str:
    return printable((octets or b"").rstrip(b"\0"))  # some agents send the NUL that ends a C string


def address(family: int, octets: bytes) -> str:
    if IP_SIZES.get(family) == len(octets):
        return str(ip_address(octets))
    if family in IP_SIZES:
        with suppress(ValueError):  # some agents send it as text
            return printable(str(ip_address(text(octets))))
    return text(octets) if family == _DNS else octets.hex(":")


def identifier(found: Identifier, kind: Kind) -> str:
    if (mac := mac_in(found, kind)) or found.subtype == kind.MAC_ADDRESS:
        return (mac or found.value).hex(":")
    if found.subtype == kind.NETWORK_ADDRESS and len(found.value) > 1:
        return address(found.value[0], found.value[1:])
    return text(found.value) or printable(found.value)


def subtype(found: Identifier, kind: Kind) -> str:
    try:
        return label(kind(found.subtype))
    except ValueError:
        return f"reserved({found.subtype})"


def identifiers(connection: Connection) -> tuple[Identifier, Identifier]:
    """The chassis and port ID as LLDP gave them, else those of the row."""
    if pdu := connection.pdu:
        return pdu.chassis, pdu.port
    chassis_type, chassis, port_type, port = connection.entry.endpoint
    return Identifier(chassis_type or 0, chassis or b""), Identifier(port_type or 0, port or b"")


def system_of(connection: Connection) -> str:
    name = text(connection.pdu.system_name) if connection.pdu else ""
    return name if name.strip() else identifier(identifiers(connection)[0], ChassisSubtype)


def port_of(connection: Connection) -> str:
    return port_name(identifiers(connection)[1], connection.pdu.port_description if connection.pdu else None)


def port_name(port: Identifier, description: bytes | None) -> str:
    """The port ID, unless there is a description and the ID is no name: an address, as lldpd sends, or a number, such
    as the ifIndex that Junos sends."""
    value = port.value.rstrip(b"\0")
    is_address = port.subtype in (PortSubtype.MAC_ADDRESS, PortSubtype.NETWORK_ADDRESS) or mac_in(port, PortSubtype)
    is_number = value.isdigit() or (port.subtype != PortSubtype.INTERFACE_NAME and value[:1] < b" ")
    if (is_address or is_number) and text(description).strip():
        return text(description)
    return identifier(port, PortSubtype)


def is_expected(pdu: Lldpdu, system: str, port: str) -> bool:
    """Whether the neighbour answers to these names. An empty one matches anything."""
    name, wanted = text(pdu.system_name).lower(), system.lower()
    right_system = not system or (name + ".").startswith(wanted + ".") or _spells(system, pdu.chassis, ChassisSubtype)
    return right_system and (not port or port == text(pdu.port_description) or _spells(port, pdu.port, PortSubtype))


def _spells(wanted: str, found: Identifier, kind: Kind) -> bool:
    if mac := mac_in(found, kind):
        with suppress(ValueError):
            return parse_octets(wanted, 6) == mac
    return wanted in (identifier(found, kind), text(found.value))
