"""The events that tie the node's parts and front ends to its ports."""

from collections.abc import Callable
from typing import Any, TypeVar

from oamstack.node import events
from oamstack.node.port import Port

E = TypeVar("E")


class Bus:
    def __init__(self) -> None:
        self._subscribers: dict[type, list[Callable[..., None]]] = {}
        self._observers: list[Callable[..., None]] = []

    def on_port(self, kind: type[E], handler: Callable[[Port, E, float], None]) -> None:
        self._subscribers.setdefault(kind, []).append(handler)

    def on_host(self, kind: type[E], handler: Callable[[E, float], None]) -> None:
        self._subscribers.setdefault(kind, []).append(lambda _port, event, now: handler(event, now))

    def on_any(self, handler: Callable[[Port | None, Any, float], None]) -> None:
        self._observers.append(handler)

    def unsubscribe(self, kind: type[E], handler: Callable[[Port, E, float], None]) -> None:
        self._subscribers[kind] = [other for other in self._subscribers[kind] if other != handler]

    def emit(self, port: Port | None, event: object, now: float) -> None:
        for handler in *self._observers, *self._subscribers.get(type(event), ()):
            try:
                handler(port, event, now)
            except Exception as error:
                if isinstance(event, events.Failed):
                    raise
                self.fail(error, now)

    def fail(self, error: Exception, now: float) -> None:
        """One port's bug must not cost the others their peerings. With nobody to log it, it is raised."""
        if not self._observers:
            raise error
        self.emit(None, events.Failed(error), now)
