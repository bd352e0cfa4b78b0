"""Cables between lab hosts."""

import socket
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from oamstack.base.errors import UsageError
from oamstack.lab.host import Host
from oamstack.lab.impairment import Direction, Fault, Impairment
from oamstack.lab.raw_port import RawPort
from oamstack.lab.worker import Worker

End = tuple[Host, str]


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
    """Two hosts joined through a third, which relays the frames and can spoil each direction by itself. Carrier stays
    up meanwhile, as it does behind a media converter. Without `towards` or `at`, a method acts on both hosts."""

    def __init__(self, middle: Host, ends: dict[Host, str], plugs: dict[Host, Cable] | None = None) -> None:
        self._plugs = plugs or {host: Cable((middle, port)) for host, port in ends.items()}
        self._ports = {host: RawPort(middle.namespace.socket, port) for host, port in ends.items()}
        self._towards = {host: Direction() for host in ends}
        self._before_change: Callable[[], None] = lambda: None  # for the Peer at its end
        self._worker = Worker(self._relay, *(port.socket.fileno() for port in self._ports.values()))

    def _ends(self, host: Host | None) -> Iterable[Host]:
        """Those that a change is for."""
        self._worker.check()
        self._before_change()
        if host and host not in self._ports:
            names = " or ".join(each.name for each in self._ports)
            raise UsageError(f"This cable does not end there; give the host {names}. A peer's is `peer.host`.")
        return [host] if host else self._ports

    def spoil(self, towards: Host, fault: Fault) -> None:
        """Calls `fault` with each frame, and delivers what it returns. That replaces a `cut`."""
        for host in self._ends(towards):
            self._towards[host].fault = fault

    def cut(self, towards: Host | None = None) -> None:
        for host in self._ends(towards):
            self.spoil(host, lambda _: ())

    def impair(
        self,
        towards: Host | None = None,
        *,
        lose: float = 0,
        corrupt: float = 0,
        duplicate: float = 0,
        reorder: float = 0,
        delay: float = 0,
        delay_s: float = 0.1,
        seed: int = 0,
    ) -> None:
        """Gives each fault to that share of the frames, from 0 to 1. The same seed picks the same frames."""
        impairment = Impairment(lose, corrupt, duplicate, reorder, delay, delay_s)
        for host in self._ends(towards):
            self._towards[host].impair(impairment, f"{seed} {list(self._ports).index(host)}")

    def mend(self) -> None:
        """Ends all that `cut`, `impair` and `spoil` began."""
        for host in self._ends(None):
            self._towards[host].fault = None
            self._towards[host].impair(Impairment())

    def pull(self, at: Host | None = None) -> None:
        for host in self._ends(at):
            self._plugs[host].pull()

    def plug(self, at: Host | None = None) -> None:
        for host in self._ends(at):
            self._plugs[host].plug()

    def _relay(self) -> float:
        for source, host in zip(self._ports, reversed(self._ports), strict=True):
            direction, now = self._towards[host], time.monotonic()
            for frame in self._ports[source].waiting():
                if not frame.outgoing:
                    direction.take(frame.whole, now)
            for each in direction.due(now):
                self._ports[host].send(each)
        return min(direction.deadline for direction in self._towards.values())

    def close(self) -> None:
        try:
            self._worker.close()
        finally:
            for port in self._ports.values():
                port.close()
