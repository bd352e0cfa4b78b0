"""The life of a hold, as a state machine.

    IN_SERVICE -> FAULTY -> QUIET -> TESTING -> IN_SERVICE
                              '----> LATCHED, which only `release` ends

The port is out of service in every phase but the first, and a fault leads to FAULTY from each of them. TESTING lasts
only with hold_recovery = "tested", and LATCHED takes the place of QUIET with "manual".

Some links fail only under load, and look sound while they are held. So the quiet time doubles when the link fails its
test, and when a fault comes again within a good spell of the port's return.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct

from oamstack.base.faults import Condition

GOOD_SPELL = 300  # seconds in service; twice the last quiet time, if that is longer


@dataclass(frozen=True, slots=True)
class Hold:
    """A port is to be out of service. `cause` is the condition that began that."""

    cause: Condition
    blocks: bool = False
    down: bool = False

    @property
    def action(self) -> str:
        return "down" if self.down else "block" if self.blocks else "hold"


class HoldPhase(Enum):
    """The resume file stores the values."""

    IN_SERVICE = "inService"
    FAULTY = "faulty"
    QUIET = "quiet"
    TESTING = "testing"
    LATCHED = "latched"


class Trigger(Enum):
    FAULT = auto()
    NO_FAULT = auto()
    FOUND = auto()  # an earlier daemon had held the port
    MANUAL = auto()
    AUTOMATIC = auto()
    QUIET_TIME_OVER = auto()
    NO_TEST = auto()
    TEST_PASSED = auto()
    TEST_FAILED = auto()
    TEST_INCONCLUSIVE = auto()
    RELEASE = auto()  # by an operator, or since the settings no longer ask for a hold


class _Effect(Enum):
    """What a transition does to the length of the quiet time."""

    DOUBLE_IF_SOON = auto()
    DOUBLE = auto()
    BEGIN_GOOD_SPELL = auto()
    RESET = auto()


# (phase, trigger): (next phase, effect). Any other pair changes nothing.
_TRANSITIONS: dict[tuple[HoldPhase, Trigger], tuple[HoldPhase, _Effect | None]] = {
    (HoldPhase.IN_SERVICE, Trigger.FAULT): (HoldPhase.FAULTY, _Effect.DOUBLE_IF_SOON),
    (HoldPhase.IN_SERVICE, Trigger.FOUND): (HoldPhase.FAULTY, None),
    (HoldPhase.FAULTY, Trigger.NO_FAULT): (HoldPhase.QUIET, None),
    (HoldPhase.QUIET, Trigger.FAULT): (HoldPhase.FAULTY, None),
    (HoldPhase.QUIET, Trigger.MANUAL): (HoldPhase.LATCHED, None),
    (HoldPhase.QUIET, Trigger.QUIET_TIME_OVER): (HoldPhase.TESTING, None),
    (HoldPhase.TESTING, Trigger.FAULT): (HoldPhase.FAULTY, None),
    (HoldPhase.TESTING, Trigger.MANUAL): (HoldPhase.LATCHED, None),
    (HoldPhase.TESTING, Trigger.NO_TEST): (HoldPhase.IN_SERVICE, _Effect.BEGIN_GOOD_SPELL),
    (HoldPhase.TESTING, Trigger.TEST_PASSED): (HoldPhase.IN_SERVICE, _Effect.BEGIN_GOOD_SPELL),
    (HoldPhase.TESTING, Trigger.TEST_FAILED): (HoldPhase.QUIET, _Effect.DOUBLE),
    (HoldPhase.TESTING, Trigger.TEST_INCONCLUSIVE): (HoldPhase.QUIET, None),
    (HoldPhase.LATCHED, Trigger.FAULT): (HoldPhase.FAULTY, None),
    (HoldPhase.LATCHED, Trigger.AUTOMATIC): (HoldPhase.QUIET, None),
    **{(phase, Trigger.RELEASE): (HoldPhase.IN_SERVICE, _Effect.RESET) for phase in HoldPhase},
}


class Recovery(NamedTuple):
    """How a hold ends. `mode` is a value of hold_recovery."""

    mode: str
    quiet_time_s: int
    max_quiet_time_s: int


class HoldLife(Struct, omit_defaults=True):
    """One such state machine. The resume file stores its fields.

    `hold` is None exactly while the phase is IN_SERVICE. `causes` are the conditions that call for it now.
    `doublings` is how often the quiet time has been doubled.
    """

    phase: HoldPhase = HoldPhase.IN_SERVICE
    hold: Hold | None = None
    causes: tuple[Condition, ...] = ()
    quiet_ends: float = math.inf
    doublings: int = 0
    returned_at: float = -math.inf

    def quiet_time(self, recovery: Recovery) -> int:
        return max(recovery.quiet_time_s, min(recovery.quiet_time_s << self.doublings, recovery.max_quiet_time_s))

    def follow(self, causes: tuple[Condition, ...], recovery: Recovery, now: float) -> None:
        """Makes the transitions that the conditions, the settings and the time call for."""
        self.causes = causes
        if causes and not self.hold:
            self.hold = Hold(causes[0])
        self.handle(Trigger.FAULT if causes else Trigger.NO_FAULT, recovery, now)
        self.handle(Trigger.MANUAL if recovery.mode == "manual" else Trigger.AUTOMATIC, recovery, now)
        if self.phase is HoldPhase.QUIET:
            self.quiet_ends = min(self.quiet_ends, now + self.quiet_time(recovery))  # it may have been shortened
        if now >= self.quiet_ends:
            self.handle(Trigger.QUIET_TIME_OVER, recovery, now)
        if recovery.mode != "tested":
            self.handle(Trigger.NO_TEST, recovery, now)

    def restore(self, hold: Hold, recovery: Recovery, now: float) -> None:
        """Takes over the hold of an earlier daemon."""
        self.hold = self.hold or hold
        self.handle(Trigger.FOUND, recovery, now)

    def handle(self, trigger: Trigger, recovery: Recovery, now: float) -> None:
        if (self.phase, trigger) not in _TRANSITIONS:
            return
        self.phase, effect = _TRANSITIONS[self.phase, trigger]
        quiet_time = self.quiet_time(recovery)
        match effect:
            case _Effect.DOUBLE_IF_SOON if now - self.returned_at >= max(GOOD_SPELL, 2 * quiet_time):
                self.doublings = 0
            case _Effect.DOUBLE_IF_SOON | _Effect.DOUBLE if 0 < quiet_time < recovery.max_quiet_time_s:
                self.doublings += 1
            case _Effect.BEGIN_GOOD_SPELL:
                self.returned_at = now
            case _Effect.RESET:
                self.doublings, self.returned_at = 0, -math.inf
        self.quiet_ends = now + self.quiet_time(recovery) if self.phase is HoldPhase.QUIET else math.inf
        if self.phase is HoldPhase.IN_SERVICE:
            self.hold = None
