"""The tables of connections, whose first index is a TimeFilter: under mark T they have the rows that changed at
sysUpTime T or later.

GETNEXT never raises the mark. Past a column's last row it goes on to the next column, so a walk passes over the
table once, as RFC 4502 advises.
"""

import bisect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from oamstack.features.topology.connection import Connection
from oamstack.features.topology.part import Order
from oamstack.northbound.snmp.objects import Context
from oamstack.northbound.snmp.syntax import TIME_TICKS, Oid

R = TypeVar("R")
TIME_FILTER = TIME_TICKS.convention("RMON2-MIB", "TimeFilter", "Selects the rows changed at this sysUpTime or later.")


def time_of(context: Context, mark: int) -> float:
    """The monotonic time at which sysUpTime last reached the mark, or will next."""
    wraps = int((context.now - context.origin) * 100) >> 32
    return context.origin + (mark + (wraps << 32)) / 100 - 1e-7 if mark else -math.inf


@dataclass(slots=True)
class TimeFiltered(Generic[R]):
    """Indexed by the mark, a fixed prefix, the two numbers of `order`, and the keys that `rows_of` gives."""

    context: Context
    order: Order
    changed_at: Callable[[Connection], float]
    rows_of: Callable[[Connection], Mapping[Oid, R]]
    prefix: Oid = ()

    def get(self, index: Oid) -> R | None:
        at = 1 + len(self.prefix)
        position = bisect.bisect_left(self.order, key := index[at : at + 2])
        if index[1:at] != self.prefix or position == len(self.order) or self.order[position][:2] != key:
            return None
        connection = self.order[position][2]
        recent = self.changed_at(connection) >= time_of(self.context, index[0])
        return self.rows_of(connection).get(index[at + 2 :]) if recent else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        order, changed_at, at = self.order, self.changed_at, 1 + len(self.prefix)
        if index[1:at] > self.prefix:
            return
        mark = index[0] if index else 0
        since = time_of(self.context, mark)
        first = bisect.bisect_left(order, index[at : at + 2]) if index[1:at] == self.prefix else 0
        for position in range(first, len(order)):
            port, number, connection = order[position]
            if changed_at(connection) >= since and (rows := self.rows_of(connection)):
                for rest in sorted(rows):
                    if (whole := (mark, *self.prefix, port, number, *rest)) > index:
                        yield whole, rows[rest]
