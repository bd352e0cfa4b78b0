"""The events of the history. An alarm's entries have its name instead."""

from enum import Enum, auto


class HistoryEvent(Enum):
    """An entry stores the name as `label` spells it, so no name changes. docs/history.md has the keys of each."""

    STATUS = auto()
    LINK_DOWN_CHANGED = auto()
    BRIEF_CARRIER_LOSS = auto()
    HELD = auto()
    RELEASED = auto()
    HOLD_FAILED = auto()
    RETURN_TEST = auto()
    UPLINKS_FAILED = auto()
    UPLINKS_TRIED = auto()
    LOOPBACK = auto()
    LOSS_FOUND = auto()
    NEIGHBOR_ADDED = auto()
    NEIGHBOR_CHANGED = auto()
    NEIGHBOR_REMOVED = auto()
    SETTINGS = auto()
    ARC = auto()
    PORT_ADDED = auto()
    PORT_REMOVED = auto()
    PORT_RENAMED = auto()
    COUNTERS_CLEARED = auto()
    RELOADED = auto()
    STARTED = auto()
    STOPPED = auto()
