"""Cables between lab hosts."""

import select
import socket
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress

from oamstack.lab.host import Host

End = tuple[Host, str]
# Given each frame, returns the frames to deliver in its place.
Fault = Callable[[bytes], Iterable[bytes]]


class Cable:
    """A veth pair. Pulling it takes the far end down, which the near end sees as a loss of carrier."""

    def __init__(self, far: End, near: End | None = None) -> None:
        self._far, self._near = far, near

    def pull(self) -> None:
        self._far[0].set_link(self._far[1], state="down")

    def plug(self) -> None:
        self._far[0].set_link(self._far[1], state="up")
        for host, port in filter(None, (self._near, self._far)):
            with suppress(OSError):  # it was renamed
                host.wait_until_sending(port)


class NoisyCable:
    """A VXLAN tunnel, the one virtual link on which the kernel counts receive errors."""

    PORT, VNI = 4789, 1

    def __init__(self, ends: dict[Host, str]) -> None:
        """`ends` has each host's address under the tunnel."""
        self._ends = ends

    def corrupt(self, towards: Host, frames: int) -> None:
        """Add to that end's rx_frame_errors: congestion marked outside a packet without ECN is an error (RFC 6040)."""
        sender = next(host for host in self._ends if host is not towards).socket()
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 3)
        inner = bytes.fromhex("020000ffff01 020000ffff02 0800 4500002e") + bytes(42)
        for _ in range(frames):
            sender.sendto(b"\x08\0\0\0" + self.VNI.to_bytes(3) + b"\0" + inner, (self._ends[towards], self.PORT))


class FaultyCable:
    """Two hosts joined through a third, which relays untagged frames and can spoil each direction by itself.
    Carrier stays up throughout, as it does behind a media converter."""

    def __init__(self, middle: Host, ends: dict[Host, str], plugs: dict[Host, Cable] | None = None) -> None:
        self._plugs = plugs or {host: Cable((middle, port)) for host, port in ends.items()}
        self._sockets = {host: middle.packet_socket(port) for host, port in ends.items()}
        for relay in self._sockets.values():
            relay.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._faults: dict[Host, Fault] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def spoil(self, towards: Host, fault: Fault) -> None:
        self._faults[towards] = fault

    def cut(self, towards: Host | None = None) -> None:
        for host in [towards] if towards else self._sockets:
            self.spoil(host, lambda _: ())

    def mend(self) -> None:
        self._faults.clear()

    def pull(self, at: Host) -> None:
        self._plugs[at].pull()

    def plug(self, at: Host) -> None:
        self._plugs[at].plug()

    def _relay(self) -> None:
        (a, near_a), (b, near_b) = self._sockets.items()
        onward = {near_a: (b, near_b), near_b: (a, near_a)}
        while not self._closing.is_set():
            for ready in select.select(list(onward), [], [], 0.05)[0]:
                host, out = onward[ready]
                with suppress(OSError):  # an end is down
                    frame = ready.recv(65535)
                    for delivered in self._faults.get(host, lambda frame: [frame])(frame):
                        out.send(delivered)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
