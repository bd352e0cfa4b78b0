"""One row of arcTable and its state machine (RFC 3878).

The state alm has no row, and is None here. A row that is not active inhibits nothing: its resource is in alm, and
its columns say what activation will ask for.
"""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from oamstack.base.errors import OamstackError
from oamstack.base.faults import ProbableCause
from oamstack.base.limits import IDLE_LIMIT
from oamstack.features.alarms.model import Notification


class ArcState(IntEnum):
    NALM = 1
    NALM_QI = 2
    NALM_TI = 3
    NALM_QICD = 4


class Storage(IntEnum):
    OTHER = 1
    VOLATILE = 2
    NON_VOLATILE = 3
    PERMANENT = 4
    READ_ONLY = 5


STATE_NAMES = {
    ArcState.NALM: "nalm",
    ArcState.NALM_QI: "nalmQI",
    ArcState.NALM_TI: "nalmTI",
    ArcState.NALM_QICD: "nalmQICD",
}

# What a manager may ask for in each state, besides alm. Asking for the state that a row has is no transition.
_REQUESTS: dict[ArcState | None, set[ArcState]] = {
    None: {ArcState.NALM, ArcState.NALM_QI, ArcState.NALM_TI},
    ArcState.NALM: {ArcState.NALM, ArcState.NALM_QI, ArcState.NALM_TI},
    ArcState.NALM_QI: {ArcState.NALM, ArcState.NALM_QI},
    ArcState.NALM_QICD: {ArcState.NALM},
    ArcState.NALM_TI: {ArcState.NALM, ArcState.NALM_TI},
}


class Scope(NamedTuple):
    """What a row covers on its port."""

    cause: ProbableCause = ProbableCause.ANY
    notification: Notification = Notification.ANY

    def covers(self, cause: ProbableCause, notification: Notification) -> bool:
        return self.cause in (ProbableCause.ANY, cause) and self.notification in (Notification.ANY, notification)


@dataclass(frozen=True, slots=True)
class Row:
    """`state` is None until a manager gives one. The row goes at `ends`. `preset` is the time that nalmTI will have
    on activation, if not the host's interval."""

    state: ArcState | None = None
    storage: Storage = Storage.NON_VOLATILE
    active: bool = False
    ends: float = math.inf
    preset: int | None = None

    @property
    def counting(self) -> bool:
        return self.active and self.state in (ArcState.NALM_TI, ArcState.NALM_QICD)

    def remaining(self, now: float) -> int:
        return max(0, math.ceil(self.ends - now - 1e-6)) if self.counting else self.preset or 0


class StateRefused(OamstackError):
    pass


class TimeRefused(OamstackError):
    pass


def request(row: Row, active: bool, state: ArcState | None, seconds: int | None, interval: int, now: float) -> Row:
    """The row after a manager's request. `state` and `seconds` are None if not given; `interval` is nalmTI's."""
    before = row.state if row.active else None
    if state and state not in _REQUESTS[before]:
        raise StateRefused(f"{STATE_NAMES[before] if before else 'alm'} cannot become {STATE_NAMES[state]}.")
    state = state or row.state
    if state is ArcState.NALM_QICD and not active:
        state = ArcState.NALM_QI
    if state not in (ArcState.NALM_TI, ArcState.NALM_QICD):
        if seconds:
            raise TimeRefused("Only nalmTI and nalmQICD have a time remaining.")
        return Row(state, row.storage, active, math.inf if active else now + IDLE_LIMIT)
    if seconds is None and state is before:
        if active:
            return row
        seconds = row.remaining(now)
    seconds = row.preset if seconds is None else seconds
    if active:
        return Row(state, row.storage, True, now + (interval if seconds is None else seconds))
    return Row(state, row.storage, False, now + IDLE_LIMIT, seconds)


def advance(row: Row, problem: bool | None, countdown: int, now: float) -> Row | None:
    """The row after its automatic transitions. `problem` is None while it cannot be known."""
    if row.active and row.state is ArcState.NALM_QI and problem is False:
        row = replace(row, state=ArcState.NALM_QICD, ends=now + countdown)
    elif row.state is ArcState.NALM_QICD and problem:
        row = replace(row, state=ArcState.NALM_QI, ends=math.inf)
    return None if now >= row.ends else row
