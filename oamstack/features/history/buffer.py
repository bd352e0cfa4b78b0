"""The entries that are not on disk yet. While the disk fails, they are all the history there is."""

import bisect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import msgspec

from oamstack.base.text import printable
from oamstack.features.history.limits import PER_PORT, TEXT, UNSAVED

HOST = ""  # the port of an entry that has none
_ID = attrgetter("id")


class Entry(NamedTuple):
    """One entry of the history. `body` is a JSON object: `event`, `detail` and the entry's other fields."""

    id: int
    time: float
    port: str
    body: bytes


def _text(text: str) -> str:
    text = printable(text)
    return text if len(text) <= TEXT else f"{text[: TEXT - 3]}..."


class EntryBuffer:
    """Numbers new entries, and holds a bounded number of them until they are saved.

    Ids rise. They follow the clock, in microseconds, so that a daemon which has lost the file or its last moment does
    not use one again. `dropped_id` is that of the newest entry for which there was no room.
    """

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.last_id = self.dropped_id = 0
        self.on_added: Callable[[], None] = lambda: None

    def add(self, time: float, port: str, fields: Mapping[str, object]) -> None:
        body = {key: _text(value) if isinstance(value, str) else value for key, value in fields.items()}
        self.last_id = max(self.last_id + 1, int(time * 1e6))
        self.entries.append(Entry(self.last_id, round(time, 3), port, msgspec.json.encode(body)))
        if len(self.entries) > UNSAVED:
            self._make_room()
        self.on_added()

    def after(self, last_seen: int, port: str | None) -> Iterator[Entry]:
        later = self.entries[bisect.bisect_right(self.entries, last_seen, key=_ID) :]
        return (entry for entry in later if port is None or entry.port == port)

    def saved(self, last_id: int) -> None:
        del self.entries[: bisect.bisect_right(self.entries, last_id, key=_ID)]

    def continue_from(self, last_id: int) -> None:
        """Makes our ids follow the file's last one. The file's may be ahead of ours, if the clock was set back."""
        if self.entries and self.entries[0].id <= last_id:
            self.entries = [entry._replace(id=number) for number, entry in enumerate(self.entries, last_id + 1)]
            last_id += len(self.entries)
        self.last_id = max(self.last_id, last_id)

    def put_first(self, entries: list[Entry], dropped_id: int) -> None:
        """Takes the entries that the last daemon could not save, with their ids."""
        if entries:
            self.continue_from(entries[-1].id)
        self.entries = entries + self.entries
        self.dropped_id = max(self.dropped_id, dropped_id)

    def _make_room(self) -> None:
        """Drops entries from a full buffer. The ports with the most entries lose their oldest."""
        later: Counter[str] = Counter()
        by_rank: list[list[Entry]] = [[] for _ in range(PER_PORT + 1)]
        for entry in reversed(self.entries):
            by_rank[min(later[entry.port], PER_PORT)].append(entry)
            later[entry.port] += 1
        ranked = [entry for entries in by_rank for entry in entries]
        room = min(UNSAVED * 3 // 4, len(ranked) - len(by_rank[PER_PORT]))
        self.dropped_id = max(self.dropped_id, *map(_ID, ranked[room:]))
        self.entries = sorted(ranked[:room], key=_ID)
