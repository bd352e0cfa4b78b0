"""Takes the history to its file in batches, in a thread, and reads the two as one."""

import asyncio
import math
import time
from collections.abc import Callable, Collection
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import structlog

from oamstack import __version__
from oamstack.base.errors import OamstackError
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label
from oamstack.daemon.storage.disk import on_disk
from oamstack.daemon.storage.history_file import HistoryFile, Unreadable, unpack
from oamstack.daemon.tasks import CoalescedTask, uncancellable
from oamstack.features.history.buffer import HOST, Entry, EntryBuffer
from oamstack.features.history.reader import Page
from oamstack.node.events import Noted
from oamstack.node.node import Node

log = structlog.get_logger()
T = TypeVar("T")
_GATHER, _RETRY = 0.25, 10.0
_PAGE = 500


class HistoryStore:
    """The history, on disk and in memory. Whatever holds `_turn` runs to its end, since its thread would go on using
    the file."""

    def __init__(self, node: Node, buffer: EntryBuffer, folder: Path) -> None:
        self._node, self._buffer, self._file = node, buffer, HistoryFile(folder)
        self.problem: str | None = None
        self._turn, self._news = asyncio.Lock(), asyncio.Event()
        self._task = CoalescedTask(self._save)
        self._timer: asyncio.TimerHandle | None = None
        self._retry_at = -math.inf
        self._before_start = 0
        self._last_inherited: str | None = None
        self._opened = False

    def inherit(self, entries: list[Entry], dropped_id: int) -> None:
        """Takes over what the last daemon had only in memory. Call it before `start`."""
        self._buffer.put_first(entries, dropped_id)
        self._last_inherited = unpack(entries[-1])["event"] if entries else None

    async def start(self) -> None:
        """Opens the file, which nothing else does sooner."""
        async with self._turn:
            last = await self._open()
        last = self._last_inherited or last
        self._opened, self._before_start = True, self._buffer.last_id
        self._buffer.on_added = self._save_soon
        unclean = None if last is None else last != label(HistoryEvent.STOPPED)
        detail = f"oamstack {__version__} started" + ("; the last run ended uncleanly" if unclean else "")
        self._note(HistoryEvent.STARTED, detail, version=__version__, unclean=unclean)

    async def close(self) -> None:
        if not self._opened:
            return
        await self._task.close()
        if self._retry_at < math.inf:
            self._retry_at = -math.inf
        self._buffer.on_added = lambda: None
        self._note(HistoryEvent.STOPPED, "oamstack stopped")
        await self._save()
        async with self._turn:
            self._retry_at = math.inf
            await on_disk(self._file.close)

    def _note(self, event: HistoryEvent, detail: str, **fields: object) -> None:
        self._node.bus.emit(None, Noted(event, detail, fields), time.monotonic())

    # Writing.

    def _save_soon(self, delay: float = _GATHER) -> None:
        loop = asyncio.get_running_loop()
        if self._timer and self._timer.when() <= loop.time() + delay:
            return
        if self._timer:
            self._timer.cancel()
        self._timer = loop.call_later(delay, self._due)

    def _due(self) -> None:
        self._timer = None
        self._task.trigger()

    def check(self) -> None:
        """Sees soon that the file is still there, even if no entry comes."""
        if self._opened and not self.problem and not self._timer:
            self._task.trigger()

    async def save(self) -> None:
        await uncancellable(self._save())

    async def _save(self) -> None:
        async with self._turn:
            if not self._file.is_open and time.monotonic() >= self._retry_at:
                await self._open()
            if self._file.is_open and time.monotonic() >= self._retry_at:
                await self._write()
        if self.problem and self._retry_at < math.inf:
            self._save_soon(_RETRY)
        self._news.set()
        self._news.clear()

    async def _open(self) -> str | None:
        last = await self._try(self._file.open)
        self._buffer.continue_from(self._file.last_id)
        return last

    async def _write(self) -> None:
        if not await self._in_place():
            return
        if entries := list(self._buffer.entries):
            present = {HOST, *self._node.ports.by_name} if self._node.running else None
            await self._try(lambda: self._file.append(entries, present))
            if self._file.last_id != entries[-1].id:
                return
            self._buffer.saved(self._file.last_id)
            if not await self._in_place():  # it may have been deleted during the write
                return
        if self.problem:
            self.problem = None
            log.info("history_saved_again")

    async def _in_place(self) -> bool:
        """Whether the open file is the one in the state folder. If it has been deleted, it is put back first."""
        if restored := await self._try(self._file.restore):
            log.warning("history_file_gone", file=str(self._file.path), outcome=restored)
            self._buffer.continue_from(self._file.last_id)
        return restored is not None

    async def _try(self, work: Callable[[], T]) -> T | None:
        try:
            return await on_disk(work)
        except OamstackError as error:
            if not self.problem:
                log.warning("history_not_saved", reason=str(error))
            self.problem = str(error)
            self._retry_at = math.inf if isinstance(error, Unreadable) else time.monotonic() + _RETRY
            return None

    # Reading.

    def knows(self, port: str) -> bool:
        return port in self._file.counts or any(self._buffer.after(0, port))

    async def before_last(self, count: int, port: str | None) -> int:
        return await uncancellable(self._before_last(count, port)) if count else self._buffer.last_id

    async def _before_last(self, count: int, port: str | None) -> int:
        async with self._turn:
            unsaved = list(self._buffer.after(0, port))
            if count <= len(unsaved):
                return unsaved[-count].id - 1
            if not self._file.is_open:
                return 0
            return await self._try(lambda: self._file.before_last(count - len(unsaved), port)) or 0

    async def read(self, last_seen: int, port: str | None, since: float, events: Collection[str] = ()) -> Page:
        return await uncancellable(self._read(last_seen, port, since, events))

    async def _read(self, last_seen: int, port: str | None, since: float, events: Collection[str]) -> Page:
        buffer, file = self._buffer, self._file
        async with self._turn:
            if last_seen > buffer.last_id:  # an entry that was never saved, and the clock has been set back since
                last_seen = self._before_start
            saved: list[dict[str, Any]] | None = []
            if file.is_open and last_seen < file.last_id:
                saved = await self._try(lambda: file.read(last_seen, port, since, _PAGE, events))
            unsaved = (unpack(entry) for entry in buffer.after(last_seen, port) if entry.time >= since)
            entries = saved or []
            entries += islice(unsaved, _PAGE - len(entries))
            more = len(entries) == _PAGE
            missed = saved is None or last_seen < max(buffer.dropped_id, file.dropped_id)
            return Page(entries, entries[-1]["id"] if more else buffer.last_id, more, missed)

    async def wait(self, last_seen: int) -> None:
        while self._buffer.last_id <= last_seen:
            await self._news.wait()
