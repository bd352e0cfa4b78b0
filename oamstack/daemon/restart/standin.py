"""Speaks for the ports while one daemon becomes the next: a fork of the old one, which only repeats their keep-alives.

It ends when the new daemon relieves it, when that process dies, or after LIMIT, so a dead host never looks alive.
"""

import gc
import heapq
import os
import select
import socket
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NoReturn

import msgspec

from oamstack.node.port import Port

LIMIT = 30.0
_RELIEVE_TIMEOUT_S = 1.0


class Spoken(msgspec.Struct, array_like=True):
    """How many frames a port has sent through the stand-in, and the times of its last ones."""

    count: int
    sent: list[float]


def start(ports: Collection[Port], send: Callable[[int, bytes], bool], keep: Collection[int]) -> tuple[int, int]:
    """Its process ID, and the descriptor by which it is relieved. It closes every descriptor but `keep`."""
    ours, theirs = socket.socketpair()
    with warnings.catch_warnings(action="ignore"):  # of the threads, whose locks the child never takes
        pid = os.fork()
    if not pid:
        _run(ports, send, theirs, {*keep, theirs.fileno()})
    theirs.close()
    return pid, ours.detach()


def _run(ports: Collection[Port], send: Callable[[int, bytes], bool], line: socket.socket, keep: set[int]) -> NoReturn:
    try:
        gc.disable()
        for descriptor in {*map(int, os.listdir("/proc/self/fd"))} - keep:
            with suppress(OSError):
                os.close(descriptor)
        transmitters = {port.ifindex: port.entity.transmitter for port in ports}
        counts = dict.fromkeys(transmitters, 0)
        due = sorted((transmitter.deadline, ifindex) for ifindex, transmitter in transmitters.items())
        end, poller = time.monotonic() + LIMIT, select.poll()
        poller.register(line, select.POLLIN)
        while (now := time.monotonic()) < end:
            if poller.poll(max(min(due[0][0] if due else end, end) - now, 0) * 1000):
                spoken = {i: Spoken(count, transmitters[i].pacer.sent) for i, count in counts.items() if count}
                line.sendall(msgspec.msgpack.encode(spoken))
                break
            while due and due[0][0] <= (now := time.monotonic()):
                transmitter = transmitters[ifindex := due[0][1]]
                transmitter.drop_queue()
                if frames := transmitter.frames(now):
                    counts[ifindex] += sum(send(ifindex, frame) for frame in frames)
                    transmitter.left(len(frames), time.monotonic())
                heapq.heapreplace(due, (transmitter.deadline, ifindex))
        line.close()
    finally:
        os._exit(0)


def relieve(descriptor: int) -> dict[int, Spoken]:
    """By ifindex. Once this returns, the stand-in sends no more."""
    data = b""
    with socket.socket(fileno=descriptor) as line, suppress(OSError, msgspec.DecodeError):
        line.settimeout(_RELIEVE_TIMEOUT_S)
        line.shutdown(socket.SHUT_WR)
        while piece := line.recv(1 << 20):
            data += piece
        return msgspec.msgpack.decode(data, type=dict[int, Spoken])
    return {}
