"""PDUs as plain values, and the SNMPv1 and SNMPv2c messages around them."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from pyasn1.codec.ber import decoder
from pysnmp.proto import rfc1905

from oamstack.snmp import ber
from oamstack.snmp.syntax import Oid, Tag, Value, VarBind

MAX_SIZE = 8192
BINDING_LIMIT = 128
V1, V2C, V3 = 0, 1, 3
_ELEMENT_LIMIT = 3 * (BINDING_LIMIT + 1) + 20
_OID_OCTETS = 5 * 128
_PDUS = rfc1905.PDUs()  # an SNMPv1 request has the same layout


class Kind(IntEnum):
    GET = 0
    GET_NEXT = 1
    RESPONSE = 2
    SET = 3
    GET_BULK = 5
    INFORM = 6
    TRAP = 7
    REPORT = 8


REQUESTS = Kind.GET, Kind.GET_NEXT, Kind.GET_BULK, Kind.SET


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


def _from_pysnmp(pdu: Any) -> Received:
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
    at, last = ber.content_at(data, 0, data[0])
    for _ in range(_ELEMENT_LIMIT):
        if at >= last:
            return
        tag = data[at]
        start, end = ber.content_at(data, at, tag)
        if tag & 0x1F == 0x1F or (tag == Tag.OBJECT_IDENTIFIER and end - start > _OID_OCTETS):
            break
        at = start if tag & 0x20 else end  # into a constructed element, over any other
    raise ValueError("more than any request holds")


def _shortened(pdu: bytes) -> bytes:
    """With one binding more than the limit at most, which is enough to know the answer."""
    kind = pdu[0] if pdu else 0
    numbers = listed = ber.content_at(pdu, 0, kind)[0]
    for _ in range(3):
        listed = ber.content_at(pdu, listed, Tag.INTEGER)[1]
    first, last = ber.content_at(pdu, listed, ber.SEQUENCE)
    at = first
    for _ in range(BINDING_LIMIT + 1):
        if at >= last:
            return pdu
        at = ber.content_at(pdu, at, ber.SEQUENCE)[1]
    return ber.element(kind, pdu[numbers:listed] + ber.element(ber.SEQUENCE, pdu[first:at]))


def decode_pdu(pdu: bytes) -> Received:
    """Raises ValueError."""
    _check_cost(pdu := _shortened(pdu))
    try:
        return _from_pysnmp(decoder.decode(pdu, asn1Spec=_PDUS)[0].getComponent())
    except Exception as error:  # pyasn1 lets TypeError, OverflowError and others escape
        raise ValueError("not an SNMP message") from error


def decode(datagram: bytes) -> Received:
    """An SNMPv1 or SNMPv2c message's PDU. Raises ValueError."""
    at, end = ber.content_at(datagram, 0, ber.SEQUENCE)
    for tag in Tag.INTEGER, Tag.OCTET_STRING:
        at = ber.content_at(datagram, at, tag)[1]
    return decode_pdu(datagram[at:end])


def encode_pdu(pdu: Outgoing) -> bytes:
    numbers = b"".join(map(ber.integer, (pdu.request_id, pdu.status, pdu.index)))
    return ber.element(0xA0 | pdu.kind, numbers + ber.element(ber.SEQUENCE, pdu.bindings))


def encode(version: int, community: bytes, pdu: Outgoing) -> bytes:
    return ber.element(ber.SEQUENCE, ber.integer(version) + ber.element(Tag.OCTET_STRING, community) + encode_pdu(pdu))
