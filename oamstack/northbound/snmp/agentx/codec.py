"""AgentX PDUs (RFC 2741, 6): those that a master sends are decoded, and those that a subagent sends are encoded."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, TypeVar

from oamstack.northbound.snmp.syntax import Oid, Search, Tag, Value, VarBind

T = TypeVar("T")
HEADER_SIZE = 20
PAYLOAD_LIMIT = 1 << 18
_NON_DEFAULT_CONTEXT, _NETWORK_BYTE_ORDER = 0x08, 0x10
_HEADERS = {order: struct.Struct(order + "BBBx4I") for order in "<>"}
_INTERNET = 1, 3, 6, 1
_NUMBERS = {Tag.INTEGER: "i", Tag.COUNTER32: "I", Tag.GAUGE32: "I", Tag.TIME_TICKS: "I", Tag.COUNTER64: "Q"}
_STRINGS = Tag.OCTET_STRING, Tag.IP_ADDRESS, Tag.OPAQUE


class DecodeError(ValueError):
    """The only error that decoding raises."""


class Type(IntEnum):
    OPEN = 1
    CLOSE = 2
    REGISTER = 3
    GET = 5
    GET_NEXT = 6
    GET_BULK = 7
    TEST_SET = 8
    COMMIT_SET = 9
    UNDO_SET = 10
    CLEANUP_SET = 11
    NOTIFY = 12
    PING = 13
    RESPONSE = 18


class Header(NamedTuple):
    type: int
    session: int = 0
    transaction: int = 0
    packet: int = 0


@dataclass(slots=True)
class Pdu:
    """A field that its type lacks stays empty."""

    header: Header
    context: bytes = b""
    searches: tuple[Search, ...] = ()
    bindings: tuple[VarBind, ...] = ()
    non_repeaters: int = 0
    max_repetitions: int = 0
    uptime: int = 0
    error: int = 0


def _order(data: bytes | bytearray) -> str:
    return ">" if data[2] & _NETWORK_BYTE_ORDER else "<"


def read_header(data: bytes | bytearray) -> tuple[Header, int]:
    """The header, and the length of the payload after it."""
    if len(data) < HEADER_SIZE or data[0] != 1:
        raise DecodeError("not an AgentX header")
    _, kind, _, session, transaction, packet, length = _HEADERS[_order(data)].unpack_from(data)
    if length % 4 or length > PAYLOAD_LIMIT:
        raise DecodeError(f"a payload of {length} octets")
    return Header(kind, session, transaction, packet), length


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.order = data, HEADER_SIZE, _order(data)

    def take(self, layout: str) -> tuple[Any, ...]:
        layout = self.order + layout
        try:
            values = struct.unpack_from(layout, self.data, self.at)
        except struct.error:
            raise DecodeError("a field runs past the end") from None
        self.at += struct.calcsize(layout)
        return values

    def oid(self) -> tuple[Oid, bool]:
        count, prefix, include = self.take("BBBx")
        name = ((*_INTERNET, prefix) if prefix else ()) + self.take(f"{count}I")
        if len(name) > 128:
            raise DecodeError("an OID of more than 128 parts")
        return name, bool(include)

    def octets(self) -> bytes:
        (size,) = self.take("I")
        return bytes(self.take(f"{min(size, PAYLOAD_LIMIT)}s{-size % 4}x")[0])

    def search(self) -> Search:
        return Search(*self.oid(), self.oid()[0])

    def binding(self) -> VarBind:
        (number,), (name, _) = self.take("H2x"), self.oid()
        try:
            tag = Tag(number)
        except ValueError:
            raise DecodeError(f"a value of type {number}") from None
        if tag in _NUMBERS:
            return name, (tag, self.take(_NUMBERS[tag])[0])
        if tag == Tag.OBJECT_IDENTIFIER:
            return name, (tag, self.oid()[0])
        return name, (tag, self.octets() if tag in _STRINGS else None)

    def all(self, read: Callable[[], T]) -> tuple[T, ...]:
        found = []
        while self.at < len(self.data):
            found.append(read())
        return tuple(found)


def decode(data: bytes) -> Pdu:
    """One whole PDU. Of a type that no master sends, only the header is read."""
    header, length = read_header(data)
    if len(data) != HEADER_SIZE + length:
        raise DecodeError("the length is not the header's")
    pdu, kind, reader = Pdu(header), header.type, _Reader(data)
    if data[2] & _NON_DEFAULT_CONTEXT and Type.GET <= kind <= Type.TEST_SET:
        pdu.context = reader.octets()
    if Type.GET <= kind <= Type.GET_BULK:
        if kind == Type.GET_BULK:
            pdu.non_repeaters, pdu.max_repetitions = reader.take("HH")
        pdu.searches = reader.all(reader.search)
    elif kind == Type.TEST_SET:
        pdu.bindings = reader.all(reader.binding)
    elif kind == Type.RESPONSE:
        pdu.uptime, pdu.error = reader.take("IH2x")
    return pdu


def _oid(name: Oid) -> bytes:
    return struct.pack(f">B3x{len(name)}I", len(name), *name)


def _octets(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data + bytes(-len(data) % 4)


def _value(value: Value) -> bytes:
    tag, content = value
    if tag in _NUMBERS:
        return struct.pack(">" + _NUMBERS[tag], content)
    if tag == Tag.OBJECT_IDENTIFIER:
        return _oid(content)
    return _octets(content) if tag in _STRINGS else b""


def bindings(pairs: Iterable[VarBind]) -> bytes:
    """Also the payload of a Notify."""
    return b"".join([struct.pack(">H2x", value[0]) + _oid(name) + _value(value) for name, value in pairs])


def opening(timeout: int, description: str) -> bytes:
    return struct.pack("B3x", timeout) + _oid(()) + _octets(description.encode())


def registration(subtree: Oid, priority: int) -> bytes:
    return struct.pack("xB2x", priority) + _oid(subtree)


def response(error: int = 0, index: int = 0, pairs: Iterable[VarBind] = ()) -> bytes:
    return struct.pack(">4xHH", error, index) + bindings(pairs)


def encode(header: Header, payload: bytes = b"") -> bytes:
    return _HEADERS[">"].pack(1, header.type, _NETWORK_BYTE_ORDER, *header[1:], len(payload)) + payload
