"""The identities that outlast a restart: the chassis ID, and each port's entPhysicalIndex.

An ifindex changes with a reboot or a reloaded driver, so an entPhysicalIndex is remembered by the port's name.
That of a virtual port which nothing uses is not: containers come and go under ever new names.
"""

import bisect
from typing import Annotated, Any

import msgspec

from oamstack.base.limits import INTEGER32_MAX
from oamstack.base.text import parse_octets, printable
from oamstack.config.store import Readers, rows_of
from oamstack.features.topology import local
from oamstack.features.topology.entry import ID_SIZE, Entry, spelled_mac
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.wire.lldpdu import ChassisSubtype, Identifier

CHASSIS_INDEX = 1
ABSENT_LIMIT = 4096  # names that keep their index while no port has them


def _read_chassis(key: str, row: Any) -> str:
    text = msgspec.convert(row, str)
    if key == "mac":
        parse_octets(text, 6)
    elif len(text.encode()) > ID_SIZE:
        raise ValueError(f"the chassis {key} has over {ID_SIZE} octets")
    return text


def _read_connections(_key: str, row: Any) -> dict[int, Entry]:
    entries = msgspec.convert(row, dict[int, Entry], str_keys=True)
    if not all(
        0 < index <= INTEGER32_MAX and (entry.consistent or not entry.active) for index, entry in entries.items()
    ):
        raise ValueError("a connection has an impossible index or identifier")
    return entries


READERS: Readers = {
    "chassis": _read_chassis,
    "physical": rows_of(Annotated[int, msgspec.Meta(gt=CHASSIS_INDEX, le=INTEGER32_MAX)]),  # by port name
    "connections": _read_connections,  # by entPhysicalIndex, then ptopoConnIndex
}


class Inventory:
    def __init__(self, node: Node) -> None:
        self.ports: dict[int, Port] = {}  # by entPhysicalIndex
        self.indexes: list[int] = []  # sorted
        self.changed_at: float | None = None
        self._node = node
        self._absent = dict.fromkeys(self._saved)  # longest absent first
        self._last = max(self._saved.values(), default=CHASSIS_INDEX)

    @property
    def _saved(self) -> dict[str, int]:
        return self._node.saved.get("physical", {})

    @property
    def alias(self) -> str | None:
        """The chassis's entPhysicalAlias, if a manager has written it."""
        alias: str | None = self._node.saved.get("chassis", {}).get("alias")
        return alias

    @property
    def mac(self) -> bytes | None:
        saved = self._node.saved.get("chassis", {}).get("mac")
        return parse_octets(saved, 6) if saved else None

    @property
    def chassis_id(self) -> Identifier | None:
        if configured := self._node.settings.host.topology.chassis_id.encode():
            mac = spelled_mac(configured)
            return Identifier(ChassisSubtype.MAC_ADDRESS, mac) if mac else Identifier(ChassisSubtype.LOCAL, configured)
        if self.alias:
            return Identifier(ChassisSubtype.CHASSIS_COMPONENT, self.alias.encode())
        return Identifier(ChassisSubtype.MAC_ADDRESS, self.mac) if self.mac else None

    def choose_mac(self, now: float) -> None:
        """Once, as soon as there is a port."""
        if not self.mac and (mac := local.chassis_mac(port.interface for port in self._node.ports.values())):
            self._node.saved.put_soon("chassis", "mac", mac.hex(":"), now)

    def remembers(self, port: Port) -> bool:
        """Whether the port's name has an index that is free for it."""
        index = self._saved.get(port.name)
        return index is not None and index not in self.ports

    def add(self, port: Port) -> int:
        name = port.name
        index = self._saved.get(name)
        if index is None or index in self.ports:
            index = self._last = self._last + 1
        self._absent.pop(name, None)
        self.ports[index] = port
        bisect.insort(self.indexes, index)
        return index

    def rename(self, index: int, former: str, now: float) -> None:
        if self._saved.get(printable(former)) == index:
            self._node.saved.put_soon("physical", printable(former), None, now)
            self._save(index, now)

    def keep(self, index: int, now: float) -> None:
        """Save the port's index, if it is hardware or in use."""
        if self.ports[index].in_use or self.ports[index].interface.kind in ("", "dsa"):
            self._save(index, now)

    def _save(self, index: int, now: float) -> None:
        self._absent.pop(name := self.ports[index].name, None)
        self._node.saved.put_soon("physical", name, index, now)

    def remove(self, index: int, name: str, now: float) -> None:
        del self.ports[index], self.indexes[bisect.bisect_left(self.indexes, index)]
        if self._saved.get(printable(name)) == index:
            self._absent[printable(name)] = None
        self.prune(now)

    def prune(self, now: float) -> None:
        """A name that has saved connections is kept."""
        while len(self._absent) > ABSENT_LIMIT:
            del self._absent[name := next(iter(self._absent))]
            if str(self._saved[name]) not in self._node.saved.get("connections", {}):
                self._node.saved.put_soon("physical", name, None, now)
