"""Real UDP traffic between two lab hosts, counted where it arrives.

traffic = Traffic(End(a, "192.0.2.1"), End(b, "192.0.2.2"))
traffic.wait_until_whole()
with flowing(traffic):
    ...
inbound, outbound = traffic.count()
assert inbound.whole and outbound.whole
"""

import itertools
import socket
import struct
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from oamstack.base.errors import OamstackError
from oamstack.lab import Host, wait_for

_DATAGRAM = struct.Struct("!HI")  # flow, round
_MOST_ROUNDS = 5000


class End(NamedTuple):
    """`device` is the VRF that the address is in."""

    host: Host
    address: str
    device: str = ""

    def socket(self):
        made = self.host.socket()
        made.setblocking(False)
        if self.device:
            made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, self.device.encode())
        made.bind((self.address, 0))
        return made


@dataclass(frozen=True)
class Count:
    """One direction. `flows` has the numbers of those of which anything arrived."""

    sent: int
    arrived: int
    duplicated: int
    flows: frozenset

    @property
    def whole(self):
        return self.arrived == self.sent > 0 and not self.duplicated


class Stream:
    """Flows in one direction. Each has a source port of its own, so a bond spreads them over its members."""

    def __init__(self, source, destination, flows):
        self._senders = [source.socket() for _ in range(flows)]
        self._receiver = destination.socket()
        self._receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._rounds = itertools.count()
        self._arrivals = {}

    def send(self):
        """One datagram of each flow."""
        number, destination = next(self._rounds), self._receiver.getsockname()
        for flow, sender in enumerate(self._senders):
            self._arrivals[flow, number] = 0
            with suppress(OSError):  # refused by this host, and so lost
                sender.sendto(_DATAGRAM.pack(flow, number), destination)
        self._receive()

    def _receive(self):
        with suppress(BlockingIOError):
            while True:
                if (datagram := _DATAGRAM.unpack(self._receiver.recv(64))) in self._arrivals:
                    self._arrivals[datagram] += 1

    def complete(self):
        self._receive()
        return all(self._arrivals.values())

    def take_count(self):
        arrivals, self._arrivals = self._arrivals, {}
        flows = Counter(flow for (flow, _), times in arrivals.items() if times)
        return Count(len(arrivals), flows.total(), sum(arrivals.values()) - flows.total(), frozenset(flows))


class Traffic:
    """`flows` flows each way. Inbound is towards `near`."""

    def __init__(self, near, far, flows=16):
        self.inbound, self.outbound = Stream(far, near, flows), Stream(near, far, flows)

    def send(self):
        # Inbound first: whatever `near` sends would put right a switch that has learned its address on the wrong port.
        self.inbound.send()
        self.outbound.send()

    def count(self, patience=5):
        """Inbound and outbound, since the last count. What has not come after `patience` seconds is lost."""
        with suppress(OamstackError):
            wait_for(lambda: all([self.inbound.complete(), self.outbound.complete()]), timeout=patience)
        return self.inbound.take_count(), self.outbound.take_count()

    def exchange(self, rounds=1, patience=5):
        """Send so many datagrams of each flow, and count."""
        for _ in range(rounds):
            self.send()
        return self.count(patience)

    def wait_until_whole(self, timeout=60):
        wait_for(lambda: all(count.whole for count in self.exchange(patience=0.5)), "every flow to arrive", timeout)


@contextmanager
def flowing(*traffics, interval=0.2):
    """Keep sending from before the block until after it."""
    done = threading.Event()

    def send():
        for traffic in traffics:
            traffic.send()

    def keep_sending():
        for _ in range(_MOST_ROUNDS):
            if done.wait(interval):
                return
            send()
        raise AssertionError("the traffic ran out before the test ended")

    send()
    with ThreadPoolExecutor(1) as pool:
        sender = pool.submit(keep_sending)
        try:
            yield
        finally:
            done.set()
        sender.result()
    send()


@contextmanager
def overloading(source, destination, seconds=60):
    """Sends about 5 Mb/s of datagrams, large and small, so that a slower queue has no room for any frame."""
    done, senders = threading.Event(), [source.socket() for _ in range(8)]

    def send():
        for _ in range(seconds * 100):
            for sender, size in itertools.product(senders, [700, *[18] * 2]):
                with suppress(OSError):
                    sender.sendto(bytes(size), (destination, 9))
            if done.wait(0.01):
                return

    (thread := threading.Thread(target=send)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
