"""What a ptopoConnEntry says of the far end, and how an LLDPDU or an OAM peer gives one.

An LLDP identifier keeps its value if PTOPO has a type of the same meaning and the value fits that type. Any other
becomes the frame's source address, under the MAC address type: nothing is cut short or given a type that it is not.
"""

import re
from enum import Enum, IntEnum
from typing import Annotated

from msgspec import Meta, Struct

from oamstack.base.host import is_routable
from oamstack.base.text import parse_octets
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, Lldpdu, ManagementAddress, PortSubtype

IPV4, IPV6, ALL_802 = 1, 2, 6  # IANA address families
IP_SIZES = {IPV4: 4, IPV6: 16}
ID_SIZE, ADDRESS_SIZE = 32, 20  # PtopoChassisId and PtopoPortId; PtopoGenAddr
_SPELLED_MAC = re.compile(
    rb"(?i)([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|([0-9a-f]{4}[.-]){2}[0-9a-f]{4}|[0-9a-f]{6}-[0-9a-f]{6}"
)
_BARE_MAC = re.compile(rb"(?i)[0-9a-f]{12}")


class ChassisType(IntEnum):
    """PtopoChassisIdType. Each has the number of the LLDP subtype that means the same."""

    CHAS_ID_ENT_PHYSICAL_ALIAS = 1
    CHAS_ID_IF_ALIAS = 2
    CHAS_ID_PORT_ENT_PHYSICAL_ALIAS = 3
    CHAS_ID_MAC_ADDRESS = 4
    CHAS_ID_PTOPO_GEN_ADDR = 5


class PortType(IntEnum):
    """PtopoPortIdType. Each has the number of the LLDP subtype that means the same."""

    PORT_ID_IF_ALIAS = 1
    PORT_ID_ENT_PHYSICAL_ALIAS = 2
    PORT_ID_MAC_ADDR = 3
    PORT_ID_PTOPO_GEN_ADDR = 4


class Origin(Enum):
    LLDP = "lldp"
    OAM = "oam"
    MANAGER = "manager"


class Entry(Struct, frozen=True, kw_only=True, gc=False):
    """Also the saved form of a row. The identifiers are None until a manager has given them."""

    origin: Origin = Origin.MANAGER
    chassis_type: ChassisType | None = None
    chassis: Annotated[bytes, Meta(min_length=1, max_length=ID_SIZE)] | None = None
    port_type: PortType | None = None
    port: Annotated[bytes, Meta(min_length=1, max_length=ID_SIZE)] | None = None
    address_type: Annotated[int, Meta(ge=0, le=65535)] = 0
    address: Annotated[bytes, Meta(max_length=ADDRESS_SIZE)] = b""
    static: bool = False
    active: bool = True

    @property
    def endpoint(self) -> tuple[ChassisType | None, bytes | None, PortType | None, bytes | None]:
        return self.chassis_type, self.chassis, self.port_type, self.port

    @property
    def complete(self) -> bool:
        return None not in self.endpoint

    @property
    def consistent(self) -> bool:
        """Whether it is complete, and each value is of the type that it claims."""
        return (
            _fits(self.chassis_type or 0, self.chassis or b"", ChassisSubtype)
            and _fits(self.port_type or 0, self.port or b"", PortSubtype)
            and (not self.address or is_address(self.address_type, self.address))
        )

    def names(self, mac: bytes) -> bool:
        as_port = self.port == mac and self.port_type is PortType.PORT_ID_MAC_ADDR
        return as_port or (self.chassis == mac and self.chassis_type is ChassisType.CHAS_ID_MAC_ADDRESS)


def is_address(family: int, octets: bytes) -> bool:
    return len(octets) == IP_SIZES[family] if family in IP_SIZES else 0 < len(octets) <= ADDRESS_SIZE


def _fits(subtype: int, value: bytes, kind: type[ChassisSubtype] | type[PortSubtype]) -> bool:
    if subtype == kind.MAC_ADDRESS:
        return len(value) == 6 and not value[0] & 1
    if subtype == kind.NETWORK_ADDRESS:
        return bool(value) and is_address(value[0], value[1:])
    return 0 < subtype < kind.MAC_ADDRESS and 0 < len(value) <= ID_SIZE


def _or_source(given: Identifier, kind: type[ChassisSubtype] | type[PortSubtype], source: bytes) -> Identifier:
    return given if _fits(given.subtype, given.value, kind) else Identifier(kind.MAC_ADDRESS, source)


def spelled_mac(text: bytes) -> bytes | None:
    """The address, if the text is one in a notation with separators."""
    return parse_octets(text.decode(), 6) if _SPELLED_MAC.fullmatch(text) else None


def mac_in(found: Identifier, kind: type[ChassisSubtype] | type[PortSubtype]) -> bytes | None:
    """The MAC address that an ID holds, as octets or, from some agents, as text."""
    text = found.value.rstrip(b"\0")
    if found.subtype == kind.MAC_ADDRESS and len(found.value) == 6:
        return found.value
    if found.subtype == kind.MAC_ADDRESS and _BARE_MAC.fullmatch(text):
        return bytes.fromhex(text.decode())
    return spelled_mac(text)


def preference(found: ManagementAddress) -> tuple[bool, bool, int]:
    """Sorts IP addresses first, of those the ones that a manager can use, and then IPv4 before IPv6."""
    is_ip = IP_SIZES.get(found.family) == len(found.address)
    return not is_ip, not (is_ip and is_routable(found.address)), found.family


def from_lldpdu(pdu: Lldpdu) -> Entry:
    chassis, port = _or_source(pdu.chassis, ChassisSubtype, pdu.source), _or_source(pdu.port, PortSubtype, pdu.source)
    usable = (found for found in pdu.addresses if IP_SIZES.get(found.family) == len(found.address))
    agent = min((found for found in usable if any(found.address)), key=preference, default=None)
    return Entry(
        origin=Origin.LLDP,
        chassis_type=ChassisType(chassis.subtype),
        chassis=chassis.value,
        port_type=PortType(port.subtype),
        port=port.value,
        address_type=agent.family if agent else 0,
        address=agent.address if agent else b"",
    )


def from_peer(mac: bytes) -> Entry:
    return Entry(
        origin=Origin.OAM,
        chassis_type=ChassisType.CHAS_ID_MAC_ADDRESS,
        chassis=mac,
        port_type=PortType.PORT_ID_MAC_ADDR,
        port=mac,
    )
