"""All the frames of one interface, with their VLAN tags."""

import errno
import fcntl
import os
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress

from oamstack.base.text import counted
from oamstack.linux import bpf, packet, tap
from oamstack.linux.netlink.constants import SIOCGIFINDEX
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

MakeSocket = Callable[[int, int, int], socket.socket]
_IFREQ = struct.Struct("16si20x")
_BATCH = 256


def ifindex_of(make_socket: MakeSocket, port: str) -> int:
    """As if_nametoindex, in the namespace of those sockets."""
    if len(name := os.fsencode(port)) > 15:  # the kernel would cut it short
        raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
    with make_socket(socket.AF_UNIX, socket.SOCK_DGRAM, 0) as sock:
        return int(_IFREQ.unpack(fcntl.ioctl(sock, SIOCGIFINDEX, _IFREQ.pack(name, 0)))[1])


class RawPort:
    """Raises OSError if there is no such port, or no right to open it."""

    def __init__(self, make_socket: MakeSocket, name: str) -> None:
        self.name, self.ifindex = name, ifindex_of(make_socket, name)
        self.socket = make_socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setblocking(False)
        self._missed = 0
        tap.open_capture(self.ifindex, bpf.EVERYTHING, [SLOW_PROTOCOLS_ADDRESS], self.socket)

    def waiting(self) -> Iterator[tap.Captured]:
        """Some of the frames that have passed, in either direction, but for those of `send`."""
        with suppress(OSError):  # none is left, or the port has gone down
            for _ in range(_BATCH):
                yield tap.read_capture(self.socket, self.name)

    def warnings(self) -> list[str]:
        """A sentence, if frames have come faster than they were read."""
        self._missed += packet.read_drops(self.socket)
        return [f"{counted(self._missed, 'frame')} came too fast for the test kit, and went unseen."] * bool(
            self._missed
        )

    def send(self, frame: bytes) -> bool:
        """False if it did not leave, as when the link is down."""
        try:
            packet.send(self.socket, self.ifindex, frame)
        except OSError:
            return False
        return True

    def close(self) -> None:
        self.socket.close()
