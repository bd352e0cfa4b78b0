"""The history."""

from typing import TypedDict, final

from oamstack.control.command import Command


@final
class Entry(TypedDict):
    """It has further keys, which depend on `event`."""

    id: int
    time: float
    port: str | None
    event: str
    detail: str


@final
class Position(TypedDict):
    """All up to the id `through` has been sent. `missed` says that some of it may have been dropped first."""

    through: int
    missed: bool
    problem: str | None


HISTORY = Command[Entry | Position]("history")
