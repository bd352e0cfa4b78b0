"""Walks one column of a table at a time, and refuses a walk that would not end."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from oamstack.diagnostics.mapping.manager import TooBigError
from oamstack.diagnostics.mapping.model import HostError, Oid, Value

ROW_LIMIT = 16_384
_REPETITIONS = 50
T = TypeVar("T")


class _EndlessError(HostError):
    pass


class Walker:
    """A column is only a hint unless it is `required`. A hint's values of the wrong type are left out. If an agent that
    has answered before gives an error or nonsense for a hint, that goes into `warnings`."""

    def __init__(self, bulk: Callable[[Oid, int], Awaitable[list[tuple[Oid, Value]]]]) -> None:
        self._bulk, self._most, self._answers = bulk, _REPETITIONS, False
        self.warnings: list[str] = []

    async def _next(self, after: Oid, count: int) -> list[tuple[Oid, Value]]:
        while True:
            try:
                return await self._bulk(after, count := min(count, self._most))
            except TooBigError:
                if count == 1:
                    raise
                self._most = count // 2

    async def first(self, subtree: Oid, *, required: bool = False) -> Oid:
        """The rest of the first OID under a subtree; empty if there is none."""
        return next(iter(await self.column(subtree, object, most=1, required=required)), ())

    async def scalar(self, name: Oid, kind: type[T]) -> T | None:
        return (await self.column(name, kind, most=1)).get((0,))

    async def column(
        self, column: Oid, kind: type[T], rows: int = 0, *, timed: bool = False, required: bool = False, most: int = 0
    ) -> dict[Oid, T]:
        """The values by index. `rows` is how many to expect, which spares decoding what lies behind them.
        The walk ends after `most` rows, if that is given.

        A `timed` table's first index is a TimeFilter, and is left out. Some agents repeat the rows under every mark,
        so the walk ends at the first row that comes again.
        """
        found: dict[Oid, Value] = {}
        try:
            await self._walk(found, column, rows, timed, most)
        except HostError as error:
            if required or not self._answers or error.status == "silent" or isinstance(error, _EndlessError):
                raise
            self.warnings.append(f"{error}, so {_dotted(column)} is left out")
        self._answers = True
        values = {index: value for index, value in found.items() if isinstance(value, kind)}
        if required and len(values) < len(found):
            raise HostError("nonsense", f"gives a value of the wrong type, in {_dotted(column)}")
        return values

    async def _walk(self, found: dict[Oid, Value], column: Oid, rows: int, timed: bool, most: int) -> None:
        """Some agents give a column's rows out of order, which does no harm while none comes twice."""
        last, size, seen = column, len(column), set()
        while bindings := await self._next(last, rows + 1 - len(found) if rows >= len(found) else _REPETITIONS):
            for name, value in bindings:
                if name <= column or name in seen:
                    raise HostError("nonsense", f"gives OIDs that do not increase, in {_dotted(column)}")
                if name[:size] != column or (index := name[size + timed :]) in found:
                    return
                if len(found) == ROW_LIMIT:
                    raise _EndlessError("nonsense", f"gives more than {ROW_LIMIT:,} rows, in {_dotted(column)}")
                found[index], last = value, name
                seen.add(name)
                if len(found) == most:
                    return


def _dotted(name: Oid) -> str:
    return ".".join(map(str, name))
