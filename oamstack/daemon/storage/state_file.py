"""Takes changes to the disk and then to the node, one at a time."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

import structlog

from oamstack.base.errors import OamstackError
from oamstack.config.store import Sections, Store
from oamstack.daemon.storage.disk import on_disk
from oamstack.daemon.tasks import CoalescedTask, uncancellable
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node

log = structlog.get_logger()
T = TypeVar("T")


class Writer:
    """Rows that nobody waits for are first written when the node has started, and not once for each port it adds."""

    def __init__(self, node: Node, store: Store) -> None:
        self._node, self._store = node, store
        self.turn = asyncio.Lock()
        self._unsaved = False
        self._failure: str | None = None  # of the last write
        self._task = CoalescedTask(self._flush)
        node.bus.on_host(events.SaveWanted, self.save_soon)
        node.bus.on_host(events.Started, lambda *_: self.retry())

    @property
    def problem(self) -> str | None:
        """Why settings cannot be saved: the folder was unusable at the start, or the last write failed."""
        return self._store.problem or self._failure

    async def commit(self, build: Callable[[Change], T]) -> T:
        """Builds a Change, saves it and applies it. That goes on even if the caller has gone."""
        return await uncancellable(self._commit(build))

    async def _commit(self, build: Callable[[Change], T]) -> T:
        async with self.turn:
            change = Change(self._node)
            result = build(change)
            change.check()
            if change.rows:
                await self._write(change.merged())
            change.apply(time.monotonic())
            return result

    async def _write(self, sections: Sections) -> None:
        try:
            await on_disk(self._store.write, self._store.encode(sections))
        except OamstackError as error:
            self._failure = str(error)
            raise
        self._failure = None

    def save_soon(self, *_: object) -> None:
        self._unsaved = True
        if self._node.running:
            self._task.trigger()

    async def saved(self, timeout: float) -> str | None:
        """Waits for the rows that are not on disk yet. If they do not get there in that time, gives the reason."""
        try:
            async with asyncio.timeout(timeout):
                await uncancellable(self._flush())
        except TimeoutError:
            return f"The disk has not answered within {timeout:g} s; the daemon goes on trying."
        return self.problem if self._unsaved else None

    def retry(self) -> None:
        """Writes again what is not saved. After a change that the disk refused, that shows whether it works again."""
        if self._unsaved or self._failure:
            self._unsaved = True
            self._task.trigger()

    def check(self) -> None:
        """Sees soon that the file is still there, even if nothing changes."""
        if not self._unsaved:
            self._task.trigger()

    async def _flush(self) -> None:
        async with self.turn:
            if not self._unsaved and not self._store.problem and await on_disk(self._store.is_gone):
                log.warning("state_file_gone", file=str(self._store.file), outcome="it is being written anew")
                self._unsaved = True
            if self._unsaved and not self._store.problem:
                self._unsaved = False
                try:
                    await self._write(self._node.saved)
                except OamstackError as error:
                    self._unsaved = True
                    log.warning("state_not_saved", reason=str(error))

    async def close(self) -> None:
        await self._task.close()
        await self._flush()
