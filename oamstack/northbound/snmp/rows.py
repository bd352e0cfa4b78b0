"""The usual ways to present live state as a table's rows, and to spell an index."""

import bisect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.northbound.snmp.syntax import Oid

R = TypeVar("R")


def sized(parts: Sequence[int]) -> Oid:
    """A string or an OID as part of an index: its length comes first (RFC 2578, 7.7)."""
    return len(parts), *parts


class MappedRows(Generic[R]):
    """It is sorted for its first walk, so the mapping must not change after that."""

    def __init__(self, rows: Mapping[Oid, R]) -> None:
        self._rows = rows
        self._order: list[Oid] = []

    def get(self, index: Oid) -> R | None:
        return self._rows.get(index)

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        order = self._order = self._order or sorted(self._rows)
        for at in range(bisect.bisect_right(order, index), len(order)):
            yield order[at], self._rows[order[at]]


def ports_from(node: Node, ifindex: int) -> Iterator[tuple[int, Port]]:
    ports, order = node.ports, node.ports.ifindexes
    for at in range(bisect.bisect_left(order, ifindex), len(order)):
        yield order[at], ports[order[at]]


class PortRows(Generic[R]):
    """Indexed by ifIndex. `row_of` gives None for a port without a row."""

    def __init__(self, node: Node, row_of: Callable[[Port], R | None]) -> None:
        self._node, self._row_of = node, row_of

    def get(self, index: Oid) -> R | None:
        port = self._node.ports.get(index[0]) if len(index) == 1 else None
        return self._row_of(port) if port else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        row_of = self._row_of
        for ifindex, port in ports_from(self._node, index[0] + 1 if index else 0):
            if (row := row_of(port)) is not None:
                yield (ifindex,), row


class PerPortRows(Generic[R]):
    """Indexed by a fixed prefix, ifIndex and more. `rows_of` gives a port's rows by that last part."""

    def __init__(self, node: Node, rows_of: Callable[[Port], Mapping[Oid, R]], prefix: Oid = ()) -> None:
        self._node, self._rows_of, self._prefix = node, rows_of, prefix

    def get(self, index: Oid) -> R | None:
        at = len(self._prefix)
        port = self._node.ports.get(index[at]) if len(index) > at and index[:at] == self._prefix else None
        return self._rows_of(port).get(index[at + 1 :]) if port else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        prefix, at = self._prefix, len(self._prefix)
        if index[:at] > prefix:
            return
        first = index[at] if len(index) > at and index[:at] == prefix else 0
        for ifindex, port in ports_from(self._node, first):
            rows = self._rows_of(port)
            for rest in sorted(rows) if rows else ():
                if (whole := (*prefix, ifindex, *rest)) > index:
                    yield whole, rows[rest]
