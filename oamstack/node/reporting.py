"""Which log entries become notifications: RFC 4878 allows each of its two at most once a second."""

import math
from dataclasses import dataclass

from oamstack.link.eventlog import LogEntry
from oamstack.link.events import EventLogged
from oamstack.node.events import PortRemoved
from oamstack.node.node import Node
from oamstack.node.port import Port


@dataclass(frozen=True, slots=True)
class EntryReported:
    entry: LogEntry


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._sent_at: dict[Port, dict[bool, float]] = {}
        self.throttled = 0
        node.on_port(EventLogged, self._logged)
        node.on_port(PortRemoved, self._forget)

    def _forget(self, port: Port, _event: PortRemoved, _now: float) -> None:
        self._sent_at.pop(port, None)

    def _logged(self, port: Port, event: EventLogged, now: float) -> None:
        sent_at, threshold = self._sent_at.setdefault(port, {}), event.entry.value is not None
        if now - sent_at.get(threshold, -math.inf) < 1:
            self.throttled += 1
        else:
            sent_at[threshold] = now
            self._node.emit(port, EntryReported(event.entry), now)
