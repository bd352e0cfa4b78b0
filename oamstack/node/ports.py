"""The host's ports, by ifindex and by name."""

import bisect

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.node.port import Port


class Ports(dict[int, Port]):
    """`changed_at` is when one last came or went, after the start."""

    def __init__(self) -> None:
        self.by_name: dict[str, Port] = {}
        self.ifindexes: list[int] = []  # sorted
        self.changed_at: float | None = None

    def has(self, port: Port) -> bool:
        """False once it has vanished."""
        return self.get(port.ifindex) is port

    def named(self, name: str) -> Port:
        """By its name or an altname."""
        name = printable(name)
        by_altname = (port for port in self.values() if name in map(printable, port.interface.altnames))
        if not (found := self.by_name.get(name) or next(by_altname, None)):
            raise OamstackError(f'There is no Ethernet port "{name[:40]}"; `oamstack show` lists them.')
        return found

    def in_order(self) -> list[Port]:
        return [self[ifindex] for ifindex in self.ifindexes]

    def select(self, name: str | None) -> list[Port]:
        """The port of that name; every port for None."""
        return self.in_order() if name is None else [self.named(name)]

    def add(self, port: Port) -> None:
        self[port.ifindex] = self.by_name[port.name] = port
        bisect.insort(self.ifindexes, port.ifindex)

    def rename(self, port: Port, name: str) -> None:
        self._unname(port)
        port.name = printable(name)
        self.by_name[port.name] = port

    def remove(self, port: Port) -> None:
        self._unname(port)
        del self[port.ifindex], self.ifindexes[bisect.bisect_left(self.ifindexes, port.ifindex)]

    def _unname(self, port: Port) -> None:
        if self.by_name.get(port.name) is port:  # after lost news, another port may have the name already
            del self.by_name[port.name]
