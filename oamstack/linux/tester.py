"""The socket of a loopback test. It hears returning frames before the port's parser discards them."""

import time
from collections.abc import Iterator
from typing import Self

from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import bpf, packet


class Tester:
    clock = staticmethod(time.time_ns)  # the clock of the kernel's timestamps

    def __init__(self, ifindex: int) -> None:
        self._ifindex = ifindex
        self._socket = packet.open_socket()
        packet.ask_for_stamps(self._socket)
        packet.listen(self._socket, bpf.of_ethertype(ETHERTYPE), packet.ETH_P_ALL, ifindex)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        packet.close_soon([self._socket])

    def send(self, frame: bytes) -> bool:
        try:
            packet.send(self._socket, self._ifindex, frame)
        except OSError:
            return False
        return True

    def receive(self, limit: int = 256) -> Iterator[tuple[bytes, int]]:
        """Each frame that waits, with when the kernel got it."""
        for _ in range(limit):
            try:
                frame, arrived = packet.receive_stamped(self._socket)
            except OSError:
                return
            yield frame, arrived
