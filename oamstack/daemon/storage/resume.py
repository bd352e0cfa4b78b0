"""Keeps the resume file up to date, so that even a kill loses little. A keep-alive costs no write."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import structlog

from oamstack.base.regular_file import read_regular
from oamstack.daemon.storage import resume_file
from oamstack.daemon.storage.disk import on_disk
from oamstack.daemon.storage.resume_file import HEARTBEAT, ResumeFile
from oamstack.daemon.tasks import in_slices
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.resume import Snapshot, recorded

log = structlog.get_logger()
_GATHER = 0.05
_OCTETS_PER_SECOND = 500_000  # the most that a storm of changes may write
_COUNTS_EVERY, _PORTS_PER_SECOND = 30, 20  # all is written anew that often, or on a large host more seldom
_SLACK = 1 << 20
_AT_A_TIME = 256  # records; all at once would take megabytes


def recall(folder: Path, started: float) -> Snapshot | None:
    path = ResumeFile(folder).path
    try:
        return resume_file.parse(read_regular(path), started)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, resume_file.Unusable) as error:
        log.info("resume_passed_over", file=str(path), reason=getattr(error, "strerror", None) or str(error))
        return None


class ResumeWriter:
    def __init__(self, node: Node, folder: Path) -> None:
        self._node, self._file = node, ResumeFile(folder)
        self._task: asyncio.Task[None] | None = None
        self._changed, self._closing = asyncio.Event(), asyncio.Event()
        self._rewrite_at, self._limit = -math.inf, 0
        self._failing = False

    def start(self) -> None:
        self._node.resume.on_dirty = self._changed.set
        self._task = asyncio.create_task(self._keep())

    async def records(self) -> list[bytes]:
        return await self._packed(recorded(self._node.ports.values()))

    async def _packed(self, ports: Iterable[Port | None]) -> list[bytes]:
        return [resume_file.pack(self._node.resume.record(port)) async for port in in_slices(ports)]

    async def _store(self, ports: list[Port | None], write: Callable[[list[bytes]], None]) -> int:
        """Writes the records of those ports, and gives the number of octets."""
        octets = 0
        for start in range(0, len(ports), _AT_A_TIME):
            records = await self._packed(ports[start : start + _AT_A_TIME])
            await on_disk(write, records)
            octets += sum(map(len, records))
        return octets

    async def _keep(self) -> None:
        while not self._closing.is_set():
            self._changed.clear()
            written = await self._write()
            await _wait(self._closing, min(max(_GATHER, written / _OCTETS_PER_SECOND), HEARTBEAT))
            if not self._closing.is_set():
                await _wait(self._changed, HEARTBEAT - _GATHER)

    async def _write(self, *, clean: bool = False) -> int:
        node, now = self._node, time.monotonic()
        dirty, node.resume.dirty = node.resume.dirty, set()
        written = 0
        try:
            if clean or self._file.gone or now >= self._rewrite_at or self._file.size > self._limit:
                self._rewrite_at = now + max(_COUNTS_EVERY, len(node.ports) / _PORTS_PER_SECOND)
                await on_disk(self._file.begin)
                written = await self._store(recorded(self._node.ports.values()), self._file.draft)
                await on_disk(self._file.publish, clean=clean)
                self._limit, self._failing = 3 * self._file.size + _SLACK, False
            elif self._file.size and dirty:
                written = await self._store([None, *filter(None, map(node.ports.get, dirty))], self._file.append)
            elif self._file.size:
                await on_disk(self._file.append, [])
        except OSError as error:
            await on_disk(self._file.discard)
            if not self._failing:
                log.warning("resume_not_saved", file=str(self._file.path), reason=error.strerror)
            self._failing = True
            if isinstance(error, FileNotFoundError):  # deleted while it was written
                self._rewrite_at = -math.inf
        return written

    async def close(self, *, save: bool) -> None:
        if self._task:
            self._closing.set()
            self._changed.set()
            await self._task
            if save:
                await self._write(clean=True)
            self._file.close()
            self._task = None


async def _wait(event: asyncio.Event, seconds: float) -> None:
    try:
        async with asyncio.timeout(seconds):
            await event.wait()
    except TimeoutError:
        pass
