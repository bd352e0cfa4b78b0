"""OAMPDUs (IEEE 802.3, 57.4), from the destination address to the end of the padding."""

import struct
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from functools import lru_cache
from typing import ClassVar

from oamstack.wire import ethernet, tlvs, variables
from oamstack.wire.ethernet import DecodeError, EncodeError
from oamstack.wire.tlvs import EntityInfo, EventTlv, InformationTlv, LocalInfo, RemoteInfo
from oamstack.wire.variables import Container, Descriptor

SLOW_PROTOCOLS_ADDRESS = bytes.fromhex("0180c2000002")
SLOW_PROTOCOLS_TYPE = b"\x88\x09"
OAM_PREFIX = SLOW_PROTOCOLS_TYPE + b"\x03"  # octets 12 to 14 of every OAMPDU
HEADER_SIZE = 18
MIN_SIZE, MAX_SIZE = 64, 1518  # with the FCS, as the standard and the MIB count


class Flags(IntFlag):
    LINK_FAULT = 0x01
    DYING_GASP = 0x02
    CRITICAL_EVENT = 0x04
    LOCAL_EVALUATING = 0x08
    LOCAL_STABLE = 0x10
    REMOTE_EVALUATING = 0x20
    REMOTE_STABLE = 0x40


class Code(IntEnum):
    INFORMATION = 0x00
    EVENT_NOTIFICATION = 0x01
    VARIABLE_REQUEST = 0x02
    VARIABLE_RESPONSE = 0x03
    LOOPBACK_CONTROL = 0x04
    ORGANIZATION_SPECIFIC = 0xFE


class LoopbackCommand(IntEnum):
    ENABLE = 1
    DISABLE = 2


@dataclass(frozen=True, slots=True)
class Information:
    code: ClassVar[int] = Code.INFORMATION
    tlvs: tuple[InformationTlv, ...] = ()

    @property
    def local(self) -> EntityInfo | None:
        return next((tlv.info for tlv in self.tlvs if isinstance(tlv, LocalInfo)), None)

    @property
    def remote(self) -> EntityInfo | None:
        return next((tlv.info for tlv in self.tlvs if isinstance(tlv, RemoteInfo)), None)


@dataclass(frozen=True, slots=True)
class EventNotification:
    code: ClassVar[int] = Code.EVENT_NOTIFICATION
    sequence: int
    tlvs: tuple[EventTlv, ...] = ()


@dataclass(frozen=True, slots=True)
class VariableRequest:
    code: ClassVar[int] = Code.VARIABLE_REQUEST
    descriptors: tuple[Descriptor, ...]


@dataclass(frozen=True, slots=True)
class VariableResponse:
    code: ClassVar[int] = Code.VARIABLE_RESPONSE
    containers: tuple[Container, ...]


@dataclass(frozen=True, slots=True)
class LoopbackControl:
    """`command` equals a LoopbackCommand, or is a reserved value."""

    code: ClassVar[int] = Code.LOOPBACK_CONTROL
    command: int


@dataclass(frozen=True, slots=True)
class OrganizationSpecific:
    """The frame has no length field, so decoded `data` includes any padding."""

    code: ClassVar[int] = Code.ORGANIZATION_SPECIFIC
    oui: bytes
    data: bytes


@dataclass(frozen=True, slots=True)
class UnknownCode:
    """An OAMPDU with a reserved code. Decoded `data` includes any padding."""

    code: int
    data: bytes


Body = (
    Information
    | EventNotification
    | VariableRequest
    | VariableResponse
    | LoopbackControl
    | OrganizationSpecific
    | UnknownCode
)


@dataclass(frozen=True, slots=True)
class Oampdu:
    """`defect` says what is wrong with a list in the body; the items before the damage stand."""

    source: bytes
    flags: Flags
    body: Body
    destination: bytes = SLOW_PROTOCOLS_ADDRESS
    defect: str | None = field(default=None, compare=False)


def is_oampdu(frame: bytes) -> bool:
    return frame[12:15] == OAM_PREFIX


def has_sound_items(body: Body) -> bool:
    """Whether anything of a defective list is left to act on."""
    match body:
        case Information() | EventNotification():
            return any(not isinstance(tlv, tlvs.UnknownTlv) for tlv in body.tlvs)
        case VariableRequest(items) | VariableResponse(items):
            return bool(items)
    return True


