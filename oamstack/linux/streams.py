"""The connections of a stream server, for the control socket and the metrics endpoint."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog

log = structlog.get_logger()


class Clients:
    """Serves each connection in a task, gives it `patience` seconds to read the end of its answer, and closes it."""

    def __init__(
        self, serve: Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]], patience: float
    ) -> None:
        self._serve, self._patience = serve, patience
        self._tasks: set[asyncio.Task[None]] = set()

    def __len__(self) -> int:
        return len(self._tasks)

    def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._tasks.add(task := asyncio.create_task(self._attend(reader, writer)))
        task.add_done_callback(self._tasks.discard)

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await self._serve(reader, writer)
            writer.close()
            async with asyncio.timeout(self._patience):
                await writer.wait_closed()
        except (OSError, EOFError, asyncio.LimitOverrunError):
            pass  # it left, does not read, or does not speak the protocol
        except Exception:
            log.exception("internal_error")
        finally:
            # asyncio raises if a transport is aborted after it has closed by emptying its buffer.
            if not writer.is_closing() or writer.transport.get_write_buffer_size():
                writer.transport.abort()

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
