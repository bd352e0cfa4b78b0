"""PDUs as plain values, and the SNMPv1 and SNMPv2c messages around them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from pyasn1.codec.ber import decoder
from pysnmp.proto.api import v2c

from oamstack.snmp import ber
from oamstack.snmp.syntax import Oid, Tag, Value, VarBind

MAX_SIZE = 8192
BINDING_LIMIT = 128
V1, V2C, V3 = 0, 1, 3
_ELEMENT_LIMIT = 3 * (BINDING_LIMIT + 1) + 20
_OID_OCTETS, _SECURITY_OCTETS = 5 * 128, 200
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


def _check_cost(data: bytes) -> None:
    """pyasn1 would spend 70 ms on a datagram full of tiny elements, or on one long OID."""
    at, last = ber.content_at(data, 0, ber.SEQUENCE)
    for _ in range(_ELEMENT_LIMIT):
        if at >= last:
            return
        tag = data[at]
        start, end = ber.content_at(data, at, tag)
        if tag & 0x1F == 0x1F or (tag == Tag.OBJECT_IDENTIFIER and end - start > _OID_OCTETS):
            break
        at = start if tag & 0x20 else end  # into a constructed element, over any other
    raise ValueError("more than any request holds")


def check_v3(datagram: bytes) -> None:
    """Raise ValueError for an SNMPv3 message that would be dear to decode before its sender is known."""
    _check_cost(datagram)
    at, _ = ber.content_at(datagram, 0, ber.SEQUENCE)
    for tag in Tag.INTEGER, ber.SEQUENCE, Tag.OCTET_STRING:
        start, at = ber.content_at(datagram, at, tag)
    if at - start > _SECURITY_OCTETS:
        raise ValueError("overlong security parameters")


def _shortened(data: bytes) -> bytes:
    """With one binding more than the limit at most, which is enough to know the answer."""
    head, _ = ber.content_at(data, 0, ber.SEQUENCE)
    _, pdu = ber.content_at(data, ber.content_at(data, head, Tag.INTEGER)[1], Tag.OCTET_STRING)
    kind = data[pdu] if pdu < len(data) else 0
    numbers = listed = ber.content_at(data, pdu, kind)[0]
    for _ in range(3):
        listed = ber.content_at(data, listed, Tag.INTEGER)[1]
    first, last = ber.content_at(data, listed, ber.SEQUENCE)
    at = first
    for _ in range(BINDING_LIMIT + 1):
        if at >= last:
            return data
        at = ber.content_at(data, at, ber.SEQUENCE)[1]
    body = data[numbers:listed] + ber.element(ber.SEQUENCE, data[first:at])
    return ber.element(ber.SEQUENCE, data[head:pdu] + ber.element(kind, body))


def decode(datagram: bytes) -> Received:
    """An SNMPv1 or SNMPv2c message's PDU. Raises ValueError."""
    _check_cost(datagram := _shortened(datagram))
    try:
        return from_pysnmp(decoder.decode(datagram, asn1Spec=_MESSAGE)[0][2].getComponent())
    except Exception as error:  # pyasn1 lets TypeError, OverflowError and others escape
        raise ValueError("not an SNMP message") from error


def encode(version: int, community: bytes, pdu: Outgoing) -> bytes:
    numbers = b"".join(map(ber.integer, (pdu.request_id, pdu.status, pdu.index)))
    body = ber.element(0xA0 | pdu.kind, numbers + ber.element(ber.SEQUENCE, pdu.bindings))
    return ber.element(ber.SEQUENCE, ber.integer(version) + ber.element(Tag.OCTET_STRING, community) + body)
