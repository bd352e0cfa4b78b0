"""One port's rows of dot3OamEventLogTable."""

from dataclasses import dataclass
from enum import IntEnum

from oamstack.base.limits import UNSIGNED32_MAX
from oamstack.wire.oampdu import Flags
from oamstack.wire.tlvs import EventType, OrganizationTlv, ThresholdEvent

IEEE_OUI = bytes.fromhex("0180c2")


class LogType(IntEnum):
    """dot3OamEventLogType."""

    ERRORED_SYMBOL_EVENT = 1
    ERRORED_FRAME_PERIOD_EVENT = 2
    ERRORED_FRAME_EVENT = 3
    ERRORED_FRAME_SECONDS_EVENT = 4
    LINK_FAULT = 256
    DYING_GASP_EVENT = 257
    CRITICAL_LINK_EVENT = 258
    ORGANIZATION_SPECIFIC = 2**32 - 1


class Location(IntEnum):
    LOCAL = 1
    REMOTE = 2


FLAG_TYPES = {
    Flags.LINK_FAULT: LogType.LINK_FAULT,
    Flags.DYING_GASP: LogType.DYING_GASP_EVENT,
    Flags.CRITICAL_EVENT: LogType.CRITICAL_LINK_EVENT,
}


def log_type(kind: EventType) -> LogType:
    return LogType[kind.name]


@dataclass(frozen=True, slots=True)
class LogEntry:
    """`window`, `threshold` and `value` are None unless a threshold was crossed."""

    index: int
    time: float
    type: LogType
    location: Location
    running_total: int
    event_total: int
    window: int | None = None
    threshold: int | None = None
    value: int | None = None
    oui: bytes = IEEE_OUI
    data: bytes = b""


class EventLog:
    __slots__ = ("_totals", "entries", "last_index", "overwritten", "size")

    def __init__(self, size: int) -> None:
        self.entries: dict[int, LogEntry] = {}  # by index, oldest first
        self.size = size
        self.last_index = 0
        self.overwritten = 0
        self._totals: dict[tuple[LogType, Location], int] = {}

    @property
    def totals(self) -> dict[tuple[LogType, Location], int]:
        """How many entries of each kind were ever made."""
        return self._totals

    def add(self, event: ThresholdEvent | OrganizationTlv | Flags, location: Location, now: float) -> LogEntry:
        # The index's range starts at 1, although the RFC's prose restarts it at zero.
        index = self.last_index = self.last_index % UNSIGNED32_MAX + 1
        if isinstance(event, ThresholdEvent):
            kind = log_type(event.type)
        else:
            kind = FLAG_TYPES[event] if isinstance(event, Flags) else LogType.ORGANIZATION_SPECIFIC
        total = self._totals[kind, location] = self._totals.get((kind, location), 0) + 1
        head = index, now, kind, location
        if isinstance(event, ThresholdEvent):
            totals = event.error_total, event.event_total
            entry = LogEntry(*head, *totals, event.window, event.threshold, event.errors)
        elif isinstance(event, OrganizationTlv):
            entry = LogEntry(*head, total, total, oui=event.oui, data=event.data)
        else:
            entry = LogEntry(*head, total, total)
        self.entries[index] = entry
        self.resize(self.size)
        return entry

    def resize(self, size: int) -> None:
        self.size = size
        while len(self.entries) > size:
            del self.entries[next(iter(self.entries))]
            self.overwritten += 1
