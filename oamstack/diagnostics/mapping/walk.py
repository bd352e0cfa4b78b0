"""Walks one column of a table at a time, and refuses a walk that would not end."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from oamstack.diagnostics.mapping.manager import TooBigError
from oamstack.diagnostics.mapping.model import HostError, Oid, Value

ROW_LIMIT = 16_384
_REPETITIONS = 50
T = TypeVar("T")


class Walker:
    def __init__(self, bulk: Callable[[Oid, int], Awaitable[list[tuple[Oid, Value]]]]) -> None:
        self._bulk, self._most = bulk, _REPETITIONS

    async def _next(self, after: Oid, count: int) -> list[tuple[Oid, Value]]:
        while True:
            try:
                return await self._bulk(after, count := min(count, self._most))
            except TooBigError:
                if count == 1:
                    raise
                self._most = count // 2

    async def scalar(self, name: Oid, kind: type[T]) -> T | None:
        found = dict(await self._next(name, 1)).get((*name, 0))
        return found if isinstance(found, kind) else None

    async def column(self, column: Oid, kind: type[T], rows: int = 0, *, timed: bool = False) -> dict[Oid, T]:
        """The values by index. `rows` is how many to expect, which spares decoding what lies behind them.

        A `timed` table's first index is a TimeFilter, and is left out. Some agents repeat the rows under every mark,
        so the walk ends at the first row that comes again.
        """
        found: dict[Oid, T] = {}
        last, size = column, len(column)
        while bindings := await self._next(last, rows + 1 - len(found) if rows >= len(found) else _REPETITIONS):
            for name, value in bindings:
                if name <= last:
                    raise HostError("nonsense", f"gives OIDs that do not increase, in {_dotted(column)}")
                if name[:size] != column or (index := name[size + timed :]) in found:
                    return found
                if not isinstance(value, kind):
                    raise HostError("nonsense", f"gives a value of the wrong type, in {_dotted(column)}")
                if len(found) == ROW_LIMIT:
                    raise HostError("nonsense", f"gives more than {ROW_LIMIT:,} rows, in {_dotted(column)}")
                found[index], last = value, name
        return found


def _dotted(name: Oid) -> str:
    return ".".join(map(str, name))
