"""The link-layer header of a frame in a hex dump. A dump does not name its link type, and may leave the header out."""

import re
import struct

from oamstack.capture.read import envelopes
from oamstack.capture.read.link_types import COOKED_V1, COOKED_V2, ETHERNET, JUNIPER, JUNIPER_MAGIC
from oamstack.wire.lldpdu import LLDP_TYPE
from oamstack.wire.oampdu import OAM_PREFIX

# A cooked header has a packet type, and a hardware type with its length of address: Ethernet, loopback or a tunnel.
_COOKED = {
    COOKED_V1: re.compile(rb"\0[\0-\x04](?:\0\x01\0\x06|\x03\x04\0\x06|\xff\xfe\0\0)"),
    COOKED_V2: re.compile(rb"..\0\0....(?:(?:\0\x01|\x03\x04)[\0-\x04]\x06|\xff\xfe[\0-\x04]\0)", re.DOTALL),
}
_OURS = OAM_PREFIX, LLDP_TYPE + b"\x02"  # an LLDPDU starts with its Chassis ID

_MAC = r"((?:[0-9a-f]{2}:){5}[0-9a-f]{2})"
_TYPE = r"ethertype [^,(]{0,40}\(0x([0-9a-f]{4})\)"
_PACKET_TYPES = "In", "B", "M", "P", "Out"
_ETHERNET_LINE = re.compile(rf"{_MAC}[^>]{{0,40}}> {_MAC}[^,]{{0,40}}, {_TYPE}", re.IGNORECASE)
_COOKED_LINE = re.compile(rf"\b({'|'.join(_PACKET_TYPES)}) +(?:ifindex (\d{{1,9}}) )?{_MAC} [^,>]{{0,40}}?{_TYPE}")
_TAG = re.compile(r"(?:, length \d+:|,) vlan (\d{1,4}), p ([0-7]), (DEI, )?ethertype ([^,(]*[^,( ])(?: \(0x\w+\))?")
_TYPES = {
    "802.1Q": 0x8100, "802.1Q-QinQ": 0x88A8, "802.1Q-9100": 0x9100,
    "Slow Protocols": 0x8809, "LLDP": 0x88CC, "IPv4": 0x0800, "IPv6": 0x86DD,
}  # fmt: skip


class LinkTypes:
    """Tells the link type of each frame of one dump, from its octets.

    Two Ethernet addresses can look like a cooked header. So a frame that is an OAMPDU or LLDPDU when read as Ethernet
    is taken for that, and so are all the frames after it.
    """

    def __init__(self) -> None:
        self._known: int | None = None

    def of(self, data: bytes) -> int:
        if self._known:
            return self._known
        if data.startswith(JUNIPER_MAGIC):
            self._known = JUNIPER
        elif (opened := envelopes.open_frame(ETHERNET, data, 0)) and opened.rest.startswith(_OURS):
            self._known = ETHERNET
        return self._known or next((kind for kind, header in _COOKED.items() if header.match(data)), ETHERNET)


def described(line: str) -> re.Match[str] | None:
    """The header in a line that `tcpdump -e` printed."""
    if "ethertype" not in line:
        return None
    return _COOKED_LINE.search(line[:200]) or _ETHERNET_LINE.search(line[:200])


def restored(header: re.Match[str], line: str, data: bytes) -> bytes:
    """The frame with the header and the VLAN tags that `tcpdump -x` leaves out, unless it has them."""
    *fields, kind = header.groups()
    types, at = bytes.fromhex(kind), header.end()
    while tag := _TAG.match(line, at):
        types += struct.pack("!HH", int(tag[2]) << 13 | bool(tag[3]) << 12 | int(tag[1]) % 4096, _TYPES.get(tag[4], 0))
        at = tag.end()
    if header.re is _ETHERNET_LINE:
        addresses = _octets(fields[1] + fields[0])
        return data if addresses in data else addresses + types + data
    packet_type, ifindex, source = _PACKET_TYPES.index(fields[0]), fields[1], _octets(fields[2])
    if _COOKED[COOKED_V2 if ifindex else COOKED_V1].match(data) and source in data[:20]:
        return data
    if ifindex:
        return struct.pack("!2s2xIHBB8s", types[:2], int(ifindex), 1, packet_type, 6, source) + types[2:] + data
    return struct.pack("!HHH8s", packet_type, 1, 6, source) + types + data


def _octets(addresses: str) -> bytes:
    return bytes.fromhex(addresses.replace(":", ""))
