"""The history."""

from typing import Annotated, TypedDict, final

from msgspec import Meta

from oamstack.northbound.control.command import Arguments, Reply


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


Number = Annotated[int, Meta(ge=0, le=2**62)]


class HistoryArguments(Arguments, kw_only=True):
    port: str | None = None
    follow: bool = False
    since: float = 0
    last: Number | None = None
    after: Number | None = None
    events: Annotated[tuple[str, ...], Meta(max_length=64)] = ()


HISTORY = Reply[Entry | Position]().to("history", HistoryArguments)
