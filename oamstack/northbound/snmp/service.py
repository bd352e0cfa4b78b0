"""What both front ends do with the tree: read it without holding the loop, and write it through the store."""

import asyncio
import bisect
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import structlog

from oamstack.base.errors import OamstackError
from oamstack.node.change import Change
from oamstack.northbound.runtime import Runtime
from oamstack.northbound.snmp import eager
from oamstack.northbound.snmp.objects import Context, Module, Notification
from oamstack.northbound.snmp.syntax import (
    SYS_UP_TIME,
    TIME_TICKS,
    TRAP_OID,
    Oid,
    Search,
    SetError,
    Status,
    Tag,
    VarBind,
)
from oamstack.northbound.snmp.tree import GAP, Tree

BULK_LIMIT = 128
_SLICE, _SURVEY_TIME = 0.005, 0.5
_END = Tag.END_OF_MIB_VIEW, None
_log = structlog.get_logger()


def names_of(bindings: Sequence[VarBind]) -> str:
    """For the log."""
    return " ".join(".".join(map(str, name)) for name, _ in bindings[:8])


class Event(NamedTuple):
    """A notification to send. It is encoded for each destination, since their sysUpTimes differ."""

    notification: Notification
    values: Sequence[tuple[Oid, Any]]
    time: float

    def bindings(self, origin: float) -> list[VarBind]:
        pairs = zip((*self.notification.objects, *self.notification.appended), self.values, strict=False)
        return [
            (SYS_UP_TIME, TIME_TICKS.encode(int(max(self.time - origin, 0) * 100), origin)),
            (TRAP_OID, (Tag.OBJECT_IDENTIFIER, self.notification.oid)),
            *((leaf.oid + index, leaf.syntax.encode(v, origin)) for leaf, (index, v) in pairs if v is not None),
        ]


def _ended(search: Search, found: list[VarBind], count: int) -> list[VarBind]:
    return found + [(found[-1][0] if found else search.start, _END)] * (count - len(found))


class _Slice:
    """A read's turn on the loop, which lasts `until` then. The node may change between two turns."""

    def __init__(self, look: Callable[[], Context]) -> None:
        self._look = look
        self.context, self.until = look(), time.monotonic() + _SLICE

    async def renew(self) -> None:
        await eager.pause()
        self.context, self.until = self._look(), time.monotonic() + _SLICE


class Service:
    """`origin` is when the front end's sysUpTime was 0."""

    def __init__(self, runtime: Runtime, modules: Iterable[Module], values: dict[str, Any]) -> None:
        self._runtime, self._tree, self._values = runtime, Tree(modules), values
        self.origin = runtime.stack.node.started_at

    def _context(self) -> Context:
        return Context(self._runtime.stack, self._runtime.now(), self.origin, self._values)

    async def _fresh(self, read: Callable[[], Awaitable[list[VarBind]]]) -> list[VarBind]:
        """Read again if it met the old counters of a port that is not enabled."""
        feed = self._runtime.stack.node.counters
        surveys, found = feed.surveys, await read()
        if feed.surveys == surveys:
            return found
        await eager.pause()
        with suppress(TimeoutError):
            await asyncio.wait_for(self._runtime.fresh_counters(), _SURVEY_TIME)
        return await read()

    async def get(self, names: Iterable[Oid]) -> list[VarBind]:
        return await self._fresh(partial(self._get, list(names)))

    async def get_next(self, searches: Sequence[Search], without: Tag | None = None) -> list[VarBind]:
        return await self._fresh(partial(self._get_next, searches, without))

    async def get_bulk(self, searches: Sequence[Search], non_repeaters: int, repetitions: int) -> list[VarBind]:
        """RFC 3416, 4.2.3, up to BULK_LIMIT bindings and the first repetition that finds nothing."""
        return await self._fresh(partial(self._get_bulk, searches, non_repeaters, repetitions))

    async def _get(self, names: list[Oid]) -> list[VarBind]:
        found, turn = [], _Slice(self._context)
        for name in names:
            if time.monotonic() > turn.until:
                await turn.renew()
            found.append((name, self._tree.get(turn.context, name)))
        return found

    async def _get_next(self, searches: Sequence[Search], without: Tag | None) -> list[VarBind]:
        found, turn = [], _Slice(self._context)
        for search in searches:
            found += await self._follow(turn, search, 1, without)
        return found

    async def _get_bulk(self, searches: Sequence[Search], non_repeaters: int, repetitions: int) -> list[VarBind]:
        found, turn = [], _Slice(self._context)
        for search in searches[: min(non_repeaters, BULK_LIMIT)]:
            found += await self._follow(turn, search, 1)
        repeaters = searches[non_repeaters:]
        width = len(repeaters)
        count = min(width * repetitions, BULK_LIMIT - len(found))
        grid: list[VarBind] = [((), _END)] * count
        longest = 0
        for at, search in enumerate(repeaters[:count]):
            grid[at::width] = column = await self._follow(turn, search, len(range(at, count, width)))
            longest = max(longest, bisect.bisect_left(column, True, key=lambda pair: pair[1] is _END))
        return found + grid[: (longest + 1) * width]

    async def _follow(self, turn: _Slice, search: Search, count: int, without: Tag | None = None) -> list[VarBind]:
        """That many bindings: the instances that the search finds, and then endOfMibView."""
        found: list[VarBind] = []
        place, include, end = search
        while True:
            if time.monotonic() > turn.until:
                await turn.renew()
            for pair in self._tree.walk(turn.context, place, include, without, gaps=True):
                if end and pair[0] >= end:
                    return _ended(search, found, count)
                if pair[1] is not GAP:
                    found.append(pair)
                    if len(found) == count:
                        return found
                if time.monotonic() > turn.until:
                    place, include = pair[0], False
                    break
            else:
                return _ended(search, found, count)

    def test(self, bindings: Sequence[VarBind]) -> None:
        """Raise SetError if `set` would refuse these now."""
        self._tree.set(Change(self._runtime.stack.node), self._context(), bindings)

    async def set(self, bindings: Sequence[VarBind], manager: str) -> Change:
        """Returns once the change is on disk and in force. Raises SetError, and then nothing has changed."""

        def build(change: Change) -> Change:
            self._tree.set(change.by(f"SNMP {manager}"), self._context(), bindings)
            return change

        try:
            return await self._runtime.commit(build)
        except OamstackError as error:
            _log.error("snmp_set_not_saved", reason=str(error))
            raise SetError(Status.COMMIT_FAILED, position=1) from None

    async def undo(self, applied: Change) -> None:
        try:
            await self._runtime.commit(lambda change: change.revert(applied))
        except OamstackError as error:
            _log.error("snmp_set_not_undone", reason=str(error))
            raise SetError(Status.UNDO_FAILED) from None
