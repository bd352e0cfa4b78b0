"""The rows of the state file, as they stand in memory."""

from typing import Any

from oamstack.config.store import Sections
from oamstack.node import events
from oamstack.node.bus import Bus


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
