"""A set of hosts and cables that is removed as a whole."""

import hashlib
import itertools
import re
import socket
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from oamstack.base.errors import UsageError
from oamstack.base.settings import PortSettings
from oamstack.config import schema
from oamstack.lab import namespaces
from oamstack.lab.cables import Cable, FaultyCable, NoisyCable
from oamstack.lab.host import Host
from oamstack.lab.peer import Peer
from oamstack.lab.raw_port import RawPort
from oamstack.lab.records import Recording
from oamstack.lab.tester import ConformanceTester
from oamstack.linux.netlink import ethtool
from oamstack.linux.netlink.constants import ETHTOOL_STXCSUM

_LARGEST_MTU = 65535


class Lab:
    """With `isolate`, this process leaves the machine's network for good. Without, it keeps that network, and the lab
    records its cables and its programs' output for `report`. The pytest fixture is such a lab."""

    def __init__(self, *, isolate: bool = True) -> None:
        if isolate:
            namespaces.isolate()
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="oamstack-")))
            self._owner = None if isolate else namespaces.Owner(self.folder)
            if self._owner:
                stack.callback(self._owner.close)
            self._cleanup = stack.pop_all()
        # The kernel delays carrier news by up to a second when both ends of a veth pair have the same ifindex.
        self._indexes = itertools.count(100)
        self._hosts: dict[str, Host] = {}
        self._recordings: list[Recording] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def host(self, name: str) -> Host:
        if name in self._hosts:
            raise UsageError(f'The lab has a host "{name}" already; choose another name.')
        host = self._hosts[name] = Host(name, self.folder / name, owner=self._owner)
        self._cleanup.callback(host.close)
        return host

    def _next_host(self, kind: str) -> Host:
        return self.host(next(name for number in itertools.count(1) if (name := f"{kind}{number}") not in self._hosts))

    def cable(self, a: Host, b: Host, a_port: str = "eth0", b_port: str | None = None) -> Cable:
        self.cables(a, b, [(a_port, b_port or a_port)])
        self._record_cable(a, a_port, b, b_port or a_port, b.name)
        return Cable((b, b_port or a_port), (a, a_port))

    def _record_cable(self, host: Host, port: str, far: Host, far_port: str, other: str) -> None:
        if self._owner:
            recording = Recording(RawPort(far.namespace.socket, far_port), f"{host.name}-{port}", host.name, other)
            self._recordings.append(recording)
            self._cleanup.callback(recording.close)

    def cables(self, a: Host, b: Host, ports: Iterable[tuple[str, str]]) -> None:
        """Many cables at once. Addresses rise in the order of making."""
        from pyroute2 import NetlinkError

        ports = list(ports)
        with a.netlink() as route:
            for a_port, b_port in ports:
                near, far = self._end(a_port), self._end(b_port)
                try:
                    route.link("add", kind="veth", state="up", peer={**far, "net_ns_fd": b.namespace.fd}, **near)
                except NetlinkError as error:
                    error.add_note(f"The lab was to make a veth pair: {a_port} on {a.name}, and {b_port} on {b.name}.")
                    raise
        with b.netlink() as route:
            for _, port in ports:
                route.link("set", index=b.ifindex(port), state="up")
        a.wait_until_sending(*(port for port, _ in ports))  # the far ends came up with carrier, and so with a queue

    def _end(self, port: str) -> dict[str, object]:
        """Some devices drop a frame whose source begins as their own address does. So it ends with a hash."""
        index = next(self._indexes)
        address = b"\x02" + index.to_bytes(2) + hashlib.sha256(index.to_bytes(2)).digest()[:3]
        return {"ifname": port, "index": index, "address": address.hex(":")}

    def faulty_cable(self, a: Host, b: Host, a_port: str = "eth0", b_port: str | None = None) -> FaultyCable:
        middle, plugs = self._next_host("relay"), {}
        for host, port, plug in (a, a_port, "a"), (b, b_port or a_port, "b"):
            self.cables(host, middle, [(port, plug)])
            middle.set_link(plug, mtu=_LARGEST_MTU)
            with host.namespace.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
                ethtool.ioctl(sock, port, ETHTOOL_STXCSUM, 8)  # off: the relay would pass on unfinished checksums
            plugs[host] = Cable((middle, plug), (host, port))
        self._record_cable(a, a_port, middle, "a", b.name)
        cable = FaultyCable(middle, {a: "a", b: "b"}, plugs)
        self._cleanup.callback(cable.close)
        return cable

    def peer(self, device: Host, port: str = "eth0", **keys: object) -> Peer:
        """Gives the device that port, with a cable to a new Peer that has those [[port]] keys."""
        schema.check_keys(PortSettings, keys)  # before the device has the port
        cable = self.faulty_cable(device, host := self._next_host("peer"), port, "eth0")
        (peer := self.peer_on(host, "eth0", **keys))._use(cable)
        return peer

    def peer_on(self, host: Host, port: str = "eth0", **keys: object) -> Peer:
        """A Peer on a port that a host has already."""
        return self._cleanup.enter_context(Peer(port, host=host, **keys))

    def conformance_tester(self, device: Host, port: str = "eth0") -> ConformanceTester:
        """Gives the device that port, with a cable to a host that runs the conformance checks."""
        self.cable(device, host := self._next_host("tester"), port, "eth0")  # a plain one, since a check drops carrier
        return ConformanceTester(host)

    def check(self) -> None:
        """Raises an AssertionError if a program has crashed, and the test has not looked at how it ended."""
        __tracebackhide__ = True
        if crashes := [line for host in self._hosts.values() for line in host._unnoticed_crashes()]:
            raise AssertionError("\n".join(crashes))

    def report(self, folder: Path) -> Iterator[tuple[str, str]]:
        """A title and a text for each cable, and for each host whose programs have said something. It writes a pcapng
        file of each cable into the folder."""
        for recording in self._recordings:
            (file := folder / f"{re.sub(r'[^-.a-zA-Z0-9]', '_', recording.name)}.pcapng").write_bytes(
                recording.pcapng()
            )
            yield f"last frames on {recording.name}", "\n".join([*recording.last_lines(), f"All frames: {file}"])
        for host in self._hosts.values():
            if lines := host._last_words():
                yield f"output of {host.name}", "\n".join(lines)

    def noisy_cable(self, a: Host, b: Host, port: str = "eth0") -> NoisyCable:
        self.cables(a, b, [("wire", "wire")])
        ends = {a: "198.51.100.1", b: "198.51.100.2"}
        for near, far in (a, b), (b, a):
            near.add_address("wire", ends[near])
            tunnel = {"vxlan_id": NoisyCable.VNI, "vxlan_group": ends[far], "vxlan_port": NoisyCable.PORT}
            near.add_link(port, "vxlan", address=self._end(port)["address"], vxlan_learning=0, **tunnel)
        return NoisyCable(ends)
