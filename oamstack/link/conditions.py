"""What is wrong with a port now. Actions and alarms follow these conditions as they rise and clear."""

import math
from enum import Enum, auto

from oamstack.base.settings import PortSettings
from oamstack.link import address
from oamstack.link.cadence import STANDARD_LOSS_TIME
from oamstack.link.discovery import OperStatus
from oamstack.link.speakers import Speakers
from oamstack.wire.oampdu import Flags

# Longer than the default summary window, so that one burst of errors is one condition.
ERROR_HOLD = 15.0
REJECTED = OperStatus.OAM_PEERING_LOCALLY_REJECTED, OperStatus.OAM_PEERING_REMOTELY_REJECTED
_NO_LINK = OperStatus.LINK_FAULT, OperStatus.NON_OPER_HALF_DUPLEX


class Condition(Enum):
    LINK_DOWN = auto()
    PEER_LOST = auto()
    PEER_REJECTED = auto()
    LOOPED = auto()
    SEVERAL_SPEAKERS = auto()
    UNEXPECTED_PEER = auto()
    UNEXPECTED_NEIGHBOR = auto()
    LINK_FAULT = auto()
    DYING_GASP = auto()
    CRITICAL_EVENT = auto()
    ERROR_THRESHOLD = auto()
    HIGH_ERRORS = auto()
    PEER_LOOPING = auto()
    PEER_HIGH_ERRORS = auto()
    NO_PEER = auto()
    FLAPPING = auto()
    HOLD_LATCHED = auto()
    LAST_MEMBER = auto()
    LOW_LIGHT = auto()
    FEC_ERRORS = auto()


_NONE: frozenset[Condition] = frozenset()  # shared by all sound ports
_WITHOUT_OAM = {Condition.UNEXPECTED_NEIGHBOR, Condition.LAST_MEMBER}


class Watch:
    """The conditions that need memory.

    The peer is lost when a port that has peered hears nothing for the loss time, and also when a peering that
    broke does not return within it, or a peer that is heard never completes discovery: that is how the end that
    still hears learns of a one-way fault. A dying gasp outlasts the silence that follows it, until a frame arrives
    without the flag. `external` conditions are found by others, and set from outside.
    """

    __slots__ = (
        "_alone_until",
        "_due",
        "_falls",
        "_has_peered",
        "_lost",
        "_until",
        "_was",
        "external",
        "gasped",
        "stranded",
    )

    def __init__(self) -> None:
        self.external: frozenset[Condition] = _NONE
        self.reset()

    def reset(self) -> None:
        self._has_peered = self._lost = self.gasped = self.stranded = False
        self._due = self._alone_until = math.inf
        self._until: dict[Condition, float] = {}
        self._was = 0  # 1 with carrier, 2 with a peering too
        self._falls: tuple[float, ...] = ()

    def deadline(self, now: float) -> float:
        alone = self._alone_until if self._alone_until > now else math.inf
        return min(self._due, alone, *self._until.values())

    def peer_fell_silent(self) -> None:
        self._lost |= self._has_peered

    def pulse(self, condition: Condition, until: float) -> None:
        self._until[condition] = max(until, self._until.get(condition, until))

    def evaluate(
        self,
        status: OperStatus,
        link_up: bool,
        speakers: Speakers,
        settings: PortSettings,
        loss_time: float,
        now: float,
    ) -> frozenset[Condition]:
        if status is OperStatus.DISABLED:
            self.reset()
            return self.external & _WITHOUT_OAM or _NONE
        unheard = status is OperStatus.SEND_LOCAL_AND_REMOTE_OK
        self._has_peered |= status is OperStatus.OPERATIONAL
        if status is OperStatus.OPERATIONAL or status in REJECTED:
            self._lost, self._due = False, math.inf
        elif self._lost or status in _NO_LINK or not (self._has_peered or unheard):
            self._due = math.inf
        elif now >= self._due:
            self._lost, self._due = True, math.inf
        else:
            self._due = min(self._due, now + (loss_time if self._has_peered else max(loss_time, STANDARD_LOSS_TIME)))
        if settings.on_no_peer == "off" or status in (OperStatus.OPERATIONAL, *_NO_LINK, *REJECTED):
            self._alone_until = math.inf
        else:
            self._alone_until = min(self._alone_until, now + settings.no_peer_time_s)
        self._count_flaps(link_up + (status is OperStatus.OPERATIONAL), settings, now)
        self._until = {condition: until for condition, until in self._until.items() if now < until}

        flags, peer = speakers.fault_flags, speakers.peer
        holds = (
            (Condition.LINK_DOWN, not link_up),
            (Condition.PEER_LOST, self._lost),
            (Condition.PEER_REJECTED, status in REJECTED),
            (Condition.LOOPED, speakers.looped_at is not None),
            (Condition.SEVERAL_SPEAKERS, speakers.several_at is not None),
            (Condition.UNEXPECTED_PEER, peer and not address.is_expected(peer.mac, settings.expected_peer)),
            (Condition.NO_PEER, now >= self._alone_until),
            (Condition.PEER_LOOPING, self.stranded),
            (Condition.LINK_FAULT, Flags.LINK_FAULT in flags),
            (Condition.DYING_GASP, self.gasped or Flags.DYING_GASP in flags),
            (Condition.CRITICAL_EVENT, Flags.CRITICAL_EVENT in flags),
        )
        return frozenset([*(condition for condition, active in holds if active), *self._until, *self.external]) or _NONE

    def _count_flaps(self, level: int, settings: PortSettings, now: float) -> None:
        """A lost peering counts, and so does lost carrier; both at once count as one."""
        fell, self._was = level < self._was, level
        if settings.on_flapping == "off":
            self._falls = ()
            self._until.pop(Condition.FLAPPING, None)
        elif fell:
            self._falls = (*self._falls, now)[-settings.flap_threshold :]
            if len(self._falls) == settings.flap_threshold:
                self.pulse(Condition.FLAPPING, self._falls[0] + settings.flap_window_s)
