"""The sockets of a loopback test: one ring to send from, and one that hears returning frames before the parser.

A ring is memory shared with the kernel, with a slot for each frame. A field of many slots is read or written at once,
through a strided view, so that Python does no work for each frame.

AF_XDP in copy mode sends about a fifth more frames a second through a veth. But it goes around the port's queue
discipline, which the keep-alives share and whose counters the verdict needs.
"""

import array
import errno
import math
import mmap
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from oamstack.linux import bpf, packet
from oamstack.linux.datapath import LOOPED_MARK

_SOL_PACKET, _PACKET_RX_RING, _PACKET_VERSION, _PACKET_TX_RING, _PACKET_VNET_HDR = 263, 5, 10, 13, 15
_TPACKET_V2 = 1
_TP_STATUS_SEND_REQUEST, _TP_STATUS_VLAN_VALID = 1, 0x10
_RX_HEADER = struct.Struct("=4xI8xIIH")  # tpacket2_hdr: tp_len, tp_sec, tp_nsec, tp_vlan_tci
_TX_HEADER = struct.Struct("=4xI24x2xH6x")  # tpacket2_hdr, for tp_len; virtio_net_hdr, for hdr_len
_VNET_HEADER_SIZE = 10
_RX_FRAME = 66  # tp_mac, for an Ethernet header
_CACHE_LINE = 64
BATCH = 256
_ZEROS = memoryview(array.array("I", [0]) * BATCH)
_REQUESTS = memoryview(array.array("I", [_TP_STATUS_SEND_REQUEST]) * BATCH)


