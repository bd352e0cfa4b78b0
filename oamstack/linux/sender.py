"""The socket that sends every port's OAM and LLDP frames.

Frames go through the port's queue discipline, where tcpdump sees them. A port whose queue is congested is listed in
`bypassed`: its frames go straight to the driver, since a keep-alive that waits behind data is a lost peer.
"""

import fcntl
import socket
import termios
from collections.abc import Callable
from contextlib import suppress

from oamstack.linux import packet

_PRIORITY_CONTROL, _PRIORITY_INTERACTIVE = 7, 6
# Linux finds a frame's port by walking one of so many lists. With thousands of ports, that is a third of its work
# unless the frames for one list follow each other.
_KERNEL_CHAINS = 256
Batch = list[tuple[int, bytes]]


def _open(*, bypass: bool = False) -> socket.socket:
    sender = packet.open_socket()
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4 << 20)
    try:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _PRIORITY_CONTROL)  # Intel ice cards need it
    except PermissionError:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _PRIORITY_INTERACTIVE)
    if bypass:
        packet.bypass_queue(sender)
    return sender


class Sender:
    """`on_delay(dropped)` is called when a frame may not have left at once. Unless it was dropped, `waiting` tells."""

    def __init__(self) -> None:
        self._queued, self._direct, self._writer = _open(), _open(bypass=True), packet.Writer()
        self._last: Batch = []
        self._prepared = self._writer.prepare([])
        self.bypassed: set[int] = set()
        self.on_delay: Callable[[bool], None] = lambda _: None

    @property
    def sockets(self) -> list[socket.socket]:
        return [self._queued, self._direct]

    @property
    def waiting(self) -> bool:
        """Whether a frame is still in a queue, or in a NIC's ring."""
        return any(fcntl.ioctl(self._queued, termios.TIOCOUTQ, bytes(4)))

    def send(self, ifindex: int, frame: bytes) -> bool:
        """False if the kernel refused the frame."""
        if ifindex in self.bypassed:
            with suppress(OSError):  # the NIC's ring is full, so the queue is the only way
                packet.send(self._direct, ifindex, frame)
                return True
        sent = self._send_queued(ifindex, frame)
        self.on_delay(not sent)  # it is cheaper to look once, later, than after each frame
        return sent

    def _send_queued(self, ifindex: int, frame: bytes) -> bool:
        try:
            packet.send(self._queued, ifindex, frame)
            return True
        except BlockingIOError:
            # Frames stuck in a stalled port's queue have used up the send buffer. A new socket has its own.
            packet.close_soon([self._queued])
            self._queued = _open()
        except OSError:
            return False
        with suppress(OSError):
            packet.send(self._queued, ifindex, frame)
            return True
        return False

    def send_batch(self, frames: Batch) -> list[int]:
        """Gives the ifindexes of the frames that the kernel refused."""
        refused = []
        if bypassed := self.bypassed:
            refused = [ifindex for ifindex, frame in frames if ifindex in bypassed and not self.send(ifindex, frame)]
            frames = [item for item in frames if item[0] not in bypassed]
        if frames != self._last:  # on an idle host, all ports come to send together
            self._last = frames
            self._prepared = self._writer.prepare(sorted(frames, key=lambda item: item[0] % _KERNEL_CHAINS))
        prepared, done = self._prepared, 0
        while (done := done + prepared.send(self._queued.fileno(), done)) < len(frames):
            if not self.send(*prepared.frames[done]):  # the call ends at a frame that fails, and tells no reason
                refused.append(prepared.frames[done][0])
            done += 1
        if self.waiting:
            self.on_delay(False)
        return refused

    def forget(self, ifindex: int) -> None:
        """The port has gone."""
        self._writer.forget(ifindex)
