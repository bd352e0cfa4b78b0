"""A table whose first index is a TimeFilter: under mark T it has the rows that changed at sysUpTime T or later.

GETNEXT never raises the mark. Past a column's last row it goes on to the next column, so a walk passes over the
table once, as RFC 4502 advises.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from oamstack.snmp.objects import Context, Rows
from oamstack.snmp.syntax import TIME_TICKS, UPTIME, Oid

R = TypeVar("R")
TIME_FILTER = TIME_TICKS.convention("RMON2-MIB", "TimeFilter", "Selects the rows changed at this sysUpTime or later.")


def ticks(context: Context, time: float) -> int:
    return int(UPTIME.encode(time, context.origin)[1])


class TimeFiltered(Generic[R]):
    """`rows` is indexed by what follows the mark."""

    def __init__(self, context: Context, rows: Rows[R], changed_at: Callable[[R], float]) -> None:
        self._context, self._rows, self._changed_at = context, rows, changed_at

    def _passes(self, row: R, mark: int) -> bool:
        return not mark or ticks(self._context, self._changed_at(row)) >= mark

    def get(self, index: Oid) -> R | None:
        row = self._rows.get(index[1:])
        return row if row is not None and self._passes(row, index[0]) else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        mark = index[0] if index else 0
        for rest, row in self._rows.after(index[1:]):
            if self._passes(row, mark):
                yield (mark, *rest), row
