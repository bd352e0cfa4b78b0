"""Logging that can neither stall the daemon nor flood the disk."""

import logging
import os
import queue
import select
import sys
import threading
from collections import Counter
from contextlib import suppress
from typing import Any

import structlog
from structlog.typing import EventDict, Processor

from oamstack.base.text import printable

WINDOW = 10  # seconds
PER_PORT, PER_EVENT = 30, 300  # lines of one kind in a window
_BACKLOG = 2000
_LAST_WAITS = 10


class Log:
    """Lines pass to a thread through a bounded queue, so a pipe that nobody reads costs only lines."""

    def __init__(self, style: str, level: int = logging.INFO) -> None:
        self.dropped = self.internal_errors = 0
        self._lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._seen: Counter[object] = Counter()
        self._suppressed: Counter[str] = Counter()
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()
        terminal = sys.stderr.isatty()
        renderer: Processor = structlog.processors.JSONRenderer()
        stamp = structlog.processors.TimeStamper("iso")
        if style == "console" or (style == "auto" and terminal):
            colors = terminal and not os.environ.get("NO_COLOR")
            renderer = structlog.dev.ConsoleRenderer(
                0, colors, sort_keys=False, exception_formatter=structlog.dev.plain_traceback
            )
            stamp = structlog.processors.TimeStamper("%b %d %H:%M:%S", utc=False)
        processors: list[Processor] = [self._limit, _escape, structlog.processors.add_log_level, stamp]
        if isinstance(renderer, structlog.processors.JSONRenderer):
            processors.append(structlog.processors.format_exc_info)
        structlog.configure(
            [*processors, renderer],
            wrapper_class=structlog.make_filtering_bound_logger(level),
            logger_factory=lambda *_: self,
            cache_logger_on_first_use=True,
        )
        logging.basicConfig(level=logging.WARNING, handlers=[_Libraries()], force=True)

    def _limit(self, _logger: object, _method: str, record: EventDict) -> EventDict:
        event = record["event"]
        self.internal_errors += bool(record.get("exc_info"))
        for key, limit in ((event, record.get("port")), PER_PORT), (event, PER_EVENT):
            self._seen[key] += 1
            if self._seen[key] > limit:
                self._suppress(event)
                raise structlog.DropEvent
        return record

    def suppresses(self, event: str) -> bool:
        """Whether there have been too many such lines. If so, one more is counted, and the caller need not log it."""
        if full := self._seen[event] >= PER_EVENT:
            self._suppress(event)
        return full

    def _suppress(self, event: str) -> None:
        self._suppressed[event] += 1
        self.dropped += 1

    def next_window(self) -> None:
        suppressed, self._suppressed = self._suppressed, Counter()
        self._seen.clear()
        if suppressed:
            structlog.get_logger().warning("log_lines_suppressed", counts=dict(suppressed))

    def msg(self, line: str) -> None:
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped += 1

    debug = info = warning = error = critical = msg

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            data = line.encode(errors="backslashreplace") + b"\n"
            with suppress(OSError):
                while data:
                    select.select([], [2], [])  # in case it is non-blocking
                    data = data[os.write(2, data) :]

    def close(self) -> None:
        """Waits for the last lines to be written, but only briefly if nobody reads them."""
        self.next_window()
        with suppress(queue.Full):
            self._lines.put(None, timeout=0.2)
        for _ in range(_LAST_WAITS):
            self._thread.join(0.3)
            if not self._thread.is_alive() or not _has_room():
                break


def _has_room() -> bool:
    with suppress(OSError):
        return bool(select.select([], [2], [], 0)[1])
    return False


def _escape(_logger: object, _method: str, record: EventDict) -> EventDict:
    def clean(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [clean(item) for item in value]
        return printable(value) if isinstance(value, str | bytes) else value

    return {key: value if key == "exc_info" else clean(value) for key, value in record.items()}


class _Libraries(logging.Handler):
    """asyncio logs through the standard library, which would write to stderr by itself."""

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()[:500]
        structlog.get_logger().warning(
            "library_warning", library=record.name, message=message, exc_info=record.exc_info
        )
