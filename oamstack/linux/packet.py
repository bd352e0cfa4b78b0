"""The packet sockets that all ports share.

The receiver listens to every EtherType behind a BPF filter, as lldpd does. That way it hears a frame under the
port's own name before a bridge, a bond or Open vSwitch takes it, and can see whether it was tagged.
"""

import ctypes
import errno
import socket
import struct
import threading
from collections.abc import Iterable
from contextlib import suppress

from oamstack.errors import OamstackError
from oamstack.linux import bpf
from oamstack.linux.netlink import grow_receive_buffer
from oamstack.wire.lldpdu import NEAREST_BRIDGE_ADDRESS
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

ETH_P_ALL = 3
_SOL_PACKET, _ADD_MEMBERSHIP, _DROP_MEMBERSHIP, _STATISTICS, _IGNORE_OUTGOING = 263, 1, 2, 6, 23
_MULTICAST, _PROMISCUOUS = 0, 1
_PRIORITY_CONTROL, _PRIORITY_INTERACTIVE = 7, 6


def open_socket() -> socket.socket:
    """A non-blocking packet socket that hears nothing yet."""
    try:
        return socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
    except PermissionError:
        raise OamstackError(
            "Opening a packet socket needs CAP_NET_RAW; run as root, or grant that capability."
        ) from None


def listen(sock: socket.socket, program: list[bpf.Instruction], ifindex: int = 0) -> None:
    """Hear what the filter lets through, on one interface or on all. Python cannot bind to all."""
    bpf.attach(sock, program)
    grow_receive_buffer(sock, 4 << 20)
    with suppress(OSError):  # Linux 4.20; the filter drops them too, at more cost
        sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
    address = struct.pack("=HHi12x", socket.AF_PACKET, socket.htons(ETH_P_ALL), ifindex)
    if ctypes.CDLL(None, use_errno=True).bind(sock.fileno(), address, len(address)):
        raise OSError(ctypes.get_errno(), "cannot bind a packet socket")


def read_drops(sock: socket.socket) -> int:
    """Frames that found the socket's buffer full since the last call."""
    return int(struct.unpack("=II", sock.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1])


def _open_sender() -> socket.socket:
    sender = open_socket()
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
    try:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _PRIORITY_CONTROL)  # Intel ice cards need it
    except PermissionError:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _PRIORITY_INTERACTIVE)
    return sender


class PacketSockets:
    def __init__(self) -> None:
        self.receiver = open_socket()
        listen(self.receiver, bpf.control_frames(()))
        self._sender = _open_sender()
        self._drops = 0

    def send(self, name: str, frame: bytes) -> bool:
        try:
            self._sender.sendto(frame, (name, frame[12] << 8 | frame[13]))
        except BlockingIOError:
            # Frames stuck in a stalled port's queue have used up the send buffer. A new socket has its own.
            threading.Thread(target=self._sender.close, daemon=True).start()  # closing takes milliseconds
            self._sender = _open_sender()
            with suppress(OSError):
                return bool(self._sender.sendto(frame, (name, frame[12] << 8 | frame[13])))
            return False
        except OSError:
            return False
        return True

    def mute(self, muted: Iterable[tuple[int, bpf.Traffic]]) -> None:
        bpf.attach(self.receiver, bpf.control_frames(muted))

    @property
    def drops(self) -> int:
        self._drops += read_drops(self.receiver)
        return self._drops

    def set_groups(self, ifindex: int, joined: bool) -> None:
        """Real NICs filter multicast."""
        for address in SLOW_PROTOCOLS_ADDRESS, NEAREST_BRIDGE_ADDRESS:
            self._membership(ifindex, _MULTICAST, address, joined)

    def set_promiscuous(self, ifindex: int, on: bool) -> None:
        """As a membership of the socket, it ends with the process."""
        self._membership(ifindex, _PROMISCUOUS, b"", on)

    def _membership(self, ifindex: int, kind: int, address: bytes, on: bool) -> None:
        request = struct.pack("=iHH8s", ifindex, kind, len(address), address)
        try:
            self.receiver.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP if on else _DROP_MEMBERSHIP, request)
        except OSError as error:
            if error.errno not in (errno.ENODEV, errno.EADDRNOTAVAIL):  # the port has gone
                raise

    def close(self) -> None:
        self.receiver.close()
        self._sender.close()
