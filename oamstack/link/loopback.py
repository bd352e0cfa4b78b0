"""Remote loopback (57.2.11), as initiator and as responder.

Each phase wants certain parser and multiplexer actions. They are carried out elsewhere, so the port advertises
them, and sends the command that goes with them, only once they are reported as applied. Some peers return
frames only while the initiator advertises TESTING, so it does that before the first test frame.

Some peers go on looping through a rediscovery, until Disable or silence. So a peer that loops outside a test is told
to stop, for RELEASE_TIME; after that it is stranded. Traffic is discarded meanwhile only if this end began that loop:
a peer's word alone never stops traffic.
"""

import math
from enum import Enum, IntEnum, auto

from oamstack.link.speakers import Peer
from oamstack.wire.oampdu import LoopbackCommand
from oamstack.wire.tlvs import EntityInfo, MuxAction, ParserAction

ANSWER_TIME = 1.0  # 57.2.11.1
ATTEMPTS = 3
RELEASE_TIME = 5  # seconds, with a Disable in each; a new discovery must fit in it

DataPath = tuple[ParserAction, MuxAction]
FORWARDING: DataPath = ParserAction.FORWARD, MuxAction.FORWARD
DISCARDING: DataPath = ParserAction.DISCARD, MuxAction.DISCARD
TESTING: DataPath = ParserAction.DISCARD, MuxAction.FORWARD
REFLECTING: DataPath = ParserAction.LOOPBACK, MuxAction.DISCARD


class LoopbackStatus(IntEnum):
    """dot3OamLoopbackStatus."""

    NO_LOOPBACK = 1
    INITIATING_LOOPBACK = 2
    REMOTE_LOOPBACK = 3
    TERMINATING_LOOPBACK = 4
    LOCAL_LOOPBACK = 5
    UNKNOWN = 6


# RFC 4878, dot3OamLoopbackStatus: (local, remote) actions.
_STATUS = {
    (FORWARDING, FORWARDING): LoopbackStatus.NO_LOOPBACK,
    (DISCARDING, FORWARDING): LoopbackStatus.INITIATING_LOOPBACK,
    (TESTING, REFLECTING): LoopbackStatus.REMOTE_LOOPBACK,
    (DISCARDING, REFLECTING): LoopbackStatus.TERMINATING_LOOPBACK,
    (REFLECTING, TESTING): LoopbackStatus.LOCAL_LOOPBACK,
}


def status_of(local: DataPath, remote: DataPath) -> LoopbackStatus:
    return _STATUS.get((local, remote), LoopbackStatus.UNKNOWN)


class Phase(Enum):
    IDLE = auto()
    INITIATING = auto()
    TESTING = auto()
    TERMINATING = auto()
    REFLECTING = auto()
    RELEASING = auto()
    STRANDED = auto()


class Cause(Enum):
    """Each value is the reason given to the operator."""

    START = "the operator started it"
    STOP = "the operator stopped it"
    ENABLE = "the peer asked for it"
    DISABLE = "the peer ended it"
    TIE_LOST = "both ends asked at once, and the higher address obeys"
    PEER_REFLECTS = "the peer is looping"
    PEER_FORWARDS = "the peer left loopback"
    NO_ANSWER = "the peer did not answer"
    TOO_LONG = "loopback_limit_s has passed"
    FORBIDDEN = "the port's settings no longer allow it"
    LEFT_LOOPING = "the peer was left looping"
    LAST_MEMBER = "its bond or group would have under min_links working members"
    NO_PEERING = "the peering ended"
    DATA_PATH_FAILED = "the kernel refused the loopback rules"


