"""The alarms that a port can have."""

from dataclasses import dataclass
from enum import Enum, IntEnum

from oamstack.base.text import label


class Cause(IntEnum):
    """The values of IANAItuProbableCause that apply to a port, and ARC's wildcard."""

    ANY = 0
    DEGRADED_SIGNAL = 3
    FAR_END_RECEIVER_FAILURE = 4
    LOSS_OF_FRAME = 6
    LOSS_OF_SIGNAL = 8
    REMOTE_ALARM_INTERFACE = 11
    CONNECTION_ESTABLISHMENT_ERROR = 22
    POWER_PROBLEM = 58


CAUSES = {label(cause): cause for cause in Cause}


class Notification(Enum):
    """The notifications that raise something on a port, and ARC's wildcard. A clear shares the fate of its raise."""

    ANY = (0, 0)
    ALARM_ACTIVE_STATE = (1, 3, 6, 1, 2, 1, 118, 0, 2)
    DOT3_OAM_THRESHOLD_EVENT = (1, 3, 6, 1, 2, 1, 158, 0, 1)
    DOT3_OAM_NON_THRESHOLD_EVENT = (1, 3, 6, 1, 2, 1, 158, 0, 2)


class Kind(IntEnum):
    """alarmModelIndex. Managers keep these numbers, so they never change."""

    cause: Cause
    text: str

    def __new__(cls, index: int, cause: Cause = Cause.ANY, text: str = "") -> "Kind":
        member = int.__new__(cls, index)
        member._value_, member.cause, member.text = index, cause, text
        return member

    LINK_DOWN = 1, Cause.LOSS_OF_SIGNAL, "the link is down"
    PEER_LOST = 2, Cause.LOSS_OF_FRAME, "the OAM peer is lost"
    PEER_REJECTED = 3, Cause.CONNECTION_ESTABLISHMENT_ERROR, "one end rejects the peering"
    LOOPED = 4, Cause.CONNECTION_ESTABLISHMENT_ERROR, "the port hears its own frames"
    SEVERAL_SPEAKERS = 5, Cause.CONNECTION_ESTABLISHMENT_ERROR, "several stations speak OAM on the link"
    UNEXPECTED_PEER = 6, Cause.CONNECTION_ESTABLISHMENT_ERROR, "the OAM peer is not the expected one"
    UNEXPECTED_NEIGHBOR = 7, Cause.CONNECTION_ESTABLISHMENT_ERROR, "the LLDP neighbour is not the expected one"
    LINK_FAULT = 8, Cause.FAR_END_RECEIVER_FAILURE, "the peer reports that it receives nothing"
    DYING_GASP = 9, Cause.POWER_PROBLEM, "the peer sent a dying gasp"
    CRITICAL_EVENT = 10, Cause.REMOTE_ALARM_INTERFACE, "the peer reports a critical event"
    ERROR_THRESHOLD = 11, Cause.DEGRADED_SIGNAL, "errors crossed a threshold"
    HIGH_ERRORS = 12, Cause.DEGRADED_SIGNAL, "errors crossed a high threshold"
    PEER_LOOPING = 13, Cause.CONNECTION_ESTABLISHMENT_ERROR, "the peer goes on looping, though it was told to stop"
    PEER_HIGH_ERRORS = 14, Cause.DEGRADED_SIGNAL, "the peer's errors crossed a high threshold"
    NO_PEER = 15, Cause.CONNECTION_ESTABLISHMENT_ERROR, "the link is up, and no OAM peer answers"
    FLAPPING = 16, Cause.LOSS_OF_FRAME, "the link or the peering keeps failing"
    HOLD_LATCHED = 17, Cause.LOSS_OF_FRAME, "the port is held until an operator releases it"
    LAST_MEMBER = 18, Cause.DEGRADED_SIGNAL, "the port should be held, but its bond needs it"
    LOW_LIGHT = 19, Cause.DEGRADED_SIGNAL, "the received light is below the module's limit"
    FEC_ERRORS = 20, Cause.DEGRADED_SIGNAL, "the error rate before FEC is high"


@dataclass(slots=True, eq=False)
class Alarm:
    """One alarm, from its raise to its clear. `raised_at` is monotonic and `time` is Unix time.
    It is `inhibited` while ARC defers its raise."""

    index: int
    ifindex: int
    kind: Kind
    raised_at: float
    time: float
    inhibited: bool = False

    @property
    def name(self) -> str:
        return label(self.kind)

    @property
    def probable_cause(self) -> str:
        return label(self.kind.cause)
