"""PDUs as plain values, and the SNMPv1 and SNMPv2c messages around them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from pyasn1.codec.ber import decoder
from pysnmp.proto.api import v2c

from oamstack.snmp import ber
from oamstack.snmp.syntax import Oid, Tag, Value, VarBind

MAX_SIZE = 8192
V1, V2C, V3 = 0, 1, 3
_MESSAGE = v2c.Message()  # an SNMPv1 request has the same layout


class Kind(IntEnum):
    GET = 0
    GET_NEXT = 1
    RESPONSE = 2
    SET = 3
    GET_BULK = 5
    INFORM = 6
    TRAP = 7
    REPORT = 8


@dataclass(frozen=True, slots=True)
class Received:
    """The two numbers are a GETBULK's."""

    kind: Kind
    request_id: int
    non_repeaters: int
    max_repetitions: int
    bindings: list[VarBind]


@dataclass(frozen=True, slots=True)
class Outgoing:
    """`bindings` are in BER already."""

    kind: Kind
    request_id: int
    bindings: bytes
    status: int = 0
    index: int = 0


def _oid(name: Any) -> Oid:
    parts: Oid = name.asTuple()
    if len(parts) > 128 or max(parts) > 0xFFFFFFFF:
        raise ValueError("an OID past the limits of RFC 2578")
    return parts


def _value(choice: Any) -> Value:
    value = choice.getComponent(innerFlag=True)
    tag = Tag(value.tagSet[-1].tagClass | value.tagSet[-1].tagId)
    if tag == Tag.NULL or tag >= Tag.NO_SUCH_OBJECT:
        return tag, None
    if tag in (Tag.OCTET_STRING, Tag.IP_ADDRESS, Tag.OPAQUE):
        return tag, value.asOctets()
    return tag, _oid(value) if tag == Tag.OBJECT_IDENTIFIER else int(value)


def from_pysnmp(pdu: Any) -> Received:
    bindings = [(_oid(pair[0]), _value(pair[1])) for pair in pdu[3]]
    return Received(Kind(pdu.tagSet[-1].tagId), int(pdu[0]), int(pdu[1]), int(pdu[2]), bindings)


def peek(datagram: bytes) -> tuple[int, bytes]:
    """The version and any community, so that a stranger's message costs no decoding. Raises ValueError."""
    start, end = ber.content_at(datagram, 0, ber.SEQUENCE)
    if end > MAX_SIZE:
        raise ValueError("too long")
    start, end = ber.content_at(datagram, start, Tag.INTEGER)
    version = int.from_bytes(datagram[start:end])
    if version not in (V1, V2C):
        return version, b""
    start, end = ber.content_at(datagram, end, Tag.OCTET_STRING)
    return version, datagram[start:end]


def decode(datagram: bytes) -> Received:
    """Raises ValueError."""
    try:
        return from_pysnmp(decoder.decode(datagram, asn1Spec=_MESSAGE)[0][2].getComponent())
    except Exception as error:  # pyasn1 lets TypeError, OverflowError and others escape
        raise ValueError("not an SNMP message") from error


def encode(version: int, community: bytes, pdu: Outgoing) -> bytes:
    numbers = b"".join(map(ber.integer, (pdu.request_id, pdu.status, pdu.index)))
    body = ber.element(0xA0 | pdu.kind, numbers + ber.element(ber.SEQUENCE, pdu.bindings))
    return ber.element(ber.SEQUENCE, ber.integer(version) + ber.element(Tag.OCTET_STRING, community) + body)
