"""Packet sockets, addressed by ifindex.

Python's own calls go by interface name: they cost an ioctl each, race with a rename, and fail on a name that is not
UTF-8. So these call the C library.
"""

import array
import ctypes
import errno
import mmap
import os
import socket
import struct
import threading
from collections.abc import Iterable
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.linux import bpf
from oamstack.linux.buffers import grow_receive_buffer

ETH_P_ALL = 3
BATCH = 64
_SOL_PACKET, _ADD_MEMBERSHIP, _DROP_MEMBERSHIP, _STATISTICS, _ORIGDEV, _IGNORE_OUTGOING = 263, 1, 2, 6, 9, 23
_MULTICAST, _PROMISCUOUS = 0, 1
_AUXDATA, _QDISC_BYPASS = 8, 20
_AUXILIARY = struct.Struct("Nii16xH2x0P")  # cmsghdr and tpacket_auxdata, for its VLAN tag
_SO_TIMESTAMPNS = 35
_LARGEST_FRAME = 9216
_ADDRESS = struct.Struct("=H2si12x")  # sockaddr_ll: family, EtherType, ifindex
_MESSAGE = struct.Struct("PIPNPNi0PI0P")  # mmsghdr
_VECTOR = struct.Struct("PN")  # iovec
_STAMP = struct.Struct("LL")  # __kernel_old_timespec; read as unsigned, 32 bits of seconds last until 2106
_Message = tuple[bytes, bytes, object]  # a frame, its mmsghdr, and what that points to
_libc = ctypes.CDLL(None, use_errno=True)


def _failure() -> OSError:
    return OSError(code := ctypes.get_errno(), os.strerror(code))


def open_socket() -> socket.socket:
    """A non-blocking packet socket that hears nothing yet."""
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    except PermissionError:
        raise OamstackError(
            "Opening a packet socket needs CAP_NET_RAW; run as root, or grant that capability."
        ) from None


def listen(sock: socket.socket, program: list[bpf.Instruction], ethertype: int, ifindex: int = 0) -> None:
    """Hear what the filter lets through, on one interface or on all. With ETH_P_ALL the socket is a tap: it gets
    each frame before anything else does, and every frame of the interface pays for that."""
    bpf.attach(sock, program)
    grow_receive_buffer(sock, 4 << 20)
    with suppress(OSError):  # Linux 4.20; the filter drops them too, at more cost
        sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
    if ifindex and ethertype != ETH_P_ALL:
        sock.setsockopt(_SOL_PACKET, _ORIGDEV, 1)  # name the member, not its bond
    bind(sock, ethertype, ifindex)


def bind(sock: socket.socket, ethertype: int, ifindex: int) -> None:
    """With EtherType 0 the socket only sends. Raises OSError."""
    if _libc.bind(sock.fileno(), _ADDRESS.pack(socket.AF_PACKET, ethertype.to_bytes(2), ifindex), _ADDRESS.size):
        raise _failure()


def send(sock: socket.socket, ifindex: int, frame: bytes) -> None:
    """Raises OSError."""
    address = _ADDRESS.pack(socket.AF_PACKET, frame[12:14], ifindex)
    if _libc.sendto(sock.fileno(), frame, ctypes.c_size_t(len(frame)), 0, address, _ADDRESS.size) < 0:
        raise _failure()


def bypass_queue(sock: socket.socket) -> None:
    """Gives the socket's frames straight to the driver. Neither tc nor a capture on this host sees them."""
    sock.setsockopt(_SOL_PACKET, _QDISC_BYPASS, 1)


def ask_for_stamps(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def ask_for_tags(sock: socket.socket) -> None:
    sock.setsockopt(_SOL_PACKET, _AUXDATA, 1)


def stamp_of(notes: Iterable[tuple[int, int, bytes]]) -> int:
    """The Unix time in nanoseconds at which the kernel got a frame, from the control messages that came with it.

    On a 32-bit host the C library adds a copy of the stamp, of another type and size.
    """
    (stamp,) = (value for level, kind, value in notes if (level, kind) == (socket.SOL_SOCKET, _SO_TIMESTAMPNS))
    seconds, nanoseconds = _STAMP.unpack(stamp)
    return int(seconds * 10**9 + nanoseconds)


def read_drops(sock: socket.socket) -> int:
    """Frames that found the socket's buffer full since the last call."""
    return int(struct.unpack("=II", sock.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1])


def set_membership(sock: socket.socket, ifindex: int, group: bytes | None, on: bool) -> None:
    """Join or leave a multicast group; with None, promiscuous mode. Either ends with the socket."""
    request = struct.pack("=iHH8s", ifindex, _MULTICAST if group else _PROMISCUOUS, len(group or b""), group or b"")
    try:
        sock.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP if on else _DROP_MEMBERSHIP, request)
    except OSError as error:
        if error.errno not in (errno.ENODEV, errno.EADDRNOTAVAIL):  # the port has gone
            raise


