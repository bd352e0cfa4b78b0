"""Sends single test frames of any size and tag through a loop, and tells which come back."""

import errno
import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from oamstack.features.acceptance.frames import PROBE_BPS, ProbeFrame, ProbeFrames, Returned
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import bpf, packet
from oamstack.linux.datapath import LOOPED_MARK
from oamstack.linux.tester import RxRing

_SLOTS, _TICK_S = 256, 0.001
_LONGEST_BURST_S = 0.01
_DROPPED = errno.ENOBUFS, errno.EAGAIN  # such a frame counts as lost


def exchange(
    ifindex: int, addresses: bytes, frames: Sequence[ProbeFrame], wait_s: float, stopped: Callable[[], object]
) -> list[Returned]:
    """Blocks until all are back, or for so long after the last has left, or until `stopped`. Raises OSError."""
    codec, sent_at = ProbeFrames(addresses, frames), list[int]()
    back: dict[int, Returned] = {}
    with packet.open_socket() as sender, closing(RxRing()) as ring:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, struct.pack("I", LOOPED_MARK))  # it passes a hold
        ring.open(ifindex, max(frame.size for frame in frames), _SLOTS, bpf.of_ethertype(ETHERTYPE))
        due = time.monotonic()
        while len(back) < len(frames) and not stopped():
            if len(sent_at) == len(frames) and time.monotonic() > due + wait_s and not ring.filled():
                break
            while len(sent_at) < len(frames) and (now := time.monotonic()) >= due:
                number = len(sent_at)
                sent_at.append(time.time_ns())
                _send(sender, ifindex, codec.encode(number))
                due = max(due, now - _LONGEST_BURST_S) + frames[number].size * 8 / PROBE_BPS
            for data, arrived, tag in _waiting(ring):
                if (found := codec.number_of(data)) is not None and found < len(sent_at):
                    back.setdefault(found, Returned(frames[found], tag, data[:12], (arrived - sent_at[found]) / 1e9))
            time.sleep(_TICK_S)
    return list(back.values())


def _send(sender: socket.socket, ifindex: int, frame: bytes) -> None:
    try:
        packet.send(sender, ifindex, frame)
    except OSError as error:
        if error.errno not in _DROPPED:
            raise


def _waiting(ring: RxRing) -> Iterator[tuple[bytes, int, int | None]]:
    if slots := ring.filled():
        for slot in range(slots.start, slots.stop):
            yield *ring.frame(slot)[:2], ring.tag(slot)
        ring.release(slots)
