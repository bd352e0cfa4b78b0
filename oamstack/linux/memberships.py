"""Keeps ports in the multicast groups of OAM and LLDP. A real NIC filters out the frames of any other group."""

import socket
from contextlib import suppress

from oamstack.linux import packet
from oamstack.wire.lldpdu import GROUP_ADDRESSES
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

_PORTS_PER_SOCKET = 256  # each join searches all those of its socket


class Memberships:
    """A membership lasts as long as its socket, and serves every socket of the host. These sockets hear nothing."""

    def __init__(self) -> None:
        self._ports: dict[socket.socket, set[int]] = {packet.open_socket(): set()}

    @property
    def sockets(self) -> list[socket.socket]:
        return list(self._ports)

    def set(self, ifindex: int, joined: bool) -> None:
        """It takes the kernel's RTNL lock. Call it also for a port that has gone, to make room."""
        sock = next((sock for sock, ports in self._ports.items() if ifindex in ports), None)
        if joined == bool(sock):
            return
        sock = sock or self._with_room()
        self._ports[sock] ^= {ifindex}
        for address in SLOW_PROTOCOLS_ADDRESS, *GROUP_ADDRESSES:
            packet.set_membership(sock, ifindex, address, joined)

    def _with_room(self) -> socket.socket:
        sock = min(self._ports, key=lambda sock: len(self._ports[sock]))
        if len(self._ports[sock]) >= _PORTS_PER_SOCKET:
            with suppress(OSError):  # without a descriptor, a full socket is only slower
                self._ports[sock := packet.open_socket()] = set()
        return sock
