"""What the node's parts carry from one daemon to the next, when that follows within a peer's loss time.

A part calls `of_ports` or `of_host` once, with a name, a type that msgspec can encode, and a function that gives its
present value. It gets back a function that gives the last daemon's value, while the node starts. Another release
reads those types: add fields with defaults, and rename none. Times in them are monotonic, and stay valid.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import msgspec

from oamstack.link.peer_interval import STANDARD_LOSS_TIME
from oamstack.node.port import Port

T = TypeVar("T")
Sections = dict[str, msgspec.Raw]


class Record(msgspec.Struct, array_like=True):
    """One port's sections; the host's, with ifindex 0. `window` is how long they outlast the daemon."""

    ifindex: int
    name: str
    window: float
    sections: Sections


@dataclass
class Snapshot:
    """The last daemon's records. `exact` is False after a kill, when its counters may be behind those last read."""

    records: dict[int, Record] = field(default_factory=dict)
    exact: bool = False


class ResumeState:
    """Collects the parts' sections, and gives them those of the last daemon.

    `dirty` has the ifindexes whose record has changed by more than counts. `unreadable` counts the sections that were
    passed over.
    """

    def __init__(self, snapshot: Snapshot | None) -> None:
        self._snapshot = snapshot.records if snapshot else {}
        self.exact = bool(snapshot and snapshot.exact)
        self.dirty: set[int] = set()
        self.on_dirty: Callable[[], None] = lambda: None
        self.unreadable = 0
        self._ports: dict[str, Callable[[Port], Any]] = {}
        self._host: dict[str, Callable[[], Any]] = {}

    def of_ports(self, name: str, kind: type[T], remember: Callable[[Port], T | None]) -> Callable[[Port], T | None]:
        self._ports[name], decoder = remember, msgspec.msgpack.Decoder(kind)
        return lambda port: self._recall(port.ifindex, port.name, name, decoder)

    def of_host(self, name: str, kind: type[T], remember: Callable[[], T | None]) -> T | None:
        self._host[name] = remember
        return self._recall(0, "", name, msgspec.msgpack.Decoder(kind))

    def _recall(self, ifindex: int, port: str, name: str, decoder: "msgspec.msgpack.Decoder[T]") -> T | None:
        record = self._snapshot.get(ifindex)
        if not record or record.name != port or name not in record.sections:
            return None
        try:
            return decoder.decode(record.sections[name])
        except msgspec.DecodeError:
            self.unreadable += 1
            return None

    def knows(self, port: Port) -> bool:
        """Whether the port carries on from the last daemon."""
        return (record := self._snapshot.get(port.ifindex)) is not None and record.name == port.name

    def touch(self, port: Port | None) -> None:
        if not self.dirty:
            self.on_dirty()
        self.dirty.add(port.ifindex if port else 0)

    def forget(self) -> None:
        """Drops the last daemon's records, once the start is over."""
        self._snapshot = {}

    def record(self, port: Port | None) -> Record:
        if not port:
            return Record(0, "", STANDARD_LOSS_TIME, _encoded({name: give() for name, give in self._host.items()}))
        sections = _encoded({name: give(port) for name, give in self._ports.items()})
        # The peer's own loss time is not known. Ours is the best guess, and resuming after it has passed does no harm.
        return Record(port.ifindex, port.name, max(port.settings.lost_link_ms / 1000, STANDARD_LOSS_TIME), sections)


def recorded(ports: Iterable[Port]) -> list[Port | None]:
    """What has a record: the host, as None, and each of those ports that the daemon keeps state for."""
    return [None, *(port for port in ports if port.managed)]


def _encoded(values: dict[str, Any]) -> Sections:
    return {name: msgspec.Raw(msgspec.msgpack.encode(value)) for name, value in values.items() if value is not None}
