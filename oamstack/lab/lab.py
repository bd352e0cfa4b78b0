"""A set of hosts and cables that is removed as a whole."""

import itertools
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from oamstack.lab.cables import Cable, FaultyCable, NoisyCable
from oamstack.lab.host import Host
from oamstack.lab.namespaces import isolate


class Lab:
    def __init__(self) -> None:
        isolate()
        self._cleanup = ExitStack()
        self.folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oamstack-")))
        # The kernel delays carrier news by up to a second when both ends of a veth pair have the same ifindex.
        self._indexes = itertools.count(100)
        self._relays = itertools.count(1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def host(self, name: str) -> Host:
        host = Host(name, self.folder / name)
        self._cleanup.callback(host.close)
        return host

    def cable(self, a: Host, b: Host, a_port: str = "eth0", b_port: str | None = None) -> Cable:
        self.cables(a, b, [(a_port, b_port or a_port)])
        return Cable((b, b_port or a_port), (a, a_port))

    def cables(self, a: Host, b: Host, ports: Iterable[tuple[str, str]]) -> None:
        """Many cables at once. Addresses rise in the order of making."""
        ports = list(ports)
        with a.netlink() as route:
            for a_port, b_port in ports:
                near, far = self._end(a_port), self._end(b_port)
                route.link("add", kind="veth", state="up", peer={**far, "net_ns_fd": b.namespace.fd}, **near)
        with b.netlink() as route:
            for _, port in ports:
                route.link("set", index=b.ifindex(port), state="up")
        a.wait_until_sending(*(port for port, _ in ports))  # the far ends came up with carrier, and so with a queue

    def _end(self, port: str) -> dict[str, object]:
        index = next(self._indexes)
        return {"ifname": port, "index": index, "address": (b"\x02\0\0" + index.to_bytes(3)).hex(":")}

    def faulty_cable(self, a: Host, b: Host, a_port: str = "eth0", b_port: str | None = None) -> FaultyCable:
        middle = self.host(f"relay{next(self._relays)}")
        plugs = {a: self.cable(a, middle, a_port, "a"), b: self.cable(b, middle, b_port or a_port, "b")}
        cable = FaultyCable(middle, {a: "a", b: "b"}, plugs)
        self._cleanup.callback(cable.close)
        return cable

    def noisy_cable(self, a: Host, b: Host, port: str = "eth0") -> NoisyCable:
        self.cables(a, b, [("wire", "wire")])
        ends = {a: "198.51.100.1", b: "198.51.100.2"}
        for near, far in (a, b), (b, a):
            near.add_address("wire", ends[near])
            tunnel = {"vxlan_id": NoisyCable.VNI, "vxlan_group": ends[far], "vxlan_port": NoisyCable.PORT}
            near.add_link(port, "vxlan", address=self._end(port)["address"], vxlan_learning=0, **tunnel)
        return NoisyCable(ends)
