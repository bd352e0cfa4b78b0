"""The Ethernet frame inside an ERSPAN, GRE, VXLAN or TZSP packet."""

from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

IPV4, IPV6 = b"\x08\x00", b"\x86\xdd"
GRE, _UDP = 47, 17
_VXLAN_PORTS = (4789).to_bytes(2), (8472).to_bytes(2)  # the second is Linux's default
_TZSP_PORT = (37008).to_bytes(2)
PORTS = frozenset({*_VXLAN_PORTS, _TZSP_PORT})
_BRIDGING, _ERSPAN, _ERSPAN_III = 0x6558, 0x88BE, 0x22EB
_CHECKSUM, _ROUTING, _KEY, _SEQUENCE = 0x80, 0x40, 0x20, 0x10
_OPTION_HEADERS, _FRAGMENT_HEADER = (0, 43, 60), 44
_HEADER_LIMIT = 32  # IPv6 extension headers, or TZSP tags


class Mirrored(NamedTuple):
    """`missing` is at least 1 where a header says that the frame was cut, but not by how much."""

    session: str
    frame: bytes
    missing: int


# The session, where the frame starts, and whether the mirror cut it.
_Inner = tuple[str, int, bool] | None


def unwrap(kind: bytes, packet: bytes) -> Mirrored | None:
    """`packet` follows the EtherType `kind`."""
    try:
        return _unwrap(kind, packet)
    except IndexError:  # it ends inside a header
        return None


def _unwrap(kind: bytes, packet: bytes) -> Mirrored | None:
    if kind == IPV4:
        protocol, at, size = packet[9], (packet[0] & 15) * 4, int.from_bytes(packet[2:4])
        hosts, later, cut = packet[12:20], packet[6] & 0x1F or packet[7], packet[6] & 0x20
    else:
        protocol, at, size = packet[6], 40, 40 + int.from_bytes(packet[4:6])
        hosts, later, cut = packet[8:40], 0, 0
        for _ in range(_HEADER_LIMIT):
            if protocol in _OPTION_HEADERS:
                protocol, at = packet[at], at + 8 + 8 * packet[at + 1]
            elif protocol == _FRAGMENT_HEADER:
                later, cut = int.from_bytes(packet[at + 2 : at + 4]) >> 3, packet[at + 3] & 1
                protocol, at = packet[at], at + 8
            else:
                break
    if later or at < 20:  # only the first fragment has the headers
        return None
    inner = _gre(packet, at) if protocol == GRE else _udp(packet, at) if protocol == _UDP else None
    if not inner or inner[1] >= len(packet):
        return None
    session, start, truncated = inner
    missing = max(size - len(packet), int(bool(cut or truncated)))
    return Mirrored(f"{session} {_between(hosts)}", packet[start:size], missing)


@lru_cache(maxsize=1024)
def _between(hosts: bytes) -> str:
    """In either order, so that the two directions of a tunnel are one link."""
    half = len(hosts) // 2
    return "-".join(str(ip_address(host)) for host in sorted((hosts[:half], hosts[half:])))


def _gre(packet: bytes, at: int) -> _Inner:
    flags, protocol = packet[at], int.from_bytes(packet[at + 2 : at + 4])
    if flags & _ROUTING or packet[at + 1] & 7:
        return None
    key = at + 4 + 4 * bool(flags & _CHECKSUM)
    at = key + 4 * bool(flags & _KEY) + 4 * bool(flags & _SEQUENCE)
    if protocol == _BRIDGING:
        return f"gre {int.from_bytes(packet[key : key + 4])}" if flags & _KEY else "gre", at, False
    if protocol == _ERSPAN and not flags & _SEQUENCE:  # type I has no header of its own
        return "erspan", at, False
    if protocol not in (_ERSPAN, _ERSPAN_III):
        return None
    session, truncated = f"erspan {int.from_bytes(packet[at + 2 : at + 4]) & 0x3FF}", bool(packet[at + 2] & 4)
    if packet[at] >> 4 != 2:
        return session, at + 8, truncated
    is_ethernet = not packet[at + 10] & 0x7C
    return (session, at + 12 + 8 * (packet[at + 11] & 1), truncated) if is_ethernet else None


def _udp(packet: bytes, at: int) -> _Inner:
    port, at = packet[at + 2 : at + 4], at + 8
    if port in _VXLAN_PORTS:
        return f"vxlan {int.from_bytes(packet[at + 4 : at + 7])}", at + 8, False
    if port != _TZSP_PORT or packet[at : at + 4] not in (b"\1\0\0\1", b"\1\1\0\1"):  # Ethernet, received or sent
        return None
    at += 4
    for _ in range(_HEADER_LIMIT):
        if packet[at] == 1:  # the end of the tags
            return "tzsp", at + 1, False
        at += 2 + packet[at + 1] if packet[at] else 1
    return None
