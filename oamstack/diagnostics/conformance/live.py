"""A real interface as the tester's port. This is the one file of the package that does I/O."""

import os
import select
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.base.text import printable
from oamstack.diagnostics.conformance.outcome import Skip
from oamstack.diagnostics.conformance.port import Arrival, Interrupted
from oamstack.diagnostics.conformance.record import PROBE_MARK, PROBE_MARK_AT
from oamstack.linux import bpf, packet, tap
from oamstack.linux.netlink import nftables
from oamstack.linux.netlink.constants import IFF_UP, NETLINK_ROUTE, NF_NETDEV_INGRESS, RTM_NEWLINK
from oamstack.linux.netlink.link_message import LINK
from oamstack.linux.netlink.links import LinkWatcher
from oamstack.linux.netlink.socket import Netlink
from oamstack.wire.oampdu import OAM_PREFIX, SLOW_PROTOCOLS_ADDRESS

_LOAD_WORD, _SHIFT_RIGHT, _IF_EQUAL, _RETURN = 0x20, 0x74, 0x15, 0x06
# OAMPDUs and our test frames, in both directions. The host's other traffic never reaches the capture.
_FILTER: list[bpf.Instruction] = [
    (_LOAD_WORD, 0, 0, 12),
    (_SHIFT_RIGHT, 0, 0, 8),
    (_IF_EQUAL, 2, 0, int.from_bytes(OAM_PREFIX)),
    (_LOAD_WORD, 0, 0, PROBE_MARK_AT),
    (_IF_EQUAL, 0, 1, int.from_bytes(PROBE_MARK)),
    (_RETURN, 0, 0, 0xFFFF),
    (_RETURN, 0, 0, 0),
]
# A tap hears a frame before this drops it.
_DISCARD = [nftables.Chain("parser", NF_NETDEV_INGRESS, nftables.FIRST, [nftables.DROP])]
_LONGEST_SLEEP = 0.2  # so that `interrupt` is noticed


def epoch() -> float:
    """The Unix time at which the monotonic clock was 0. The best of three, since this process may be held up between
    reading the two clocks."""
    return max(time.time() - time.monotonic() for _ in range(3))


class LivePort:
    now = staticmethod(time.monotonic)

    def __init__(self, name: str) -> None:
        with closing(LinkWatcher()) as watcher:
            news = watcher.read()
        found = [link for link in news.links if isinstance(link, Interface) and link.name == name]
        if not found:
            raise UsageError(f"There is no Ethernet interface {printable(name[:40])}; `ip link` lists them.")
        if printable(name) != name:  # Python cannot give the address of a frame from it
            raise UsageError(f"The name {printable(name)} is not plain text; rename the interface for the test.")
        self.interface = found[0]
        ifindex = self.interface.ifindex
        addressed = any(address.ifindex == ifindex and not address.scoped for address in news.addresses or ())
        self._in_use = addressed or bool(self.interface.master)
        self._interrupted = False
        self._tables = nftables.Tables()
        self._socket = tap.open_capture(ifindex, _FILTER, [SLOW_PROTOCOLS_ADDRESS])

    def close(self) -> None:
        self._socket.close()
        self._tables.close()

    def interrupt(self) -> None:
        """Safe in a signal handler."""
        self._interrupted = True

    def send(self, frame: bytes) -> bool:
        try:
            packet.send(self._socket, self.interface.ifindex, frame)
        except OSError:
            return False
        return True

    def receive(self, until: float) -> Arrival | None:
        while not self._interrupted:
            left = until - self.now()
            try:
                return self._read()
            except BlockingIOError:
                if left <= 0:
                    return None
                select.select([self._socket], [], [], min(left, _LONGEST_SLEEP))
            except OSError:  # told once, when the port goes down
                continue
        self._interrupted = False
        raise Interrupted

    def _read(self) -> Arrival:
        _, time_ns, data, tag, outgoing = tap.read_capture(self._socket, self.interface.name)
        seconds, nanoseconds = divmod(time_ns, 10**9)
        return Arrival(min(seconds - epoch() + nanoseconds / 1e9, self.now()), data[:12] + tag + data[12:], outgoing)

    @property
    def can_discard(self) -> bool:
        """Whether `looped` keeps what comes back from the host. It takes CAP_NET_ADMIN and nftables."""
        try:
            self._tables.try_out(_DISCARD)
        except OSError:
            return False
        return True

    @contextmanager
    def looped(self) -> Iterator[None]:
        packet.set_membership(self._socket, self.interface.ifindex, None, True)
        self._discard(_DISCARD)
        try:
            yield
        finally:
            self._discard([])
            packet.set_membership(self._socket, self.interface.ifindex, None, False)

    def _discard(self, chains: list[nftables.Chain]) -> None:
        with suppress(OSError):
            self._tables.replace(f"oamstack-conformance-{os.getpid()}", self.interface.name, chains)

    @contextmanager
    def link_down(self) -> Iterator[None]:
        if self._in_use:
            raise Skip("The port has an address or a master, and taking it down could cost the host its routes.")
        try:
            self._set_link(0)
        except OSError as error:
            raise Skip(f"The port cannot be taken down ({error.strerror}); that needs CAP_NET_ADMIN.") from None
        try:
            yield
        finally:
            with suppress(OSError):  # it has gone
                self._set_link(IFF_UP)

    def _set_link(self, flags: int) -> None:
        with closing(Netlink(NETLINK_ROUTE)) as route:
            route.request(RTM_NEWLINK, LINK.pack(0, 0, self.interface.ifindex, flags, IFF_UP))
