"""Runs a Station on an interface, on a thread of its own."""

import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import printable
from oamstack.lab.raw_port import MakeSocket, RawPort
from oamstack.lab.records import FRAMES_KEPT
from oamstack.lab.station import Station
from oamstack.lab.worker import Worker
from oamstack.link.loopback import FORWARDING
from oamstack.linux import packet
from oamstack.linux.netlink import constants as c
from oamstack.linux.netlink import link_message
from oamstack.linux.netlink.socket import Netlink
from oamstack.linux.tap import Captured
from oamstack.wire import oampdu
from oamstack.wire.ethernet import DecodeError
from oamstack.wire.oampdu import Oampdu


class AttachedStation:
    """Hold `changed` to read or change anything here, and then call `run`. It is notified when the station has run.

    `heard` has the last of the `heard_count` OAMPDUs from the device, and `frames` the last in both directions.
    `on_data` gets each other frame that arrives.
    """

    def __init__(self, make_socket: MakeSocket, port: str, settings: PortSettings) -> None:
        self.changed = threading.Condition()
        self.heard, self.frames, self.heard_count = deque[Oampdu]((), FRAMES_KEPT), deque[Captured]((), FRAMES_KEPT), 0
        self.heard_at = deque[float]((), FRAMES_KEPT)
        self.muted = self._promiscuous = False
        self.rewrite: Callable[[bytes], bytes | None] | None = None
        self.ignore: Callable[[Oampdu], object] | None = None
        self.on_data: Callable[[bytes], None] = lambda _frame: None
        with ExitStack() as stack:
            self.port = _open(make_socket, port)
            stack.callback(self.port.close)
            self._route, self._news = _netlink(make_socket), _netlink(make_socket, c.RTNLGRP_LINK)
            stack.callback(self._route.close)
            stack.callback(self._news.close)
            self.station = Station(self._read_link(), settings, time.monotonic())
            self.worker = Worker(self._step, self.port.socket.fileno(), self._news.socket.fileno())
            stack.callback(self.worker.close)
            self.close = stack.pop_all().close

    def _read_link(self) -> Interface:
        if not (link := link_message.read_one(self._route, self.port.ifindex)):
            return Interface(self.port.ifindex, self.port.name, bytes(6), admin_up=False, carrier=False)
        if len(mac := link.attributes.get(c.IFLA_ADDRESS, b"")) != 6:
            raise UsageError(f"{printable(link.name)} is no Ethernet interface; `ip link` lists them.")
        up, carrier = bool(link.flags & c.IFF_UP), bool(link.flags & c.IFF_LOWER_UP)
        return Interface(link.ifindex, link.name, mac, up, carrier, mtu=link.mtu)

    def _step(self) -> float:
        with self.changed:
            try:
                if list(self._news.waiting()):
                    self.station.link = self._read_link()
                    self.run()
                for frame in self.port.waiting():
                    if not frame.outgoing:
                        self._receive(frame)
                self.run()
            finally:
                self.changed.notify_all()
            return self.station.next_deadline()

    def _receive(self, frame: Captured) -> None:
        station = self.station
        station.counters["rx_packets"] += 1
        self.frames.append(frame)
        if not oampdu.is_oampdu(frame.whole):
            self.on_data(frame.whole)
            if station.reflects and not self.muted:
                self._send_if_possible(frame.whole)
            return
        with suppress(DecodeError):
            if (pdu := oampdu.decode(frame.data)).source != station.mac:
                self.heard.append(pdu)
                self.heard_at.append(frame.time_ns / 1e9)
                self.heard_count += 1
                if self.ignore and self.ignore(pdu):
                    return
        station.receive(frame.data, time.monotonic())
        self.run()

    def run(self) -> None:
        """Sends what is due."""
        for frame in self.station.run(time.monotonic()):
            if not self.muted:
                self._send_if_possible(frame)
        if (looping := self.station.loopback.applied != FORWARDING) != self._promiscuous:
            packet.set_membership(self.port.socket, self.port.ifindex, None, looping)
            self._promiscuous = looping

    def _send_if_possible(self, frame: bytes) -> None:
        self.send(frame, self.port.send)

    def send(self, frame: bytes, put: Callable[[bytes], bool]) -> None:
        """Rewrites the frame, and hands it to `put`, which says whether it has left."""
        now = time.time_ns()
        if (rewritten := self.rewrite(frame) if self.rewrite else frame) and put(rewritten := bytes(rewritten)):
            self.station.counters["tx_packets"] += 1
            self.frames.append(Captured(self.port.name, now, rewritten, b"", True))


def _open(make_socket: MakeSocket, port: str) -> RawPort:
    try:
        return RawPort(make_socket, port)
    except PermissionError:
        raise OamstackError("A peer on a real port needs CAP_NET_RAW; run as root, or grant that capability.") from None
    except OSError as error:
        raise UsageError(f"Cannot open {printable(port[:40])} ({error.strerror}); `ip link` lists the ports.") from None


def _netlink(make_socket: MakeSocket, *groups: int) -> Netlink:
    (made := make_socket(socket.AF_NETLINK, socket.SOCK_RAW, c.NETLINK_ROUTE)).bind((0, 0))
    return Netlink(c.NETLINK_ROUTE, groups, made.detach())