_WANTS = {
    Phase.IDLE: FORWARDING,
    Phase.INITIATING: DISCARDING,
    Phase.TESTING: TESTING,
    Phase.TERMINATING: DISCARDING,
    Phase.REFLECTING: REFLECTING,
    Phase.RELEASING: DISCARDING,
    Phase.STRANDED: DISCARDING,
}
_ENABLE, _DISABLE = LoopbackCommand.ENABLE, LoopbackCommand.DISABLE
# (phase, cause): (next phase, command to send). Any other pair changes nothing.
_TRANSITIONS: dict[tuple[Phase, Cause], tuple[Phase, LoopbackCommand | None]] = {
    (Phase.IDLE, Cause.START): (Phase.INITIATING, _ENABLE),
    (Phase.IDLE, Cause.ENABLE): (Phase.REFLECTING, None),
    (Phase.INITIATING, Cause.PEER_REFLECTS): (Phase.TESTING, None),
    (Phase.INITIATING, Cause.TIE_LOST): (Phase.REFLECTING, None),
    (Phase.INITIATING, Cause.STOP): (Phase.IDLE, _DISABLE),
    (Phase.INITIATING, Cause.FORBIDDEN): (Phase.IDLE, _DISABLE),
    (Phase.INITIATING, Cause.LAST_MEMBER): (Phase.IDLE, _DISABLE),
    (Phase.INITIATING, Cause.NO_ANSWER): (Phase.IDLE, _DISABLE),  # only its answers may have been lost
    (Phase.TESTING, Cause.STOP): (Phase.TERMINATING, _DISABLE),
    (Phase.TESTING, Cause.TOO_LONG): (Phase.TERMINATING, _DISABLE),
    (Phase.TESTING, Cause.FORBIDDEN): (Phase.TERMINATING, _DISABLE),
    (Phase.TESTING, Cause.LAST_MEMBER): (Phase.TERMINATING, _DISABLE),
    (Phase.TESTING, Cause.DATA_PATH_FAILED): (Phase.IDLE, _DISABLE),
    (Phase.TESTING, Cause.PEER_FORWARDS): (Phase.IDLE, None),
    (Phase.TERMINATING, Cause.PEER_FORWARDS): (Phase.IDLE, None),
    (Phase.TERMINATING, Cause.NO_ANSWER): (Phase.STRANDED, None),
    (Phase.TERMINATING, Cause.DATA_PATH_FAILED): (Phase.IDLE, _DISABLE),
    (Phase.INITIATING, Cause.DATA_PATH_FAILED): (Phase.IDLE, None),
    **{
        (Phase.REFLECTING, cause): (Phase.IDLE, None)
        for cause in (Cause.DISABLE, Cause.STOP, Cause.PEER_FORWARDS, Cause.TOO_LONG, Cause.FORBIDDEN)
    },
    (Phase.REFLECTING, Cause.LAST_MEMBER): (Phase.IDLE, None),
    (Phase.REFLECTING, Cause.DATA_PATH_FAILED): (Phase.IDLE, None),
    (Phase.IDLE, Cause.LEFT_LOOPING): (Phase.RELEASING, _DISABLE),
    (Phase.RELEASING, Cause.PEER_FORWARDS): (Phase.IDLE, None),
    (Phase.RELEASING, Cause.NO_ANSWER): (Phase.STRANDED, None),
    (Phase.STRANDED, Cause.PEER_FORWARDS): (Phase.IDLE, None),
    (Phase.STRANDED, Cause.STOP): (Phase.RELEASING, _DISABLE),
    **{(phase, Cause.NO_PEERING): (Phase.IDLE, None) for phase in Phase if phase is not Phase.IDLE},
}
# What a phase sends once a second while it waits for the peer, and how often.
_AWAITS = {
    Phase.INITIATING: (_ENABLE, ATTEMPTS),
    Phase.TERMINATING: (_DISABLE, ATTEMPTS),
    Phase.RELEASING: (_DISABLE, RELEASE_TIME),
}
_UNASKED = Phase.RELEASING, Phase.STRANDED


