"""Loss in service, as `show` and `health` give it."""

from typing import TypedDict


class Direction(TypedDict):
    """Of `frames` sent in a recent span of `seconds`, at least `lost` did not arrive. `lost_or_queued` also counts the
    missing frames that a queue could explain. The figures are null while there is a `reason` why they cannot be
    measured. `cached_counters` make loss slower to show."""

    frames: int | None
    lost: int | None
    lost_or_queued: int | None
    ppm: int | None
    seconds: int | None
    alarm: bool
    reason: str | None
    cached_counters: bool


class Loss(TypedDict):
    outbound: Direction
    inbound: Direction
