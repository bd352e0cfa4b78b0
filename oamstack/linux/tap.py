"""Captures the OAMPDUs and LLDPDUs that some ports send and receive. It needs no daemon, and disturbs none."""

import select
import socket
import struct
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from oamstack.linux import bpf, packet
from oamstack.wire.lldpdu import LLDP_TYPE, NEAREST_BRIDGE_ADDRESS
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS

_SOL_PACKET, _IGNORE_OUTGOING, _TAG_VALID = 263, 23, 0x10
_AUXILIARY = struct.Struct("=I12xHH")  # tpacket_auxdata
_LOAD_WORD, _SHIFT_RIGHT, _IF_EQUAL, _RETURN = 0x20, 0x74, 0x15, 0x06
# The host's other traffic never reaches the capture.
_FILTER: list[bpf.Instruction] = [
    (_LOAD_WORD, 0, 0, 12),
    (_SHIFT_RIGHT, 0, 0, 8),
    (_IF_EQUAL, 2, 0, int.from_bytes(OAM_PREFIX)),
    (_SHIFT_RIGHT, 0, 0, 8),
    (_IF_EQUAL, 0, 1, int.from_bytes(LLDP_TYPE)),
    (_RETURN, 0, 0, 0xFFFF),
    (_RETURN, 0, 0, 0),
]


class Captured(NamedTuple):
    """`tag` is the VLAN tag that the kernel has taken out of `data`, if any. `time_ns` is the kernel's Unix time."""

    port: str
    time_ns: int
    data: bytes
    tag: bytes
    outgoing: bool

    @property
    def whole(self) -> bytes:
        """The frame as it was on the wire."""
        return self.data[:12] + self.tag + self.data[12:]


def open_capture(
    ifindex: int, program: list[bpf.Instruction], groups: Iterable[bytes], sock: socket.socket | None = None
) -> socket.socket:
    """A socket for `read_capture`, which hears that port's frames in both directions. It never hears its own. `sock` is
    a new packet socket to use, as from another namespace."""
    sock = sock or packet.open_socket()
    packet.ask_for_stamps(sock)
    packet.ask_for_tags(sock)
    packet.listen(sock, program, packet.ETH_P_ALL, ifindex)
    with suppress(OSError):  # before Linux 4.20 they are not ignored in the first place
        sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 0)
    for group in groups:
        packet.set_membership(sock, ifindex, group, True)
    return sock


def read_capture(sock: socket.socket, port: str) -> Captured:
    """Raises OSError if no frame waits, and once when the port goes down."""
    data, notes, _, address = sock.recvmsg(0xFFFF, 256)
    status, control, kind = _AUXILIARY.unpack(next(value for level, _, value in notes if level == _SOL_PACKET))
    tag = struct.pack("!HH", kind or 0x8100, control) if status & _TAG_VALID else b""
    return Captured(port, packet.stamp_of(notes), data, tag, address[2] == socket.PACKET_OUTGOING)


class Tap:
    """`ports` has each name's ifindex. Raises OamstackError without CAP_NET_RAW."""

    def __init__(self, ports: Mapping[str, int]) -> None:
        groups = SLOW_PROTOCOLS_ADDRESS, NEAREST_BRIDGE_ADDRESS
        self._ports = {open_capture(ifindex, _FILTER, groups): name for name, ifindex in ports.items()}

    def frames(self, until: float) -> Iterator[Captured]:
        """Until that monotonic time, or until every port has vanished."""
        while (left := until - time.monotonic()) > 0 and any(sock.getsockname()[0] for sock in self._ports):
            for sock in select.select(list(self._ports), [], [], min(left, 1))[0]:
                try:
                    captured = read_capture(sock, self._ports[sock])
                except OSError:
                    continue
                yield captured

    def waiting(self) -> Iterator[Captured]:
        """The frames that have arrived by now, and are not read yet."""
        now = time.time_ns()
        for sock, port in self._ports.items():
            with suppress(OSError):
                while select.select([sock], [], [], 0)[0]:
                    yield (frame := read_capture(sock, port))
                    if frame.time_ns > now:
                        break

    def drops(self) -> int:
        """Frames that came faster than they were read, since the last call."""
        return sum(map(packet.read_drops, self._ports))

    def close(self) -> None:
        for thread in packet.close_soon(self._ports):
            thread.join()
