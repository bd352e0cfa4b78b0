"""A connection's far end as text. All of it comes from a stranger, and leaves here printable."""

from contextlib import suppress
from ipaddress import ip_address

from oamstack.base.text import label, parse_octets, printable
from oamstack.topology.connection import Connection
from oamstack.topology.entry import IP_SIZES
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, Lldpdu, PortSubtype

Kind = type[ChassisSubtype] | type[PortSubtype]
_DNS = 16  # an IANA address family


def address(family: int, octets: bytes) -> str:
    if IP_SIZES.get(family) == len(octets):
        return str(ip_address(octets))
    return printable(octets) if family == _DNS else octets.hex(":")


def identifier(found: Identifier, kind: Kind) -> str:
    if found.subtype == kind.MAC_ADDRESS:
        return found.value.hex(":")
    if found.subtype == kind.NETWORK_ADDRESS and len(found.value) > 1:
        return address(found.value[0], found.value[1:])
    return printable(found.value)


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
    if connection.pdu and connection.pdu.system_name:
        return printable(connection.pdu.system_name)
    return identifier(identifiers(connection)[0], ChassisSubtype)


def port_of(connection: Connection) -> str:
    """The port ID, unless that is a bare address and there is a description, as lldpd sends them."""
    port, pdu = identifiers(connection)[1], connection.pdu
    if pdu and pdu.port_description and port.subtype in (PortSubtype.MAC_ADDRESS, PortSubtype.NETWORK_ADDRESS):
        return printable(pdu.port_description)
    return identifier(port, PortSubtype)


def is_expected(pdu: Lldpdu, system: str, port: str) -> bool:
    """Whether the neighbour answers to these names. An empty one matches anything."""
    name, wanted = _text(pdu.system_name).lower(), system.lower()
    right_system = not system or (name + ".").startswith(wanted + ".") or _spells(system, pdu.chassis, ChassisSubtype)
    return right_system and (not port or port == _text(pdu.port_description) or _spells(port, pdu.port, PortSubtype))


def _text(octets: bytes | None) -> str:
    return printable((octets or b"").rstrip(b"\0"))  # some agents send the NUL that ends a C string


def _spells(text: str, found: Identifier, kind: Kind) -> bool:
    if found.subtype == kind.MAC_ADDRESS:
        with suppress(ValueError):
            return parse_octets(text, 6) == found.value
    return text in (identifier(found, kind), _text(found.value))
