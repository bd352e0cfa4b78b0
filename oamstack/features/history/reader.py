"""What the daemon offers to those who read the history."""

from collections.abc import Collection
from typing import Any, NamedTuple, Protocol


class Page(NamedTuple):
    """Read on after `through`. `missed` says that entries of some port, later than those seen before, are gone."""

    entries: list[dict[str, Any]]
    through: int
    more: bool
    missed: bool


class Reader(Protocol):
    """A `port` of None stands for all entries."""

    @property
    def problem(self) -> str | None:
        """Why nothing is saved."""

    def knows(self, port: str) -> bool: ...

    async def save(self) -> None:
        """Write what waits, if the disk allows."""

    async def before_last(self, count: int, port: str | None) -> int:
        """The id after which that many entries follow."""

    async def read(self, last_seen: int, port: str | None, since: float, events: Collection[str] = ()) -> Page:
        """With `events`, it leaves out most entries of other events, but not all."""

    async def wait(self, last_seen: int) -> None:
        """Until there is a later entry."""
