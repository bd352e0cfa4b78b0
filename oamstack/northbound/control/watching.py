"""Lets a command wait for the node's events."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from oamstack.base.errors import OamstackError
from oamstack.node.node import Node
from oamstack.node.port import Port

E = TypeVar("E")
BACKLOG = 20_000


class Watching(Generic[E]):
    """Collects the events of one kind that `wanted` accepts, for as long as its `with` block lasts."""

    def __init__(self, node: Node, kind: type[E], wanted: Callable[[Port, E], bool]) -> None:
        self._node, self._kind, self._wanted = node, kind, wanted
        self._events: deque[tuple[Port, E]] = deque()
        self._arrived = asyncio.Event()
        self._overflowed = False

    def __enter__(self) -> Self:
        self._node.bus.on_port(self._kind, self._collect)
        return self

    def __exit__(self, *_: object) -> None:
        self._node.bus.unsubscribe(self._kind, self._collect)

    def _collect(self, port: Port, event: E, _now: float) -> None:
        if self._wanted(port, event):
            self._overflowed |= len(self._events) >= BACKLOG
            if not self._overflowed:
                self._events.append((port, event))
            self._arrived.set()

    async def next(self) -> tuple[Port, E]:
        while not self._events:
            if self._overflowed:
                raise OamstackError(f"This client fell {BACKLOG:,} events behind; read faster, or name one port.")
            self._arrived.clear()
            await self._arrived.wait()
        return self._events.popleft()
