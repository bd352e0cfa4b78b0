"""LLDPDUs (IEEE 802.1AB, clause 8). Text fields stay bytes: they come from a stranger."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Any

from oamstack.wire import ethernet
from oamstack.wire.ethernet import DecodeError, EncodeError

NEAREST_BRIDGE_ADDRESS = bytes.fromhex("0180c200000e")
NEAREST_NON_TPMR_ADDRESS = bytes.fromhex("0180c2000003")
NEAREST_CUSTOMER_ADDRESS = bytes.fromhex("0180c2000000")
GROUP_ADDRESSES = NEAREST_BRIDGE_ADDRESS, NEAREST_NON_TPMR_ADDRESS, NEAREST_CUSTOMER_ADDRESS
LLDP_TYPE = b"\x88\xcc"
TEXT_SIZE = 255

_END, _CHASSIS, _PORT, _TTL, _CAPABILITIES, _ADDRESS = 0, 1, 2, 3, 7, 8
_SOME_TAG = bytes.fromhex("81000fff")
_TEXTS = {4: "port_description", 5: "system_name", 6: "system_description"}


class ChassisSubtype(IntEnum):
    CHASSIS_COMPONENT = 1
    INTERFACE_ALIAS = 2
    PORT_COMPONENT = 3
    MAC_ADDRESS = 4
    NETWORK_ADDRESS = 5
    INTERFACE_NAME = 6
    LOCAL = 7


class PortSubtype(IntEnum):
    INTERFACE_ALIAS = 1
    PORT_COMPONENT = 2
    MAC_ADDRESS = 3
    NETWORK_ADDRESS = 4
    INTERFACE_NAME = 5
    AGENT_CIRCUIT_ID = 6
    LOCAL = 7


class Capability(IntFlag):
    OTHER = 0x01
    REPEATER = 0x02
    BRIDGE = 0x04
    WLAN_ACCESS_POINT = 0x08
    ROUTER = 0x10
    TELEPHONE = 0x20
    DOCSIS_CABLE_DEVICE = 0x40
    STATION_ONLY = 0x80


@dataclass(frozen=True, slots=True)
class Identifier:
    """A chassis or port ID of 1 to 255 octets. The subtype may be a reserved one."""

    subtype: int
    value: bytes


@dataclass(frozen=True, slots=True)
class Capabilities:
    supported: int
    enabled: int


@dataclass(frozen=True, slots=True)
class ManagementAddress:
    """`family` is an IANA address family; `interface_subtype` is 1 unknown, 2 ifIndex or 3 port number."""

    family: int
    address: bytes
    interface_subtype: int = 1
    interface: int = 0
    oid: bytes = b""


@dataclass(frozen=True, slots=True)
class OtherTlv:
    """An organizationally specific or reserved TLV, or an optional one that is damaged or repeated."""

    type: int
    value: bytes


@dataclass(frozen=True, slots=True)
class Lldpdu:
    source: bytes
    chassis: Identifier
    port: Identifier
    ttl: int
    port_description: bytes | None = None
    system_name: bytes | None = None
    system_description: bytes | None = None
    capabilities: Capabilities | None = None
    addresses: tuple[ManagementAddress, ...] = ()
    others: tuple[OtherTlv, ...] = ()
    destination: bytes = NEAREST_BRIDGE_ADDRESS


def is_lldpdu(frame: bytes) -> bool:
    return frame[12:14] == LLDP_TYPE


def mark_tagged(frame: bytes) -> bytes:
    """For a frame whose tag the kernel has removed. Its VLAN is not known, and is given as the reserved 4095."""
    return frame[:12] + _SOME_TAG + frame[12:]


def untag(frame: bytes) -> tuple[bytes, bool]:
    """The frame without its 802.1Q tag, and whether that named a VLAN and not just a priority."""
    if frame[12:14] != _SOME_TAG[:2]:
        return frame, False
    return frame[:12] + frame[16:], bool(int.from_bytes(frame[14:16]) & 0xFFF)


def encode(pdu: Lldpdu) -> bytes:
    """The frame, padded to 60 octets, without FCS. Raises EncodeError for a value that does not fit."""
    with ethernet.packing():
        payload = b"".join(struct.pack("!H", kind << 9 | len(value)) + value for kind, value in _tlvs(pdu))
    return ethernet.frame(pdu.destination, pdu.source, LLDP_TYPE, payload)


def _sized(value: bytes, low: int, high: int, what: str) -> bytes:
    if not low <= len(value) <= high:
        raise EncodeError(f"{what} has {low} to {high} octets")
    return value


def _tlvs(pdu: Lldpdu) -> Iterator[tuple[int, bytes]]:
    for kind, identifier in (_CHASSIS, pdu.chassis), (_PORT, pdu.port):
        yield kind, struct.pack("!B", identifier.subtype) + _sized(identifier.value, 1, 255, "an ID")
    yield _TTL, struct.pack("!H", pdu.ttl)
    for kind, name in _TEXTS.items():
        if (text := getattr(pdu, name)) is not None:
            yield kind, _sized(text, 0, 255, "a text")
    if pdu.capabilities:
        yield _CAPABILITIES, struct.pack("!HH", pdu.capabilities.supported, pdu.capabilities.enabled)
    for entry in pdu.addresses:
        address, oid = _sized(entry.address, 1, 31, "an address"), _sized(entry.oid, 0, 128, "an OID")
        interface = struct.pack("!BIB", entry.interface_subtype, entry.interface, len(oid))
        yield _ADDRESS, struct.pack("!BB", len(address) + 1, entry.family) + address + interface + oid
    for other in pdu.others:
        yield other.type, _sized(other.value, 0, 511, "a TLV")
    yield _END, b""


def _split(frame: bytes) -> Iterator[tuple[int, bytes]]:
    at = ethernet.HEADER_SIZE
    while at + 2 <= len(frame):
        kind, length = divmod(frame[at] << 8 | frame[at + 1], 512)
        if kind == _END:
            return
        at += 2 + length
        if at > len(frame):
            raise DecodeError(f"LLDP TLV of type {kind} runs past the end of the frame")
        yield kind, frame[at - length : at]


def decode(frame: bytes) -> Lldpdu:
    """Read an untagged frame without FCS. Any bytes give an Lldpdu or raise DecodeError."""
    if not is_lldpdu(frame):
        raise DecodeError("not an LLDPDU: EtherType 0x88cc is missing")
    found = list(_split(frame))
    if [kind for kind, _ in found[:3]] != [_CHASSIS, _PORT, _TTL]:
        raise DecodeError("the LLDPDU does not start with chassis ID, port ID and TTL")
    (_, chassis), (_, port), (_, ttl) = found[:3]
    if not (2 <= len(chassis) <= 256 and 2 <= len(port) <= 256 and len(ttl) >= 2):
        raise DecodeError("the chassis ID, port ID or TTL has an impossible length")
    optional: dict[str, Any] = {}
    addresses, others = [], []
    for kind, value in found[3:]:
        if kind <= _TTL:
            raise DecodeError("the LLDPDU has a second chassis ID, port ID or TTL")
        if kind in _TEXTS and len(value) <= 255 and _TEXTS[kind] not in optional:
            optional[_TEXTS[kind]] = value
        elif kind == _CAPABILITIES and len(value) == 4 and "capabilities" not in optional:
            optional["capabilities"] = Capabilities(*struct.unpack("!HH", value))
        elif kind == _ADDRESS and (address := _decode_address(value)):
            addresses.append(address)
        else:
            others.append(OtherTlv(kind, value))
    return Lldpdu(
        frame[6:12],
        Identifier(chassis[0], chassis[1:]),
        Identifier(port[0], port[1:]),
        int.from_bytes(ttl[:2]),
        addresses=tuple(addresses),
        others=tuple(others),
        destination=frame[:6],
        **optional,
    )


def _decode_address(value: bytes) -> ManagementAddress | None:
    if not value or not 2 <= value[0] <= 32 or len(value) < value[0] + 7:
        return None
    end = 1 + value[0]
    subtype, interface, oid_length = struct.unpack_from("!BIB", value, end)
    oid = value[end + 6 : end + 6 + oid_length]
    if len(oid) != oid_length or oid_length > 128:
        return None
    return ManagementAddress(value[1], value[2:end], subtype, interface, oid)
