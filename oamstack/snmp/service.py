"""What both front ends do with the tree: read it without holding the loop, and write it through the store."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import structlog

from oamstack.base.errors import OamstackError
from oamstack.node.change import Change
from oamstack.snmp.objects import Context, Module, Notification
from oamstack.snmp.syntax import SYS_UP_TIME, TIME_TICKS, TRAP_OID, Oid, Search, SetError, Status, Tag, VarBind
from oamstack.snmp.tree import Tree
from oamstack.stack.runtime import Runtime

BULK_LIMIT = 128
_SLICE, _SURVEY_TIME = 0.005, 0.5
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
        pairs = zip(self.notification.objects, self.values, strict=True)
        return [
            (SYS_UP_TIME, TIME_TICKS.encode(int(max(self.time - origin, 0) * 100), origin)),
            (TRAP_OID, (Tag.OBJECT_IDENTIFIER, self.notification.oid)),
            *((leaf.oid + index, leaf.syntax.encode(v, origin)) for leaf, (index, v) in pairs if v is not None),
        ]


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
        with suppress(TimeoutError):
            await asyncio.wait_for(self._runtime.fresh_counters(), _SURVEY_TIME)
        return await read()

    async def get(self, names: Iterable[Oid]) -> list[VarBind]:
        return await self._fresh(partial(self._get, list(names)))

    async def _get(self, names: list[Oid]) -> list[VarBind]:
        found, context, until = [], self._context(), time.monotonic() + _SLICE
        for name in names:
            if time.monotonic() > until:
                await asyncio.sleep(0)
                context, until = self._context(), time.monotonic() + _SLICE
            found.append((name, self._tree.get(context, name)))
        return found

    async def get_next(self, searches: Sequence[Search], without: Tag | None = None) -> list[VarBind]:
        return await self._fresh(partial(self._follow, searches, range(len(searches)), without))

    async def get_bulk(self, searches: Sequence[Search], non_repeaters: int, repetitions: int) -> list[VarBind]:
        """RFC 3416, 4.2.3, up to BULK_LIMIT bindings and the first repetition that finds nothing."""
        once = min(non_repeaters, len(searches))
        repeaters = range(once, len(searches))
        turns = [*range(once), *list(repeaters) * min(repetitions, BULK_LIMIT)][:BULK_LIMIT]
        found = await self._fresh(partial(self._follow, searches, turns, None))
        for at in range(once, len(found), len(repeaters) or 1):
            if all(value[0] == Tag.END_OF_MIB_VIEW for _, value in found[at : at + len(repeaters)]):
                return found[: at + len(repeaters)]
        return found

    async def _follow(self, searches: Sequence[Search], turns: Iterable[int], without: Tag | None) -> list[VarBind]:
        """Advance each search whose number comes up in `turns`."""
        found, places = [], list(searches)
        walks: dict[int, Iterator[VarBind]] = {}
        context, until = self._context(), time.monotonic() + _SLICE
        for turn in turns:
            if time.monotonic() > until:
                await asyncio.sleep(0)
                walks.clear()  # the node may have changed
                context, until = self._context(), time.monotonic() + _SLICE
            start, include, end = places[turn]
            if turn not in walks:
                walks[turn] = self._tree.walk(context, start, include=include, without=without)
            pair = next(walks[turn], None)
            if pair is None or (end and pair[0] >= end):
                found.append((start, (Tag.END_OF_MIB_VIEW, None)))
            else:
                found.append(pair)
                places[turn] = Search(pair[0], False, end)
        return found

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
