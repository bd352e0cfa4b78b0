"""PDUs as plain values, and the SNMPv1 and SNMPv2c messages around them."""

from dataclasses import dataclass
from enum import IntEnum

from oamstack.northbound.snmp import ber
from oamstack.northbound.snmp.syntax import Tag, VarBind

MAX_SIZE = 8192
BINDING_LIMIT = 128
V1, V2C, V3 = 0, 1, 3
_LARGEST = 2**31 - 1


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
_KINDS = {0xA0 | kind: kind for kind in Kind}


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


def decode_pdu(pdu: bytes) -> Received:
    """With one binding more than the limit at most, which is enough to know the answer. Raises ValueError."""
    if not pdu or (kind := _KINDS.get(pdu[0])) is None:
        raise ValueError("not a PDU")
    at, last = ber.content_at(pdu, 0, pdu[0])
    numbers = []
    for _ in range(3):
        start, at = ber.content_at(pdu, at, Tag.INTEGER)
        numbers.append(int.from_bytes(pdu[start:at], signed=True))
    request_id, first, second = numbers
    counts = (first, second) if kind is Kind.GET_BULK else (second,)  # an error-status may be anything
    if not -_LARGEST - 1 <= request_id <= _LARGEST or min(counts) < 0 or max(counts) > _LARGEST:
        raise ValueError("a number out of range")
    at, end = ber.content_at(pdu, at, ber.SEQUENCE)
    bindings: list[VarBind] = []
    while at < end and len(bindings) <= BINDING_LIMIT:
        pair, at = ber.binding_at(pdu, at)
        bindings.append(pair)
    if at > end or end != last:
        raise ValueError("a PDU does not end with its bindings")
    return Received(kind, request_id, first, second, bindings)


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