def encode(pdu: Oampdu, max_size: int = MAX_SIZE) -> bytes:
    """The frame, padded to 60 octets, without FCS. Raises EncodeError for a value that does not fit."""
    with ethernet.packing():
        payload = struct.pack("!BHB", 3, pdu.flags, pdu.body.code) + _encode_body(pdu.body)
    frame = ethernet.frame(pdu.destination, pdu.source, SLOW_PROTOCOLS_TYPE, payload)
    if len(frame) + ethernet.FCS_SIZE > max_size:
        raise EncodeError(f"an OAMPDU has at most {max_size} octets")
    # Wireshark calls a list of variables malformed unless a zero ends it.
    unended = isinstance(pdu.body, VariableRequest | VariableResponse) and len(frame) == ethernet.HEADER_SIZE + len(
        payload
    )
    return frame + b"\0" if unended and len(frame) + ethernet.FCS_SIZE < max_size else frame


def size_of(body: Body) -> int:
    """The size of the frame that carries this body, FCS included, padding and end marker not."""
    with ethernet.packing():
        return HEADER_SIZE + len(_encode_body(body)) + ethernet.FCS_SIZE


def _encode_body(body: Body) -> bytes:
    match body:
        case Information():
            return _encode_information(body)
        case EventNotification():
            return struct.pack("!H", body.sequence) + b"".join(map(tlvs.encode_tlv, body.tlvs))
        case VariableRequest():
            return b"".join(map(variables.encode_descriptor, body.descriptors))
        case VariableResponse():
            return b"".join(map(variables.encode_container, body.containers))
        case LoopbackControl():
            return struct.pack("!B", body.command)
        case OrganizationSpecific():
            return tlvs.check_oui(body.oui) + body.data
        case UnknownCode():
            return body.data


@lru_cache(64)  # the ports of one device all say the same
def _encode_information(body: Information) -> bytes:
    return b"".join(map(tlvs.encode_tlv, body.tlvs))


def decode(frame: bytes) -> Oampdu:
    """Read an untagged frame without FCS. Any bytes give an Oampdu or raise DecodeError."""
    if not is_oampdu(frame):
        raise DecodeError("not an OAMPDU: EtherType 0x8809 and subtype 3 are missing")
    if len(frame) < HEADER_SIZE:
        raise DecodeError("the frame ends inside the OAMPDU header")
    flags, code = struct.unpack_from("!HB", frame, 15)
    body, defect = _decode_body(code, frame[HEADER_SIZE:])
    return Oampdu(frame[6:12], Flags(flags & 0x7F), body, frame[:6], defect)


_FIXED_PART: dict[int, tuple[int, str]] = {
    Code.EVENT_NOTIFICATION: (2, "sequence number"),
    Code.LOOPBACK_CONTROL: (1, "loopback command"),
    Code.ORGANIZATION_SPECIFIC: (3, "OUI"),
}


def _decode_body(code: int, data: bytes) -> tuple[Body, str | None]:
    size, name = _FIXED_PART.get(code, (0, ""))
    if len(data) < size:
        raise DecodeError(f"the frame ends before its {name}")
    match code:
        case Code.INFORMATION:
            return _decode_information(bytes(data))
        case Code.EVENT_NOTIFICATION:
            events, defect = tlvs.decode_event_tlvs(data[2:])
            return EventNotification(int.from_bytes(data[:2]), events), defect
        case Code.VARIABLE_REQUEST:
            descriptors, defect = variables.decode_descriptors(data)
            return VariableRequest(descriptors), defect
        case Code.VARIABLE_RESPONSE:
            containers, defect = variables.decode_containers(data)
            return VariableResponse(containers), defect
        case Code.LOOPBACK_CONTROL:
            return LoopbackControl(data[0]), None
        case Code.ORGANIZATION_SPECIFIC:
            return OrganizationSpecific(data[:3], data[3:]), None
    return UnknownCode(code, data), None


@lru_cache(64)
def _decode_information(data: bytes) -> tuple[Information, str | None]:
    information, defect = tlvs.decode_information_tlvs(data)
    return Information(information), defect
