"""scapy layers for OAMPDUs. Importing this module binds them to scapy's SlowProtocol.

Every field can be given any value that fits, lengths included, so that wrong frames can be made. A frame is padded
to 60 octets, and a list of variables is ended by a zero, unless the last layer is a Padding of your own, which may
be empty.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, ClassVar

from scapy.contrib.slowprot import SlowProtocol
from scapy.fields import (
    AnyField,
    BitEnumField,
    BitField,
    ByteEnumField,
    ByteField,
    FieldLenField,
    FlagsField,
    IntField,
    LongField,
    PacketListField,
    ShortEnumField,
    ShortField,
    X3BytesField,
    XByteField,
    XIntField,
    XStrField,
    XStrLenField,
)
from scapy.layers.l2 import CookedLinux, CookedLinuxV2, Dot1Q, Ether
from scapy.packet import Packet, Padding, Raw, bind_bottom_up, bind_layers

from oamstack.base.text import label
from oamstack.link.variables import BY_LEAF
from oamstack.wire import ethernet
from oamstack.wire.oampdu import MAX_SIZE, Code, Flags, LoopbackCommand
from oamstack.wire.tlvs import EventType, Functions, MuxAction, ParserAction
from oamstack.wire.variables import USUAL_END, Branch

__all__ = [
    "OAM",
    "OAMContainer",
    "OAMDescriptor",
    "OAMErroredFrame",
    "OAMErroredFramePeriod",
    "OAMErroredFrameSeconds",
    "OAMErroredSymbolPeriod",
    "OAMEventNotification",
    "OAMInformation",
    "OAMLocalInfo",
    "OAMLoopbackControl",
    "OAMOrganizationSpecific",
    "OAMOrganizationTlv",
    "OAMRemoteInfo",
    "OAMTlv",
    "OAMValue",
    "OAMVariableRequest",
    "OAMVariableResponse",
    "SlowProtocol",
]  # fmt: skip

_SHORTEST = ethernet.MIN_FRAME - ethernet.HEADER_SIZE - 1  # after the subtype
_LONGEST = MAX_SIZE - ethernet.FCS_SIZE - ethernet.HEADER_SIZE - 1
_ORGANIZATION = 0xFE
_Fields = list[AnyField]


def _names(kind: type[IntEnum]) -> dict[int, str]:
    return {member.value: label(member) for member in kind}


class _Item(Packet):
    """A member of a list: what follows it is the next one."""

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class OAMTlv(_Item):
    """A TLV of a reserved type, or of a known type and the wrong length."""

    name = "OAM TLV"
    fields_desc: ClassVar[_Fields] = [
        XByteField("type", 0xFF),
        FieldLenField("length", None, length_of="value", fmt="B", adjust=lambda _, size: size + 2),
        XStrLenField("value", b"", length_from=lambda tlv: tlv.length - 2),
    ]


class OAMOrganizationTlv(_Item):
    name = "OAM Organization Specific TLV"
    fields_desc: ClassVar[_Fields] = [
        XByteField("type", _ORGANIZATION),
        FieldLenField("length", None, length_of="data", fmt="B", adjust=lambda _, size: size + 5),
        X3BytesField("oui", 0),
        XStrLenField("data", b"", length_from=lambda tlv: tlv.length - 5),
    ]


def _information(kind: int) -> _Fields:
    return [
        XByteField("type", kind),
        ByteField("length", 16),
        ByteField("version", 1),
        ShortField("revision", 0),
        BitField("state_reserved", 0, 5),
        BitEnumField("mux", 0, 1, _names(MuxAction)),
        BitEnumField("parser", 0, 2, _names(ParserAction)),
        BitField("configuration_reserved", 0, 3),
        FlagsField("functions", 0, 4, [label(function) for function in Functions]),
        BitEnumField("mode", 1, 1, {0: "passive", 1: "active"}),
        BitField("size_reserved", 0, 5),
        BitField("max_pdu_size", 1518, 11),
        X3BytesField("oui", 0),
        XIntField("vendor_info", 0),
    ]


class OAMLocalInfo(_Item):
    name = "OAM Local Information TLV"
    fields_desc = _information(1)


class OAMRemoteInfo(_Item):
    name = "OAM Remote Information TLV"
    fields_desc = _information(2)


def _event(kind: EventType, *widths: Callable[[str, int], AnyField]) -> _Fields:
    names = "timestamp", "window", "threshold", "errors", "error_total", "event_total"
    fields = [width(name, 0) for width, name in zip((ShortField, *widths), names, strict=True)]
    return [XByteField("type", kind.value), ByteField("length", 2 + sum(field.sz for field in fields)), *fields]


class OAMErroredSymbolPeriod(_Item):
    name = "OAM Errored Symbol Period Event TLV"
    fields_desc = _event(EventType.ERRORED_SYMBOL_EVENT, LongField, LongField, LongField, LongField, IntField)


class OAMErroredFrame(_Item):
    name = "OAM Errored Frame Event TLV"
    fields_desc = _event(EventType.ERRORED_FRAME_EVENT, ShortField, IntField, IntField, LongField, IntField)


class OAMErroredFramePeriod(_Item):
    name = "OAM Errored Frame Period Event TLV"
    fields_desc = _event(EventType.ERRORED_FRAME_PERIOD_EVENT, IntField, IntField, IntField, LongField, IntField)


class OAMErroredFrameSeconds(_Item):
    name = "OAM Errored Frame Seconds Summary Event TLV"
    fields_desc = _event(EventType.ERRORED_FRAME_SECONDS_EVENT, ShortField, ShortField, ShortField, IntField, IntField)


class OAMDescriptor(_Item):
    name = "OAM Variable Descriptor"
    fields_desc: ClassVar[_Fields] = [
        ByteEnumField("branch", Branch.ATTRIBUTE.value, _names(Branch)),
        ShortEnumField("leaf", 1, {leaf: attribute.name for leaf, attribute in BY_LEAF.items()}),
    ]


def _value_size(width: int) -> int:
    return 0 if width & 0x80 else width or 128


def _width(_: Packet, size: int) -> int:
    return size & 0x7F if size else 0xA1  # without a value, "attribute not supported"


class OAMValue(_Item):
    """With bit 7 of `width` set there is no value, and the other bits are the indication."""

    name = "OAM Variable Value"
    fields_desc: ClassVar[_Fields] = [
        FieldLenField("width", None, length_of="value", fmt="B", adjust=_width),
        XStrLenField("value", b"", length_from=lambda item: _value_size(item.width)),
    ]


def _unended(container: Packet, last: Packet) -> bool:
    return container.branch in USUAL_END and not last.width & 0x80


def _has_value(rest: bytes) -> bool:
    return bool(rest) and len(rest) > _value_size(rest[0])


def _next_value(container: Any, _: Any, last: Any, rest: bytes) -> type[Packet] | None:
    return OAMValue if _unended(container, container if last is None else last) and _has_value(rest) else None


class OAMContainer(_Item):
    """`width` and `value` are as in OAMValue. An object or package goes on in `more`, up to an indication."""

    name = "OAM Variable Container"
    fields_desc: ClassVar[_Fields] = [
        *OAMDescriptor.fields_desc,
        *OAMValue.fields_desc,
        PacketListField("more", [], next_cls_cb=_next_value, max_count=1000),
    ]


def _list(name: str, choose: Callable[[bytes], type[Packet] | None]) -> AnyField:
    """A list that ends at a zero, at an item that `choose` cannot read, or inside a container."""

    def following(_: Any, __: Any, last: Any, rest: bytes) -> type[Packet] | None:
        damaged = isinstance(last, OAMContainer) and _unended(last, [last, *last.more][-1])
        return choose(rest) if rest and rest[0] and not damaged else None

    return PacketListField(name, [], next_cls_cb=following, max_count=1000)


def _tlvs(*layers: type[Packet]) -> AnyField:
    known = {bytes(layer())[:2]: layer for layer in layers}  # by type and length

    def choose(rest: bytes) -> type[Packet] | None:
        if len(rest) < 2 or not 2 <= rest[1] <= len(rest):
            return None
        return OAMOrganizationTlv if rest[0] == _ORGANIZATION and rest[1] >= 5 else known.get(rest[:2], OAMTlv)

    return _list("tlvs", choose)


def _container(rest: bytes) -> type[Packet] | None:
    return OAMContainer if _has_value(rest[3:]) else None


class _Body(Packet):
    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return Raw if payload[0] else Padding  # Raw is a damaged item and what follows it


class OAMInformation(_Body):
    name = "OAM Information"
    fields_desc: ClassVar[_Fields] = [_tlvs(OAMLocalInfo, OAMRemoteInfo)]


class OAMEventNotification(_Body):
    name = "OAM Event Notification"
    fields_desc: ClassVar[_Fields] = [
        ShortField("sequence", 0),
        _tlvs(OAMErroredSymbolPeriod, OAMErroredFrame, OAMErroredFramePeriod, OAMErroredFrameSeconds),
    ]


class OAMVariableRequest(_Body):
    name = "OAM Variable Request"
    fields_desc: ClassVar[_Fields] = [_list("descriptors", lambda rest: OAMDescriptor if len(rest) >= 3 else None)]


class OAMVariableResponse(_Body):
    name = "OAM Variable Response"
    fields_desc: ClassVar[_Fields] = [_list("containers", _container)]


class OAMLoopbackControl(_Body):
    name = "OAM Loopback Control"
    fields_desc: ClassVar[_Fields] = [ByteEnumField("command", 1, _names(LoopbackCommand))]


class OAMOrganizationSpecific(_Body):
    name = "OAM Organization Specific"
    fields_desc: ClassVar[_Fields] = [X3BytesField("oui", 0), XStrField("data", b"")]


class OAM(Packet):
    """The flags default to those of an operational port. The code follows the next layer unless it is given."""

    name = "OAM"
    fields_desc: ClassVar[_Fields] = [
        FlagsField("flags", 0x50, 16, [label(flag) for flag in Flags] + [f"reserved{bit}" for bit in range(7, 16)]),
        ByteEnumField("code", 0, _names(Code)),
    ]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        if self.haslayer(Padding):
            return pkt + pay
        variables = isinstance(self.lastlayer(), OAMVariableRequest | OAMVariableResponse)
        end = b"\0" if variables and len(pkt + pay) < _LONGEST else b""
        return (pkt + pay + end).ljust(_SHORTEST, b"\0")

    def mysummary(self) -> str:
        return self.sprintf("OAM %code% %flags%")


bind_layers(SlowProtocol, OAM, subtype=3)
bind_layers(OAM, OAMInformation, code=Code.INFORMATION.value)
bind_layers(OAM, OAMEventNotification, code=Code.EVENT_NOTIFICATION.value)
bind_layers(OAM, OAMVariableRequest, code=Code.VARIABLE_REQUEST.value)
bind_layers(OAM, OAMVariableResponse, code=Code.VARIABLE_RESPONSE.value)
bind_layers(OAM, OAMLoopbackControl, code=Code.LOOPBACK_CONTROL.value)
bind_layers(OAM, OAMOrganizationSpecific, code=Code.ORGANIZATION_SPECIFIC.value)
# scapy finds SlowProtocol only in an untagged frame to the right address.
bind_bottom_up(Ether, SlowProtocol, type=0x8809)
bind_layers(Dot1Q, SlowProtocol, type=0x8809)
bind_layers(CookedLinux, SlowProtocol, proto=0x8809)
bind_layers(CookedLinuxV2, SlowProtocol, proto=0x8809)
