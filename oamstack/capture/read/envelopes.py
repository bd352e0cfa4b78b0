"""What a link type, and any mirrors, put around a frame."""

from typing import NamedTuple

from oamstack.capture.read import mirrors, switch_tags
from oamstack.capture.read.link_types import (
    COOKED_V1,
    COOKED_V2,
    EDSA,
    EPON,
    ETHERNET,
    JUNIPER,
    JUNIPER_MAGIC,
    RAW_IP,
    SWITCH_TAGS,
)
from oamstack.capture.read.mirrors import IPV4, IPV6

DEPTH = 4  # of mirrors within mirrors
_TAG_TYPES = b"\x81\x00", b"\x88\xa8", b"\x91\x00"
_TAG_LIMIT = 16
_OUTGOING = 4  # PACKET_OUTGOING
_JUNIPER_EXTENSIONS, _JUNIPER_NO_L2 = 0x80, 0x02


class Opened(NamedTuple):
    """`addresses` is the source alone in a cooked capture. `rest` starts at the EtherType, after the `tags`.

    `path` names the link within the tap, and is empty for the tap itself.
    """

    path: str
    addresses: bytes
    tags: bytes
    rest: bytes
    missing: int
    outgoing: bool
    mirrors: int


def open_frame(link_type: int, data: bytes, missing: int) -> Opened | None:
    """The innermost frame, or the one at DEPTH + 1 if there are too many mirrors."""
    if not (outer := _outer(link_type, data)):
        return None
    path, addresses, rest = outer
    depth = 0
    while True:
        at = 0
        while rest[at : at + 2] in _TAG_TYPES and at < 4 * _TAG_LIMIT:
            at += 4
        kind = rest[at : at + 2]
        if depth > DEPTH or kind not in (IPV4, IPV6) or not (inner := mirrors.unwrap(kind, rest[at + 2 :])):
            break
        path = f"{path} {inner.session}" if depth else inner.session
        addresses, rest, missing, depth = inner.frame[:12], inner.frame[12:], inner.missing, depth + 1
    outgoing = link_type == COOKED_V1 and not depth and int.from_bytes(data[:2]) == _OUTGOING
    return Opened(path, addresses, rest[:at], rest[at:], missing, outgoing, depth)


def _outer(link_type: int, data: bytes) -> tuple[str, bytes, bytes] | None:
    if link_type == ETHERNET:
        return switch_tags.untag(EDSA, data) if data[12:14] == switch_tags.EDSA_TYPE else ("", data[:12], data[12:])
    if link_type in SWITCH_TAGS:
        return switch_tags.untag(link_type, data)
    if link_type == COOKED_V1:
        return "", data[6:12], data[14:]
    if link_type == COOKED_V2:
        return f"ifindex {int.from_bytes(data[4:8])}", data[12:18], data[:2] + data[20:] if len(data) >= 20 else b""
    if link_type in RAW_IP and data:
        return "", b"", (IPV6 if data[0] >> 4 == 6 else IPV4) + data
    # The preamble may be saved without its first octets. It ends with the logical link and a CRC.
    if link_type == EPON and (start := data.find(b"\xd5\x55", 0, 4) + 6) >= 6:
        llid = int.from_bytes(data[start - 3 : start - 1]) & 0x7FFF
        return f"llid {llid}", data[start : start + 12], data[start + 12 :]
    if link_type == JUNIPER and len(data) > 4 and data.startswith(JUNIPER_MAGIC):
        start = 6 + int.from_bytes(data[4:6]) if data[3] & _JUNIPER_EXTENSIONS else 4
        return None if data[3] & _JUNIPER_NO_L2 else ("", data[start : start + 12], data[start + 12 :])
    return None
