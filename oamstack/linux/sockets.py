"""The daemon's packet sockets, chosen so that the host's other traffic pays nothing for them.

| port | heard by |
| --- | --- |
| most, bridge members too | three sockets for all ports: one for each EtherType, and one for LLDP that had a tag |
| a bond's member, whose frames those get under the bond's name | three such sockets bound to the member |
| one whose frames are taken before that, as by Open vSwitch | a tap on that port |
"""

import os
import select
import socket
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from oamstack.base.interface import Interface
from oamstack.linux import bpf, packet
from oamstack.linux.memberships import Memberships
from oamstack.linux.packet import ETH_P_ALL
from oamstack.linux.sender import Batch, Sender
from oamstack.wire.lldpdu import LLDP_TYPE, mark_tagged

OWN_LIMIT = 256  # ports with sockets of their own; if more need them, one tap on all interfaces serves them
_KINDS = (0x8809, False), (0x88CC, False), (0x88CC, True)  # EtherType, and whether for tagged frames
Muted = Sequence[tuple[int, bpf.Traffic]]


@dataclass(frozen=True, slots=True)
class RxSocket:
    """A receiving socket: on one interface or, with 0, on all. `bonds` are those that take the port's frames."""

    ethertype: int
    ifindex: int = 0
    bonds: tuple[int, ...] = ()
    tagged: bool = False

    def program(self, muted: Muted) -> list[bpf.Instruction]:
        if not self.ifindex:
            return bpf.tagged_lldp(muted) if self.tagged else bpf.control_frames(muted)
        devices = self.ifindex, *self.bonds  # any other is a VLAN on top, which has removed the frame's tag
        if self.tagged:
            return bpf.NOTHING if (self.ifindex, bpf.Traffic.LLDP) in muted else bpf.tagged_lldp((), devices)
        return bpf.control_frames([(d, kind) for port, kind in muted if port == self.ifindex for d in devices], devices)


_SHARED = tuple(RxSocket(ethertype, tagged=tagged) for ethertype, tagged in _KINDS)


def own_rx_sockets(interface: Interface) -> tuple[RxSocket, ...]:
    """The sockets that the port needs for itself; none if the shared ones hear it."""
    if interface.diverted:
        return (RxSocket(ETH_P_ALL, interface.ifindex),)
    return tuple(
        RxSocket(kind, interface.ifindex, interface.bonds, tagged) for kind, tagged in _KINDS if interface.bonds
    )


class PacketSockets:
    """Its `fileno` is readable while a frame waits."""

    flood_limit = 250  # frames a second, of one kind on one port, beyond which they are muted; OAM allows 10

    def __init__(self, inherited: Iterable[int] = ()) -> None:
        """`inherited` are the receiving sockets of the daemon before, which hear nothing more once these are open."""
        self.sender, self.memberships = Sender(), Memberships()
        self.send, self.send_batch, self.forget = self.sender.send, self.sender.send_batch, self.sender.forget
        self._poller, self._reader = select.epoll(), packet.Reader()
        self._rx: dict[RxSocket, socket.socket] = {}
        self._tap_reader = packet.TapReader()
        self._readers: dict[int, Callable[[int], Batch]] = {}  # by descriptor
        self._apart: set[int] = set()  # the ports that the shared sockets do not serve
        self._muted: Muted = ()
        self._drops = 0
        self.listen({})
        self._inherited = [socket.socket(fileno=descriptor) for descriptor in inherited]
        for sock in self._inherited[: len(_SHARED)]:
            bpf.attach(sock, bpf.NOTHING)
        self._shared = {self._rx[rx].fileno() for rx in _SHARED}

    def fileno(self) -> int:
        return self._poller.fileno()

    def listen(self, own: Mapping[int, tuple[RxSocket, ...]]) -> None:
        """`own` has the ports that need sockets of their own."""
        wanted = (
            [RxSocket(ETH_P_ALL)] if len(own) > OWN_LIMIT else [rx for rx_sockets in own.values() for rx in rx_sockets]
        )
        self._apart = set(own)
        for rx in self._rx.keys() - {*_SHARED, *wanted}:
            self._drops += packet.read_drops(sock := self._rx.pop(rx))
            self._poller.unregister(sock)
            del self._readers[sock.fileno()]
            packet.close_soon([sock])
        for rx in [rx for rx in (*_SHARED, *wanted) if rx not in self._rx]:
            self._rx[rx] = sock = packet.open_socket()
            self._poller.register(sock, select.EPOLLIN)
            self._readers[sock.fileno()] = self._read_tagged if rx.tagged else self._reader.read
            if rx.ethertype == ETH_P_ALL:
                packet.ask_for_tags(sock)
                self._readers[sock.fileno()] = self._read_tap
            try:
                packet.listen(sock, rx.program(self._muted), rx.ethertype, rx.ifindex)
            except OSError:
                if not rx.ifindex:  # else the port has gone, and the news of that is on its way
                    raise

    def _read_tagged(self, descriptor: int) -> Batch:
        return [(ifindex, mark_tagged(frame)) for ifindex, frame in self._reader.read(descriptor)]

    def _read_tap(self, descriptor: int) -> Batch:
        batch = self._tap_reader.read(descriptor)
        for position, (ifindex, frame) in enumerate(batch):
            if frame[13] == LLDP_TYPE[1] and self._tap_reader.vlan(position):
                batch[position] = ifindex, mark_tagged(frame)
        return batch

    def receive(self) -> tuple[Batch, bool]:
        """A batch from each socket that has frames, with their ifindex; and whether that has emptied them all."""
        found, emptied, apart = [], True, self._apart
        for descriptor, _ in self._poller.poll(0):
            batch, own = self._readers[descriptor](descriptor), descriptor not in self._shared
            found += [item for item in batch if (item[0] in apart) == own] if apart else batch
            emptied &= len(batch) < packet.BATCH
        return found, emptied

    def descriptors(self) -> list[int]:
        return [sock.fileno() for sock in (*self.sender.sockets, *self._rx.values())]

    def hand_over(self) -> list[int]:
        """The receiving sockets with their frames, the shared ones first; and those that keep the ports' groups."""
        return [os.dup(sock.fileno()) for sock in (*self._rx.values(), *self.memberships.sockets)]

    def backlog(self) -> Iterator[tuple[int, bytes]]:
        """The frames that wait in the inherited sockets. Call it once `listen` knows the ports."""
        for number, sock in enumerate(self._inherited):
            bpf.attach(sock, bpf.NOTHING)
            while batch := self._reader.read(sock.fileno()):
                yield from (item for item in batch if (item[0] in self._apart) == (number >= len(_SHARED)))

    def close_inherited(self) -> None:
        """Call it once the groups are joined anew, or a NIC would filter them for a moment."""
        packet.close_soon(self._inherited)
        self._inherited = []

    def mute(self, muted: Muted) -> None:
        changed, self._muted = {port for port, _ in {*muted} ^ {*self._muted}}, tuple(muted)
        for rx, sock in self._rx.items():
            if not rx.ifindex or rx.ifindex in changed:
                bpf.attach(sock, rx.program(muted))

    @property
    def drops(self) -> int:
        self._drops += sum(map(packet.read_drops, self._rx.values()))
        return self._drops

    def set_promiscuous(self, ifindex: int, on: bool) -> None:
        packet.set_membership(self._rx[_SHARED[0]], ifindex, None, on)

    def close(self) -> None:
        self._poller.close()
        for thread in packet.close_soon([*self.sender.sockets, *self._rx.values(), *self.memberships.sockets]):
            thread.join()
