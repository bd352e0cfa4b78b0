"""The organizationally specific TLVs of IEEE 802.1 and 802.3 that describe a link."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from oamstack.wire import ethernet
from oamstack.wire.lldpdu import OtherTlv

_ORGANIZATION = 127
_DOT1, _DOT3 = b"\x00\x80\xc2", b"\x00\x12\x0f"
_PORT_VLAN, _VLAN_NAME, _MANAGEMENT_VLAN, _DOT1_AGGREGATION = (_DOT1 + bytes([n]) for n in (1, 3, 6, 7))
_MAC_PHY, _AGGREGATION, _FRAME_SIZE = (_DOT3 + bytes([n]) for n in (1, 3, 4))
_NUMBERS = {_PORT_VLAN: "port_vlan", _MANAGEMENT_VLAN: "management_vlan", _FRAME_SIZE: "max_frame_size"}


@dataclass(frozen=True, slots=True)
class Aggregation:
    """`port` is the ifIndex of the aggregate, or 0."""

    capable: bool
    enabled: bool
    port: int


@dataclass(frozen=True, slots=True)
class MacPhy:
    """`advertised` is ifMauAutoNegCapAdvertisedBits, and `mau_type` a dot3MauType, or 0 (RFC 4836)."""

    autoneg_supported: bool
    autoneg_enabled: bool
    advertised: int
    mau_type: int


@dataclass(frozen=True, slots=True)
class LinkTlvs:
    """None for what was not sent. `vlans` has each VLAN's ID and name."""

    port_vlan: int | None = None
    management_vlan: int | None = None
    vlans: tuple[tuple[int, bytes], ...] = ()
    aggregation: Aggregation | None = None
    max_frame_size: int | None = None
    mac_phy: MacPhy | None = None


def decode(tlvs: Iterable[OtherTlv]) -> LinkTlvs:
    """From an LLDPDU's `others`. One that is too short is skipped, and of two the first counts. A VLAN or a size
    of 0 says that there is none."""
    found: dict[str, Any] = {}
    vlans: dict[int, bytes] = {}
    for kind, data in ((tlv.value[:4], tlv.value[4:]) for tlv in tlvs if tlv.type == _ORGANIZATION):
        if kind in _NUMBERS and len(data) >= 2:
            found.setdefault(_NUMBERS[kind], int.from_bytes(data[:2]) or None)
        elif kind == _VLAN_NAME and len(data) >= 3 and len(data) >= 3 + data[2]:
            vlans.setdefault(int.from_bytes(data[:2]), data[3 : 3 + data[2]])
        elif kind in (_AGGREGATION, _DOT1_AGGREGATION) and len(data) >= 5:
            status, port = struct.unpack_from("!BI", data)
            found.setdefault("aggregation", Aggregation(bool(status & 1), bool(status & 2), port))
        elif kind == _MAC_PHY and len(data) >= 5:
            status, advertised, mau_type = struct.unpack_from("!BHH", data)
            found.setdefault("mac_phy", MacPhy(bool(status & 1), bool(status & 2), advertised, mau_type))
    return LinkTlvs(vlans=tuple(vlans.items()), **found)


def aggregation_tlv(aggregation: Aggregation) -> OtherTlv:
    """In 802.3's form, which more switches read than the later one of 802.1."""
    with ethernet.packing():
        data = struct.pack("!BI", aggregation.capable | aggregation.enabled << 1, aggregation.port)
    return OtherTlv(_ORGANIZATION, _AGGREGATION + data)


def frame_size_tlv(octets: int) -> OtherTlv:
    with ethernet.packing():
        return OtherTlv(_ORGANIZATION, _FRAME_SIZE + struct.pack("!H", octets))
