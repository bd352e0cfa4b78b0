"""A socket for single test frames on one port. It hears them before a bridge or a filter drops them."""

from collections.abc import Iterator
from contextlib import suppress

from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import bpf, packet

_MOST_READ = 64


class ProbeTap:
    """Making one and `send` raise OSError or OamstackError."""

    def __init__(self, ifindex: int) -> None:
        self._ifindex, self._socket = ifindex, packet.open_socket()
        try:
            packet.listen(self._socket, bpf.of_ethertype(ETHERTYPE), packet.ETH_P_ALL, ifindex)
        except OSError:
            self._socket.close()
            raise

    def send(self, frame: bytes) -> None:
        packet.send(self._socket, self._ifindex, frame)

    def received(self) -> Iterator[bytes]:
        """The start of each frame that waits."""
        with suppress(OSError):
            for _ in range(_MOST_READ):
                yield self._socket.recv(128)

    def close(self) -> None:
        packet.close_soon([self._socket])
