"""The layout of an SNMPv3 message with user-based security (RFC 3412, 6 and RFC 3414, 2.4)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from oamstack.northbound.snmp import ber, message
from oamstack.northbound.snmp.message import MAX_SIZE, V3, Kind, Outgoing
from oamstack.northbound.snmp.syntax import Tag

LARGEST = 2**31 - 1
_USM, _REPORTABLE = 3, 4
_CONFIRMED = {0xA0 | kind for kind in (*message.REQUESTS, Kind.INFORM)}  # RFC 3411, 2.8


class Level(IntEnum):
    """The security level: noAuthNoPriv, authNoPriv or authPriv. The values are those of msgFlags."""

    NONE = 0
    AUTH = 1
    PRIV = 3


class Refusal(Exception):
    """A message is refused. `counter` names the SNMP counter for the reason."""

    def __init__(self, counter: str) -> None:
        self.counter = counter


class Authority(NamedTuple):
    """The authoritative engine, and its clock."""

    engine_id: bytes = b""
    boots: int = 0
    time: int = 0


class Scoped(NamedTuple):
    """A scoped PDU: a PDU with its context's engine ID and name. `pdu` is in BER."""

    engine_id: bytes
    context: bytes
    pdu: bytes

    @classmethod
    def of(cls, engine_id: bytes, pdu: Outgoing, context: bytes = b"") -> "Scoped":
        return cls(engine_id, context, message.encode_pdu(pdu))

    @classmethod
    def decode(cls, data: bytes) -> "Scoped":
        """Read a scoped PDU that is not encrypted. Raises ValueError."""
        fields = _Reader(data).enter(ber.SEQUENCE)
        scoped = cls(fields.octets(), fields.octets(), fields.rest())
        if not scoped.pdu:
            raise ValueError("no PDU")
        return scoped

    def encode(self) -> bytes:
        return ber.element(ber.SEQUENCE, octets(self.engine_id) + octets(self.context) + self.pdu)

    @property
    def confirmed(self) -> bool:
        return self.pdu[0] in _CONFIRMED

    def request_id(self) -> int:
        """Read the PDU's request ID, without the cost of decoding the bindings. Raises ValueError."""
        return _Reader(self.pdu).enter(self.pdu[0]).integer(-LARGEST - 1)


@dataclass(frozen=True, slots=True)
class Message:
    """The fields of a received message, which is not yet authenticated.

    `data` is the scoped PDU's element, encrypted or not. `signed` is the whole, with zeros for its digest.
    """

    id: int
    max_size: int
    level: Level
    reportable: bool
    authority: Authority
    user: bytes
    digest: bytes
    salt: bytes
    data: bytes
    signed: bytes


class _Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data, self.at = data, at

    def enter(self, tag: int) -> "_Reader":
        start, self.at = ber.content_at(self._data, self.at, tag)
        return _Reader(self._data[: self.at], start)

    def rest(self) -> bytes:
        return self._data[self.at :]

    def octets(self) -> bytes:
        return self.enter(Tag.OCTET_STRING).rest()

    def integer(self, least: int = 0) -> int:
        content = self.enter(Tag.INTEGER).rest()
        if not content or not least <= (number := int.from_bytes(content, signed=True)) <= LARGEST:
            raise ValueError("a number out of range")
        return number


def octets(content: bytes) -> bytes:
    return ber.element(Tag.OCTET_STRING, content)


def decode(datagram: bytes) -> Message:
    """Split a datagram into its fields (RFC 3412, 7.2, steps 1 to 5, and RFC 3414, 3.2, step 1).

    Raises ValueError if it is malformed, or Refusal.
    """
    whole = _Reader(datagram).enter(ber.SEQUENCE)
    if whole.integer() != V3:
        raise ValueError("not SNMPv3")
    header, security, data = whole.enter(ber.SEQUENCE), whole.enter(Tag.OCTET_STRING), whole.rest()
    msg_id, max_size, (flags,), model = header.integer(), header.integer(484), header.octets(), header.integer(1)
    if not data or data[0] not in (ber.SEQUENCE, Tag.OCTET_STRING):
        raise ValueError("no scoped PDU")
    whole.enter(data[0])
    if model != _USM:
        raise Refusal("snmpUnknownSecurityModels")
    if flags & 3 not in list(Level):
        raise Refusal("snmpInvalidMsgs")
    fields = security.enter(ber.SEQUENCE)
    authority = Authority(fields.octets(), fields.integer(), fields.integer())
    user, digest = fields.octets(), fields.octets()
    if len(user) > 32:
        raise ValueError("an overlong user name")
    signed = datagram[: fields.at - len(digest)] + bytes(len(digest)) + datagram[fields.at : whole.at]
    level, reportable = Level(flags & 3), bool(flags & _REPORTABLE)
    return Message(msg_id, max_size, level, reportable, authority, user, digest, fields.octets(), data, signed)


def encode(
    msg_id: int,
    level: Level,
    confirmed: bool,
    authority: Authority,
    user: bytes,
    digest: bytes,
    salt: bytes,
    data: bytes,
) -> bytes:
    """Build a message from its fields. Only a confirmed PDU is reportable (RFC 3412, 6.4)."""
    flags = bytes([level | _REPORTABLE * confirmed])
    header = ber.element(ber.SEQUENCE, ber.integer(msg_id) + ber.integer(MAX_SIZE) + octets(flags) + ber.integer(_USM))
    engine = octets(authority.engine_id) + ber.integer(authority.boots) + ber.integer(authority.time)
    security = ber.element(ber.SEQUENCE, engine + octets(user) + octets(digest) + octets(salt))
    return ber.element(ber.SEQUENCE, ber.integer(V3) + header + octets(security) + data)


def unsigned(msg_id: int, authority: Authority, user: bytes, scoped: Scoped) -> bytes:
    return encode(msg_id, Level.NONE, scoped.confirmed, authority, user, b"", b"", scoped.encode())
