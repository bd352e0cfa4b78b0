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
from functools import partial
from typing import NoReturn

import msgspec

from oamstack.link import resume
from oamstack.node.port import Port

LIMIT = 30.0
_RELIEVE_TIMEOUT_S = 1.0


class Spoken(msgspec.Struct, array_like=True):
    """How many frames a port has sent through the stand-in, and the times of its last ones."""

    count: int
    sent: tuple[float, ...]


def start(ports: Collection[Port], send: Callable[[int, bytes], bool], keep: Collection[int]) -> tuple[int, int]:
    """Forks the stand-in, which closes every descriptor but `keep`. Gives its process ID, and the descriptor by which
    it is relieved."""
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
        entities = {port.ifindex: port.entity for port in ports}
        counts = dict.fromkeys(entities, 0)
        due = sorted((entity.transmitter.deadline, ifindex) for ifindex, entity in entities.items())
        end, poller = time.monotonic() + LIMIT, select.poll()
        poller.register(line, select.POLLIN)
        while (now := time.monotonic()) < end:
            if poller.poll(max(min(due[0][0] if due else end, end) - now, 0) * 1000):
                spoken = {i: Spoken(n, entities[i].transmitter.pacer.sent) for i, n in counts.items() if n}
                line.sendall(msgspec.msgpack.encode(spoken))
                break
            while due and due[0][0] <= time.monotonic():
                entity = entities[ifindex := due[0][1]]
                counts[ifindex] += resume.send_keepalives(entity, partial(send, ifindex), time.monotonic)
                heapq.heapreplace(due, (entity.transmitter.deadline, ifindex))
        line.close()
    finally:
        os._exit(0)


def relieve(descriptor: int) -> dict[int, Spoken]:
    """Ends the stand-in, and gives what it sent, by ifindex. Once this returns, it sends no more."""
    data = b""
    with socket.socket(fileno=descriptor) as line, suppress(OSError, msgspec.DecodeError):
        line.settimeout(_RELIEVE_TIMEOUT_S)
        line.shutdown(socket.SHUT_WR)
        while piece := line.recv(1 << 20):
            data += piece
        return msgspec.msgpack.decode(data, type=dict[int, Spoken])
    return {}
