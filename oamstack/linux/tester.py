"""The socket of a loopback test. It hears returning frames before the port's parser discards them."""

import socket
import struct
import threading
import time
from collections.abc import Iterator
from typing import Self

from oamstack.linux import bpf, packet
from oamstack.looptest import ETHERTYPE

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")


class Tester:
    clock = staticmethod(time.time_ns)  # the clock of the kernel's timestamps

    def __init__(self, ifindex: int) -> None:
        self._socket = packet.open_socket()
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        packet.listen(self._socket, bpf.of_ethertype(ETHERTYPE), ifindex)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        threading.Thread(target=self._socket.close, daemon=True).start()  # closing takes milliseconds

    def send(self, name: str, frame: bytes) -> bool:
        try:
            return bool(self._socket.sendto(frame, (name, ETHERTYPE)))
        except OSError:
            return False

    def receive(self, limit: int = 256) -> Iterator[tuple[bytes, int]]:
        """Each frame that waits, with when the kernel got it."""
        for _ in range(limit):
            try:
                frame, extras, _, _ = self._socket.recvmsg(65535, socket.CMSG_SPACE(_TIMESPEC.size))
            except OSError:
                return
            seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
            yield frame, seconds * 10**9 + nanoseconds
