"""A plain netlink socket.

At 4,096 interfaces pyroute2 takes about 2.8 s for a link dump and 270 ms for a counter dump, all of it holding the
interpreter, and loading it costs 10 MB. So the daemon packs its messages with `struct`; pyroute2 serves the lab.
"""

import errno
import os
import socket
import struct
from collections import deque
from collections.abc import Iterator

from oamstack.linux.netlink.constants import (
    NETLINK_ADD_MEMBERSHIP,
    NLA_TYPE_MASK,
    NLM_F_ACK,
    NLM_F_DUMP_INTR,
    NLM_F_REQUEST,
    NLMSG_DONE,
    NLMSG_ERROR,
    SOL_NETLINK,
)

HEADER = struct.Struct("=IHHII")  # struct nlmsghdr
_ATTRIBUTE = struct.Struct("=HH")  # struct nlattr


def attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(len(value) + 4, kind) + value + bytes(-len(value) % 4)


def attributes(data: bytes, at: int = 0) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(data):
        length, kind = _ATTRIBUTE.unpack_from(data, at)
        if length < 4:
            return
        yield kind & NLA_TYPE_MASK, data[at + 4 : at + length]
        at += (length + 3) & ~3


def messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Splits a datagram into the type, flags and payload of each message."""
    at = 0
    while at < len(data):
        length, kind, flags, _, _ = HEADER.unpack_from(data, at)
        yield kind, flags, data[at + HEADER.size : at + length]
        at += (length + 3) & ~3


def raise_if_error(payload: bytes) -> None:
    if code := -struct.unpack_from("=i", payload)[0]:
        raise OSError(code, os.strerror(code))


class Netlink:
    def __init__(self, family: int, groups: tuple[int, ...] = (), descriptor: int | None = None) -> None:
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, family, descriptor)
        if descriptor is None:
            self.socket.bind((0, 0))
        self.interrupted = False  # the last dump may have missed something that changed meanwhile
        self._unfinished = False
        for group in groups:
            self.socket.setsockopt(SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, group)

    def send(self, kind: int, flags: int, payload: bytes) -> None:
        self.socket.send(HEADER.pack(HEADER.size + len(payload), kind, NLM_F_REQUEST | flags, 0, 0) + payload)

    def receive(self, flags: int = 0) -> bytes:
        return self.socket.recv(1 << 16, flags)

    def waiting(self, limit: int = 1 << 20) -> Iterator[bytes | None]:
        """Yields the datagrams that wait, up to that many. None stands for news that a full buffer has lost."""
        for _ in range(limit):
            try:
                yield self.receive(socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                yield None

    def request(self, kind: int, payload: bytes, flags: int = NLM_F_ACK) -> list[bytes]:
        """Sends a request, and gives the payloads of the answer. Raises OSError."""
        return list(self.stream(kind, payload, flags))

    def stream(self, kind: int, payload: bytes, flags: int) -> Iterator[bytes]:
        """Sends a request, and yields those payloads as they come. The next request drops any that are not taken."""
        if self._unfinished:
            deque(self.waiting(), 0)
        self.send(kind, flags, payload)
        self.interrupted, self._unfinished = False, True
        while True:
            for found, found_flags, answer in messages(self.receive()):
                self.interrupted |= bool(found_flags & NLM_F_DUMP_INTR)
                if found in (NLMSG_ERROR, NLMSG_DONE):
                    self._unfinished = False
                    return raise_if_error(answer)
                yield answer

    def close(self) -> None:
        self.socket.close()
