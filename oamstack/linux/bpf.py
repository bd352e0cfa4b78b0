"""Classic BPF programs for packet sockets."""

import ctypes
import socket
import struct
from collections.abc import Iterable, Sequence
from enum import IntEnum

Instruction = tuple[int, int, int, int]  # code, jump if true, jump if false, constant

_LOAD_WORD, _LOAD_HALF, _LOAD_BYTE, _LOAD_X = 0x20, 0x28, 0x30, 0x01
_SHIFT_LEFT, _OR_X, _IF_EQUAL, _RETURN = 0x64, 0x4C, 0x15, 0x06
_PACKET_TYPE, _IFINDEX, _TAG_PRESENT = (2**32 - 0x1000 + offset for offset in (4, 8, 48))
_SO_ATTACH_FILTER = 26
_DROP, _KEEP = (_RETURN, 0, 0, 0), (_RETURN, 0, 0, 0xFFFF)
MUTE_LIMIT = 500  # the program must fit net.core.optmem_max


class Traffic(IntEnum):
    OAM = 0
    SLOW_PROTOCOLS = 1
    LLDP = 2


def _unless(field: Instruction, *values: int) -> list[Instruction]:
    """Drop the frame unless the field has one of those values."""
    return [field, *((_IF_EQUAL, len(values) - n, 0, value) for n, value in enumerate(values)), _DROP]


def _drop_if(field: Instruction, value: int) -> list[Instruction]:
    return [field, (_IF_EQUAL, 0, 1, value), _DROP]


_INCOMING = _drop_if((_LOAD_WORD, 0, 0, _PACKET_TYPE), socket.PACKET_OUTGOING)
_ANOTHER_HOSTS = (_LOAD_WORD, 0, 0, _PACKET_TYPE), socket.PACKET_OTHERHOST
# A tap sees a frame's tag. An EtherType socket gets the frame without it: marked as another host's, unless the VLAN
# is 0 or has a device, whose frame it then is.
_OAM_OR_LLDP: list[Instruction] = [
    (_LOAD_HALF, 0, 0, 12),
    (_LOAD_X, 0, 0, Traffic.LLDP),
    (_IF_EQUAL, 9, 0, 0x88CC),
    (_IF_EQUAL, 1, 0, 0x8809),
    _DROP,
    *_unless((_LOAD_WORD, 0, 0, _TAG_PRESENT), 0),
    (_LOAD_X, 0, 0, Traffic.OAM),
    (_LOAD_BYTE, 0, 0, 14),
    (_IF_EQUAL, 1, 0, 3),
    (_LOAD_X, 0, 0, Traffic.SLOW_PROTOCOLS),
]
# For a netlink socket: the news of routes whose rtm_dst_len is 0.
DEFAULT_ROUTES = [*_unless((_LOAD_BYTE, 0, 0, 17), 0), _KEEP]
NOTHING, EVERYTHING = [_DROP], [_KEEP]


def _unless_muted(muted: Iterable[tuple[int, Traffic]]) -> list[Instruction]:
    """The end of a program that has the ifindex in A and the traffic in X."""
    program: list[Instruction] = [(_SHIFT_LEFT, 0, 0, 2), (_OR_X, 0, 0, 0)]
    for ifindex, traffic in muted:
        program += [(_IF_EQUAL, 0, 1, (ifindex << 2 | traffic) & 0xFFFFFFFF), _DROP]
    return [*program, _KEEP]


def control_frames(muted: Iterable[tuple[int, Traffic]], devices: Sequence[int] = ()) -> list[Instruction]:
    """Incoming untagged Slow Protocols and LLDP frames, and on a tap tagged LLDP too, less those of the muted
    (ifindex, traffic) pairs. With `devices`, only frames that the kernel has handed to one of those."""
    return [
        *_OAM_OR_LLDP,
        *_drop_if(*_ANOTHER_HOSTS),
        *_INCOMING,
        *(_unless((_LOAD_WORD, 0, 0, _IFINDEX), *devices) if devices else [(_LOAD_WORD, 0, 0, _IFINDEX)]),
        *_unless_muted(muted),
    ]


def tagged_lldp(muted: Iterable[tuple[int, Traffic]], devices: Sequence[int] = ()) -> list[Instruction]:
    """For a socket of LLDP's EtherType: the frames that had a tag, which `control_frames` leaves."""
    if not devices:
        port: list[Instruction] = [(_LOAD_X, 0, 0, Traffic.LLDP), (_LOAD_WORD, 0, 0, _IFINDEX)]
        return [*_unless(*_ANOTHER_HOSTS), *port, *_unless_muted(pair for pair in muted if pair[1] is Traffic.LLDP)]
    on_a_vlan = [*_unless((_LOAD_WORD, 0, 0, _IFINDEX), *devices)[:-1], _KEEP]
    return [*_INCOMING, *on_a_vlan, *_unless(*_ANOTHER_HOSTS), _KEEP]


def of_ethertype(ethertype: int) -> list[Instruction]:
    return [*_unless((_LOAD_HALF, 0, 0, 12), ethertype), *_INCOMING, _KEEP]


def routes_of(kinds: Sequence[int], protocols: Sequence[int]) -> list[Instruction]:
    """For a netlink socket: drops the messages of those kinds, unless their rtm_protocol is one of those."""
    others = [(_IF_EQUAL, len(kinds) - n, 0, socket.htons(kind)) for n, kind in enumerate(kinds)]
    return [(_LOAD_HALF, 0, 0, 4), *others, _KEEP, *_unless((_LOAD_BYTE, 0, 0, 21), *protocols), _KEEP]


def with_address(offset: int, address: bytes) -> list[Instruction]:
    """The start of a program, which drops the frames that have another address at that offset."""
    high, low = struct.unpack("!IH", address)
    return [*_unless((_LOAD_WORD, 0, 0, offset), high), *_unless((_LOAD_HALF, 0, 0, offset + 4), low)]


def without(offset: int, values: Iterable[int]) -> list[Instruction]:
    """The start of a program, which drops the frames whose octet at that offset has one of those values."""
    return [instruction for value in values for instruction in _drop_if((_LOAD_BYTE, 0, 0, offset), value)]


def sampled(ethertype: int, field: int, head: int) -> list[Instruction]:
    """As `of_ethertype`, but keeps only the first `head` octets of a frame whose 64 bits at offset `field` are zero."""
    return [
        *of_ethertype(ethertype)[:-1],
        (_LOAD_WORD, 0, 0, field),
        (_IF_EQUAL, 0, 3, 0),
        (_LOAD_WORD, 0, 0, field + 4),
        (_IF_EQUAL, 0, 1, 0),
        (_RETURN, 0, 0, head),
        _KEEP,
    ]


def attach(sock: socket.socket, program: Sequence[Instruction]) -> None:
    code = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *instruction) for instruction in program))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, struct.pack("HP", len(program), ctypes.addressof(code)))


def netlink_messages(family: int, tests: Iterable[tuple[int, int, Sequence[int]]]) -> list[Instruction]:
    """For a netlink socket: the messages of that address family. Each test has a message type, the offset of an octet,
    and the values that this octet must have in a message of that type."""
    program = _unless((_LOAD_BYTE, 0, 0, 16), family)
    for kind, offset, values in tests:
        test = _unless((_LOAD_BYTE, 0, 0, offset), *values)
        program += [(_LOAD_HALF, 0, 0, 4), (_IF_EQUAL, 0, len(test), socket.htons(kind)), *test]
    return [*program, _KEEP]
