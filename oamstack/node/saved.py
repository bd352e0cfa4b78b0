"""The rows of the state file, as they stand in memory."""

from typing import Any

from oamstack.base.text import printable
from oamstack.config.store import Sections
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.port import Port


def put(sections: Sections, section: str, key: str, row: Any) -> None:
    """None deletes the row."""
    if row is None:
        sections.get(section, {}).pop(key, None)
    else:
        sections.setdefault(section, {})[key] = row


class Saved(Sections):
    def __init__(self, sections: Sections, bus: Bus) -> None:
        super().__init__(sections)
        self._bus = bus

    def put_soon(self, section: str, key: str, row: Any, now: float) -> None:
        """For a change that nobody waits to have acknowledged. Any other goes through a Change."""
        if self.get(section, {}).get(key) != row:
            put(self, section, key, row)
            self._bus.emit(None, events.SaveWanted(), now)

    def follow_ports(self, section: str) -> None:
        """For a section with a row for each port's name. A row then moves with a rename, and goes with its port."""

        def changed(port: Port, before: events.PortChanged, now: float) -> None:
            if before.interface.name != port.interface.name:
                former = printable(before.interface.name)
                self.put_soon(section, port.name, self.get(section, {}).get(former), now)
                self.put_soon(section, former, None, now)

        self._bus.on_port(events.PortChanged, changed)
        self._bus.on_port(events.PortRemoved, lambda port, _event, now: self.put_soon(section, port.name, None, now))
