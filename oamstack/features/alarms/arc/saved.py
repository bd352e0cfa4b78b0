"""How ARC rows are saved. A row's key is its port's name and its scope, such as "eth1 lossOfSignal any"."""

import math
from typing import Annotated, Any, Literal

import msgspec

from oamstack.base.limits import IDLE_LIMIT
from oamstack.base.text import label
from oamstack.config.store import Readers
from oamstack.features.alarms.arc.row import STATE_NAMES, ArcState, Row, Scope, Storage
from oamstack.features.alarms.model import CAUSES, Notification

SECTION = "arc"
_STATES = {name: state for state, name in STATE_NAMES.items()}
_NOTIFICATIONS = {label(notification): notification for notification in Notification}


class Saved(msgspec.Struct, frozen=True, omit_defaults=True):
    """`until` is Unix time, since monotonic time ends with a reboot. `remaining_s` is what was left at the time of
    saving: a clock that is set back while the daemon is down cannot give the row more."""

    state: Literal["nalm", "nalmQI", "nalmTI", "nalmQICD"] | None
    permanent: bool = False
    active: bool = True
    remaining_s: Annotated[int, msgspec.Meta(ge=0, le=2**32 - 1)] | None = None
    until: float | None = None


def key_of(name: str, scope: Scope) -> str:
    return f"{name} {label(scope.cause)} {label(scope.notification)}"


def parse_key(key: str) -> tuple[str, Scope]:
    try:
        name, cause, notification = key.rsplit(" ", 2)
        return name, Scope(CAUSES[cause], _NOTIFICATIONS[notification])
    except (KeyError, ValueError):
        raise ValueError(f"{key[:80]!r} is no ARC row") from None


def read(key: str, row: Any) -> Saved:
    parse_key(key)
    saved = msgspec.convert(row, Saved)
    counting = saved.state in ("nalmTI", "nalmQICD")
    if saved.active and (not saved.state or (counting and None in (saved.until, saved.remaining_s))):
        raise ValueError(f"the ARC row {key[:80]!r} is incomplete")
    return saved


def freeze(row: Row | None, now: float, time: float) -> Saved | None:
    """None for a row that is not to be saved. `time` is `now` as Unix time."""
    if not row or row.storage is Storage.VOLATILE:
        return None
    state: Any = STATE_NAMES[row.state] if row.state else None
    permanent = row.storage is Storage.PERMANENT
    if row.counting:
        return Saved(state, permanent, True, row.remaining(now), round(time + row.ends - now, 3))
    return Saved(state, permanent, row.active, row.preset)


def thaw(saved: Saved, now: float, time: float) -> Row:
    state: ArcState | None = _STATES[saved.state] if saved.state else None
    storage = Storage.PERMANENT if saved.permanent else Storage.NON_VOLATILE
    if not saved.active:
        return Row(state, storage, False, now + IDLE_LIMIT, saved.remaining_s)
    if saved.until is None or saved.remaining_s is None:
        return Row(state, storage, True, math.inf)
    return Row(state, storage, True, now + min(saved.until - time, saved.remaining_s))


READERS: Readers = {SECTION: read}