def close_soon(sockets: Iterable[socket.socket]) -> list[threading.Thread]:
    """Closing one waits some milliseconds for the kernel, so each gets a thread."""
    threads = [threading.Thread(target=sock.close, daemon=True) for sock in sockets]
    for thread in threads:
        thread.start()
    return threads


class Reader:
    """Takes up to BATCH frames from a socket in one call."""

    def __init__(self, largest: int = _LARGEST_FRAME) -> None:
        self._largest = largest
        sizes = largest, _ADDRESS.size, struct.calcsize("PN"), _MESSAGE.size
        memory = [mmap.mmap(-1, size * BATCH, mmap.MAP_PRIVATE) for size in sizes]  # only the pages in use take room
        frames, addresses, vectors, self._messages = ((ctypes.c_char * len(each)).from_buffer(each) for each in memory)
        self._kept = vectors
        for n in range(BATCH):
            frame, address, vector = (
                ctypes.addressof(buffer) + n * size
                for buffer, size in zip((frames, addresses, vectors), sizes, strict=False)
            )
            struct.pack_into("PN", vectors, n * sizes[2], frame, largest)
            _MESSAGE.pack_into(self._messages, n * _MESSAGE.size, address, _ADDRESS.size, vector, 1, 0, 0, 0, 0)
        self._frames = memory[0]
        self._ifindexes = memoryview(addresses).cast("B").cast("i")[1 :: _ADDRESS.size // 4]
        length = struct.calcsize("PIPNPNi0P") // 4
        self._lengths = memoryview(self._messages).cast("B").cast("I")[length :: _MESSAGE.size // 4]

    def read(self, descriptor: int, flags: int = 0) -> list[tuple[int, bytes]]:
        """Each with its ifindex. An error, such as that of a port that went down, reads as nothing."""
        count = max(_libc.recvmmsg(descriptor, self._messages, BATCH, flags, None), 0)
        frames, starts = self._frames, range(0, count * self._largest, self._largest)
        return [
            (ifindex, frames[start : start + length])
            for start, length, ifindex in zip(starts, self._lengths, self._ifindexes, strict=False)
        ]


class TapReader(Reader):
    """For sockets that have asked for tags, and for no others: the kernel would take back the room for them."""

    def __init__(self) -> None:
        super().__init__()
        self._controls = ctypes.create_string_buffer(_AUXILIARY.size * BATCH)
        for n in range(BATCH):
            control = ctypes.addressof(self._controls) + n * _AUXILIARY.size
            struct.pack_into(
                "PN", self._messages, n * _MESSAGE.size + struct.calcsize("PIPN"), control, _AUXILIARY.size
            )

    def vlan(self, position: int) -> int:
        """Of that frame of the last batch; 0 if it had none."""
        return int(_AUXILIARY.unpack_from(self._controls, position * _AUXILIARY.size)[-1] & 0xFFF)


class Prepared:
    """Frames, each with its ifindex, that are ready to be sent in one call, any number of times."""

    def __init__(self, frames: list[tuple[int, bytes]], messages: list[_Message]) -> None:
        self.frames, self._kept = frames, messages
        headers = bytearray().join([message[1] for message in messages])  # the kernel writes each length into it
        self._headers = (ctypes.c_char * len(headers)).from_buffer(headers)

    def send(self, descriptor: int, first: int) -> int:
        """How many have left, from that one on. One call takes 1,024 at most."""
        start = ctypes.byref(self._headers, first * _MESSAGE.size)
        return max(int(_libc.sendmmsg(descriptor, start, len(self.frames) - first, 0)), 0)


class Writer:
    """Prepares frames. Each port's message is built once for as long as it sends the same frame."""

    def __init__(self) -> None:
        self._messages: dict[int, _Message] = {}

    def prepare(self, frames: list[tuple[int, bytes]]) -> Prepared:
        find, messages = self._messages.get, []
        for ifindex, frame in frames:
            known = find(ifindex)
            messages.append(known if known and known[0] is frame else self._build(ifindex, frame))
        return Prepared(frames, messages)

    def _build(self, ifindex: int, frame: bytes) -> _Message:
        address = _ADDRESS.pack(socket.AF_PACKET, frame[12:14], ifindex)
        memory = array.array("B", bytes(_VECTOR.size) + address + frame)
        start = memory.buffer_info()[0]
        _VECTOR.pack_into(memory, 0, start + _VECTOR.size + len(address), len(frame))
        message = _MESSAGE.pack(start + _VECTOR.size, len(address), start, 1, 0, 0, 0, 0)
        self._messages[ifindex] = frame, message, memory
        return self._messages[ifindex]

    def forget(self, ifindex: int) -> None:
        self._messages.pop(ifindex, None)
