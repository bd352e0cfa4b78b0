"""Information and event TLVs (IEEE 802.3, 57.5.2 and 57.5.3)."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import lru_cache
from typing import NamedTuple, TypeVar

from oamstack.wire.ethernet import EncodeError

OAM_VERSION = 1
_LOCAL, _REMOTE, _ORGANIZATION = 0x01, 0x02, 0xFE
_INFO = struct.Struct("!BHBBH3sI")


class Mode(IntEnum):
    """Numbered as dot3OamMode."""

    PASSIVE = 1
    ACTIVE = 2


class Functions(IntFlag):
    """The optional functions, at their places in the configuration octet."""

    UNIDIRECTIONAL_SUPPORT = 0x02
    LOOPBACK_SUPPORT = 0x04
    EVENT_SUPPORT = 0x08
    VARIABLE_SUPPORT = 0x10


class ParserAction(IntEnum):
    FORWARD = 0
    LOOPBACK = 1
    DISCARD = 2
    RESERVED = 3


class MuxAction(IntEnum):
    FORWARD = 0
    DISCARD = 1


@dataclass(frozen=True, slots=True)
class EntityInfo:
    """What an OAM entity says of itself."""

    mode: Mode = Mode.ACTIVE
    functions: Functions = Functions(0)  # noqa: RUF009 (immutable)
    revision: int = 0
    parser: ParserAction = ParserAction.FORWARD
    mux: MuxAction = MuxAction.FORWARD
    max_pdu_size: int = 1518
    oui: bytes = bytes(3)
    vendor_info: int = 0
    version: int = OAM_VERSION


@dataclass(frozen=True, slots=True)
class LocalInfo:
    info: EntityInfo


@dataclass(frozen=True, slots=True)
class RemoteInfo:
    """The sender's copy of its peer's last LocalInfo."""

    info: EntityInfo


class EventType(IntEnum):
    """Wire numbers. dot3OamEventLogType swaps the middle two."""

    ERRORED_SYMBOL_EVENT = 1
    ERRORED_FRAME_EVENT = 2
    ERRORED_FRAME_PERIOD_EVENT = 3
    ERRORED_FRAME_SECONDS_EVENT = 4


@dataclass(frozen=True, slots=True)
class ThresholdEvent:
    """One of the four link events. On encoding, the timestamp wraps and other fields saturate."""

    type: EventType
    timestamp: int
    window: int
    threshold: int
    errors: int
    error_total: int
    event_total: int


@dataclass(frozen=True, slots=True)
class OrganizationTlv:
    oui: bytes
    data: bytes


@dataclass(frozen=True, slots=True)
class UnknownTlv:
    """A TLV of a reserved type, or of a known type and the wrong length."""

    type: int
    value: bytes


InformationTlv = LocalInfo | RemoteInfo | OrganizationTlv | UnknownTlv
EventTlv = ThresholdEvent | OrganizationTlv | UnknownTlv

# After the timestamp: window, threshold, errors, error total, event total.
_EVENT_FIELDS = {
    EventType.ERRORED_SYMBOL_EVENT: "QQQQI",
    EventType.ERRORED_FRAME_EVENT: "HIIQI",
    EventType.ERRORED_FRAME_PERIOD_EVENT: "IIIQI",
    EventType.ERRORED_FRAME_SECONDS_EVENT: "HHHII",
}
_EVENT_LAYOUTS: dict[int, struct.Struct] = {
    kind: struct.Struct("!H" + fields) for kind, fields in _EVENT_FIELDS.items()
}
_LARGEST = {"H": 2**16 - 1, "I": 2**32 - 1, "Q": 2**64 - 1}


def event_widths(kind: EventType) -> tuple[int, ...]:
    """The octets of each field of that event's TLV, from the timestamp on."""
    return tuple(struct.calcsize("!" + field) for field in "H" + _EVENT_FIELDS[kind])


def check_oui(oui: bytes) -> bytes:
    if len(oui) != 3:
        raise EncodeError("an OUI has 3 octets")
    return oui


