"""Takes changes to the disk and then to the node, one at a time."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

import structlog

from oamstack.base.errors import OamstackError
from oamstack.config.store import Store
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
        self._problem: str | None = None  # why the last write of unsaved rows failed
        self._task = CoalescedTask(self._flush)
        node.bus.on_host(events.SaveWanted, self.save_soon)
        node.bus.on_host(events.Started, lambda *_: self.retry())

    async def commit(self, build: Callable[[Change], T]) -> T:
        """Builds a Change, saves it and applies it. That goes on even if the caller has gone."""
        return await uncancellable(self._commit(build))

    async def _commit(self, build: Callable[[Change], T]) -> T:
        async with self.turn:
            change = Change(self._node)
            result = build(change)
            change.check()
            if change.rows:
                await on_disk(self._store.write, self._store.encode(change.merged()))
            change.apply(time.monotonic())
            return result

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
        return (self._store.problem or self._problem) if self._unsaved else None

    def retry(self) -> None:
        if self._unsaved:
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
                    await on_disk(self._store.write, self._store.encode(self._node.saved))
                except OamstackError as error:
                    self._unsaved, self._problem = True, str(error)
                    log.warning("state_not_saved", reason=str(error))

    async def close(self) -> None:
        await self._task.close()
        await self._flush()