class Loopback:
    """`began` is the address of a peer that this end asked to loop, until that peer is known to forward again.
    `ignored` says whether the last such request got no answer."""

    __slots__ = (
        "_attempts",
        "_command",
        "_initiator_seen",
        "applied",
        "began",
        "cause",
        "deadline",
        "ignored",
        "limit",
        "phase",
    )

    def __init__(self) -> None:
        self.phase = Phase.IDLE
        self.cause: Cause | None = None
        self.applied = FORWARDING
        self.began: bytes | None = None
        self.limit = math.inf
        self.deadline = math.inf
        self._command: LoopbackCommand | None = None
        self.ignored = False
        self._attempts = 0
        self._initiator_seen = False

    @property
    def wanted(self) -> DataPath:
        return FORWARDING if self.phase in _UNASKED and not self.began else _WANTS[self.phase]

    @property
    def advertised(self) -> DataPath:
        """A port that has given up says that the test is over, since some peers stop on that."""
        return FORWARDING if self.phase is Phase.STRANDED else self.applied

    @property
    def stops_traffic(self) -> bool:
        return self.applied != FORWARDING or self.wanted != FORWARDING

    @property
    def releasing(self) -> bool:
        return self.phase is Phase.TERMINATING or self.phase is Phase.RELEASING

    def status(self, peer: EntityInfo | None) -> LoopbackStatus:
        if self.phase is Phase.INITIATING or (self.phase is Phase.TESTING and self.applied != TESTING):
            return LoopbackStatus.INITIATING_LOOPBACK
        if self.phase is Phase.TERMINATING:
            return LoopbackStatus.TERMINATING_LOOPBACK
        if self.applied != self.wanted:
            return LoopbackStatus.UNKNOWN
        return status_of(self.advertised, (peer.parser, peer.mux) if peer else FORWARDING)

    def recall(self, began: bytes | None, now: float) -> None:
        """An earlier daemon asked that peer to loop."""
        self.began, self.deadline = began, now + ANSWER_TIME

    def set_applied(self, actions: DataPath, now: float) -> None:
        if self.phase is Phase.INITIATING and self.applied != actions == DISCARDING:  # only now can Enable leave
            self._attempts, self.deadline = 1, now + ANSWER_TIME
        self.applied = actions

    def handle(self, cause: Cause, now: float) -> None:
        if cause is Cause.DATA_PATH_FAILED and self.phase in _UNASKED:
            self.began = None
        if (self.phase, cause) not in _TRANSITIONS:
            return
        if self.phase is not Phase.TERMINATING or cause is not Cause.PEER_FORWARDS:
            self.cause = cause  # an orderly end keeps the reason for which it began
        if self.phase is Phase.INITIATING and cause in (Cause.PEER_REFLECTS, Cause.NO_ANSWER):
            self.ignored = cause is Cause.NO_ANSWER
        unsent = self._command
        self.phase, self._command = _TRANSITIONS[self.phase, cause]
        if self.phase is Phase.STRANDED:
            self._command = unsent  # there was no peering yet; it leaves with the first
        self._attempts, self._initiator_seen = 1, False
        # An Enable may still be on its way, so for a while a peer that forwards proves nothing.
        if self.phase in _AWAITS or (self.phase is Phase.IDLE and self.began):
            self.deadline = now + ANSWER_TIME
        else:
            self.deadline = now + self.limit if self.phase in (Phase.TESTING, Phase.REFLECTING) else math.inf

    def receive(self, command: int, now: float, *, higher_address: bool) -> None:
        if command == _DISABLE:
            self.handle(Cause.DISABLE, now)
        elif command == _ENABLE:
            self.handle(Cause.TIE_LOST if self.phase is Phase.INITIATING and higher_address else Cause.ENABLE, now)

    def observe(self, peer: Peer | None, peered: bool, now: float) -> None:
        """Follow the peering, and the parser action that the peer advertises."""
        if not peer or not (peered or self.phase in _UNASKED):
            self.handle(Cause.NO_PEERING, now)
        if not peer:
            return
        parser = peer.info.parser
        if self.phase is Phase.REFLECTING:
            if parser is ParserAction.DISCARD:
                self._initiator_seen = True
            elif self._initiator_seen:  # it gave up, and its command was lost
                self.handle(Cause.PEER_FORWARDS, now)
        elif parser is not ParserAction.LOOPBACK:
            self.handle(Cause.PEER_FORWARDS, now)
            if self.phase is Phase.IDLE and self.deadline == math.inf and self.began == peer.mac:
                self.began = None
        elif self.phase is Phase.IDLE:
            self.began = self.began if self.began == peer.mac else None
            self.handle(Cause.LEFT_LOOPING, now)
        else:
            self.handle(Cause.PEER_REFLECTS, now)

    def handle_timer(self, now: float) -> None:
        if now < self.deadline:
            return
        if self.phase is Phase.IDLE:
            self.deadline = math.inf
        elif self.phase not in _AWAITS:
            self.handle(Cause.TOO_LONG, now)
        elif self._attempts < _AWAITS[self.phase][1]:
            self._attempts += 1
            self._command, self.deadline = _AWAITS[self.phase][0], now + ANSWER_TIME
        else:
            self.handle(Cause.NO_ANSWER, now)

    def take_command(self) -> LoopbackCommand | None:
        if self._command is _ENABLE and self.applied != self.wanted:
            return None
        command, self._command = self._command, None
        return command