def encode_tlv(tlv: InformationTlv | EventTlv) -> bytes:
    match tlv:
        case LocalInfo(info):
            kind, value = _LOCAL, _encode_info(info)
        case RemoteInfo(info):
            kind, value = _REMOTE, _encode_info(info)
        case ThresholdEvent():
            kind, value = tlv.type, _encode_event(tlv)
        case OrganizationTlv(oui, data):
            kind, value = _ORGANIZATION, check_oui(oui) + data
        case UnknownTlv():
            kind, value = tlv.type, tlv.value
    if not kind or len(value) > 253:
        raise EncodeError("a TLV has a type other than 0 and at most 253 octets of value")
    return struct.pack("!BB", kind, len(value) + 2) + value


def _encode_info(info: EntityInfo) -> bytes:
    if info.max_pdu_size > 0x7FF:
        raise EncodeError("the maximum OAMPDU size has 11 bits")
    state = info.parser | info.mux << 2
    configuration = int(info.functions) | (info.mode is Mode.ACTIVE)
    oui = check_oui(info.oui)
    return _INFO.pack(info.version, info.revision, state, configuration, info.max_pdu_size, oui, info.vendor_info)


def _encode_event(event: ThresholdEvent) -> bytes:
    values = event.window, event.threshold, event.errors, event.error_total, event.event_total
    fitted = (min(v, _LARGEST[field]) for v, field in zip(values, _EVENT_FIELDS[event.type], strict=True))
    return _EVENT_LAYOUTS[event.type].pack(event.timestamp & 0xFFFF, *fitted)


def _decode_info(kind: int, value: bytes) -> LocalInfo | RemoteInfo:
    return (LocalInfo if kind == _LOCAL else RemoteInfo)(_entity_info(bytes(value)))


@lru_cache(64)  # the ports of one device all say the same
def _entity_info(value: bytes) -> EntityInfo:
    version, revision, state, configuration, size, oui, vendor_info = _INFO.unpack(value)
    return EntityInfo(
        Mode.ACTIVE if configuration & 1 else Mode.PASSIVE,
        Functions(configuration & 0x1E),
        revision,
        ParserAction(state & 3),
        MuxAction(state >> 2 & 1),
        size & 0x7FF,
        oui,
        vendor_info,
        version,
    )


def _decode_event(kind: int, value: bytes) -> ThresholdEvent:
    return ThresholdEvent(EventType(kind), *_EVENT_LAYOUTS[kind].unpack(value))


class TlvList(NamedTuple):
    """The value size of each known type in one kind of list."""

    name: str
    sizes: dict[int, int]


_INFORMATION = TlvList("Information", {_LOCAL: _INFO.size, _REMOTE: _INFO.size})
_EVENTS = TlvList("event", {kind: layout.size for kind, layout in _EVENT_LAYOUTS.items()})
T = TypeVar("T")


def decode_information_tlvs(data: bytes) -> tuple[tuple[InformationTlv, ...], str | None]:
    return _decode_list(data, _INFORMATION, _decode_info)


def decode_event_tlvs(data: bytes) -> tuple[tuple[EventTlv, ...], str | None]:
    return _decode_list(data, _EVENTS, _decode_event)


def _decode_list(
    data: bytes, known: TlvList, decode: Callable[[int, bytes], T]
) -> tuple[tuple[T | OrganizationTlv | UnknownTlv, ...], str | None]:
    """The TLVs, and what is wrong with the list. What precedes a bad length stands (57.5.1)."""
    tlvs: list[T | OrganizationTlv | UnknownTlv] = []
    defect = None
    at = 0
    while at < len(data) and (kind := data[at]):
        length = data[at + 1] if at + 1 < len(data) else 2
        if length < 2 or at + length > len(data):
            problem = f"has length {length}" if length < 2 else "runs past the end of the frame"
            return tuple(tlvs), f"{known.name} TLV of type {kind} {problem}"
        value = data[at + 2 : at + length]
        at += length
        if known.sizes.get(kind) == len(value):
            tlvs.append(decode(kind, value))
        elif kind == _ORGANIZATION and len(value) >= 3:
            tlvs.append(OrganizationTlv(value[:3], value[3:]))
        else:
            tlvs.append(UnknownTlv(kind, value))
            if kind in known.sizes or kind == _ORGANIZATION:
                defect = defect or f"{known.name} TLV of type {kind} has the wrong length, {length}"
    return tuple(tlvs), defect