class _Ring:
    def __init__(self) -> None:
        self._socket = packet.open_socket()
        self._views: list[memoryview] = []
        self._memory: mmap.mmap | None = None

    def _map(self, option: int, room: int, slots: int) -> mmap.mmap:
        """Makes a ring with at least so many slots. A transmit ring has a multiple of that number."""
        self._slot_size = -(-room // _CACHE_LINE) * _CACHE_LINE
        block = math.lcm(self._slot_size, mmap.PAGESIZE)  # so that no gap lies between blocks
        per_block = block // self._slot_size
        self.slots = math.lcm(slots, per_block) if option == _PACKET_TX_RING else -(-slots // per_block) * per_block
        request = struct.pack("=4I", block, self.slots // per_block, self._slot_size, self.slots)
        self._socket.setsockopt(_SOL_PACKET, _PACKET_VERSION, _TPACKET_V2)
        self._socket.setsockopt(_SOL_PACKET, option, request)
        self._memory = mmap.mmap(self._socket.fileno(), self.slots * self._slot_size)
        self._status = self._column(0, "I")
        return self._memory

    def _column(self, offset: int, kind: Literal["I", "Q"]) -> memoryview:
        """The field at that offset of every slot."""
        assert self._memory
        width = struct.calcsize(kind)
        end = offset + (self.slots - 1) * self._slot_size + width
        self._views.append(memoryview(self._memory)[offset:end].cast(kind)[:: self._slot_size // width])
        return self._views[-1]

    def close(self) -> None:
        for view in self._views:
            view.release()
        if self._memory:
            with suppress(BufferError):  # a traceback holds a view; the ring is unmapped when that goes
                self._memory.close()
        self._socket.close()


class TxRing(_Ring):
    """Sends a cycle of frames over and over, through the port's queue discipline.

    `sent` counts the frames that the kernel took. `refused` counts the times that it dropped one instead; that frame
    is sent again.
    """

    def open(self, ifindex: int, cycle: Sequence[bytes]) -> None:
        self.sent = self.refused = self._left = 0
        # A hold on the port, as on a member that has left its bond, passes this mark whatever the frame's tag.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, struct.pack("I", LOOPED_MARK))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
        # hdr_len makes the kernel copy the frame. Otherwise netem and some drivers free a slot that they still use.
        self._socket.setsockopt(_SOL_PACKET, _PACKET_VNET_HDR, 1)
        slots = len(cycle) * -(-2 * BATCH // len(cycle))
        memory = self._map(_PACKET_TX_RING, _TX_HEADER.size + max(map(len, cycle)), slots)
        for slot in range(self.slots):
            frame = cycle[slot % len(cycle)]
            memory.seek(slot * self._slot_size)
            memory.write(_TX_HEADER.pack(_VNET_HEADER_SIZE + len(frame), len(frame)) + frame)
        packet.bind(self._socket, 0, ifindex)

    def field(self, offset: int) -> memoryview:
        """The 64 bits at that offset of the frame, in every slot."""
        return self._column(_TX_HEADER.size + offset, "Q")

    def waiting(self) -> int:
        """How many frames the kernel has taken that have not left the port yet."""
        while self._left < self.sent:
            start = self._left % self.slots
            states = self._status[start : start + min(self.sent - self._left, BATCH)].tobytes()
            free = (len(states) - len(states.lstrip(b"\0"))) // 4
            self._left += free
            if free * 4 < len(states):
                break
        return self.sent - self._left

    def free(self, wanted: int) -> slice:
        """The next slots to fill: at most so many, and perhaps none."""
        start = self.sent % self.slots
        if self.sent - self._left + wanted > self.slots:
            self.waiting()
        return slice(start, start + min(wanted, BATCH, self.slots - start, self.slots - self.sent + self._left))

    def send(self, slots: slice) -> int:
        """Sends the slots that `free` gave, and says how many the kernel took. Raises OSError if the port is down."""
        count: int = slots.stop - slots.start
        self._status[slots] = _REQUESTS[:count]
        try:
            self._socket.send(b"")
        except OSError as error:
            if error.errno not in (errno.ENOBUFS, errno.EAGAIN):
                raise
            self.refused += error.errno == errno.ENOBUFS
        if self._status[slots.stop - 1] == _TP_STATUS_SEND_REQUEST:
            taken = self._status[slots].tolist().index(_TP_STATUS_SEND_REQUEST)
            self._status[slots.start + taken : slots.stop] = _ZEROS[: count - taken]
            count = taken
        self.sent += count
        return count


class RxRing(_Ring):
    """Hears test frames. The kernel has taken any VLAN tag out of them. `lengths` has each slot's frame length."""

    def open(self, ifindex: int, longest: int, slots: int, keep: list[bpf.Instruction]) -> None:
        """`keep` is the filter that picks the frames, and says how much of each to copy."""
        self._next = 0
        self._frames = self._map(_PACKET_RX_RING, _RX_FRAME + longest, slots)
        self.lengths = self._column(4, "I")
        packet.listen(self._socket, keep, packet.ETH_P_ALL, ifindex)

    def field(self, offset: int) -> memoryview:
        """The 64 bits at that offset of the frame, in every slot."""
        return self._column(_RX_FRAME + offset, "Q")

    def filled(self) -> slice | None:
        """The next slots that hold frames. `release` them before asking again."""
        start, status = self._next, self._status
        if not status[start]:
            return None
        reach = 16 if start + 16 < self.slots and not status[start + 16] else BATCH
        states = [*status[start : start + reach].tolist(), 0]
        return slice(start, start + states.index(0))

    def frame(self, slot: int) -> tuple[bytes, int, int]:
        """The frame, the Unix time in nanoseconds at which the kernel got it, and its VLAN or 0."""
        start = slot * self._slot_size
        length, seconds, nanoseconds, tag = _RX_HEADER.unpack_from(self._frames, start)
        frame = self._frames[start + _RX_FRAME : start + min(_RX_FRAME + length, self._slot_size)]
        return frame, seconds * 1_000_000_000 + nanoseconds, tag & 0xFFF

    def tag(self, slot: int) -> int | None:
        """The priority and the VLAN that the frame came with, as on the wire."""
        tagged = self._status[slot] & _TP_STATUS_VLAN_VALID
        return _RX_HEADER.unpack_from(self._frames, slot * self._slot_size)[3] if tagged else None

    def release(self, slots: slice) -> None:
        self._status[slots] = _ZEROS[: slots.stop - slots.start]
        self._next = slots.stop % self.slots

    def drops(self) -> int:
        """Frames that found the ring full since the last call."""
        return packet.read_drops(self._socket)
