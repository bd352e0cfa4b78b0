"""The alarms that a port can have."""

from dataclasses import dataclass
from enum import Enum

from oamstack.base.faults import Condition, ProbableCause
from oamstack.base.text import label

CAUSES = {label(cause): cause for cause in ProbableCause}


class Notification(Enum):
    """The notifications that raise something on a port, and ARC's wildcard. A clear shares the fate of its raise."""

    ANY = (0, 0)
    ALARM_ACTIVE_STATE = (1, 3, 6, 1, 2, 1, 118, 0, 2)
    DOT3_OAM_THRESHOLD_EVENT = (1, 3, 6, 1, 2, 1, 158, 0, 1)
    DOT3_OAM_NON_THRESHOLD_EVENT = (1, 3, 6, 1, 2, 1, 158, 0, 2)


@dataclass(slots=True, eq=False)
class Alarm:
    """One alarm, from its raise to its clear. `raised_at` is monotonic and `time` is Unix time.
    It is `inhibited` while ARC defers its raise."""

    index: int
    ifindex: int
    kind: Condition
    raised_at: float
    time: float
    inhibited: bool = False

    @property
    def name(self) -> str:
        return label(self.kind)

    @property
    def probable_cause(self) -> str:
        return label(self.kind.fault.cause)
