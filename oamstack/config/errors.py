"""Collects the errors of a configuration, so that one check reports them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.config.model import Origin

LIMIT = 100


class Mistake(NamedTuple):
    """One error, and where it is."""

    origin: Origin | None
    message: str

    def __str__(self) -> str:
        if not self.origin or (not self.origin.line and printable(self.origin.file) in self.message):
            return self.message
        line = f" line {self.origin.line}:" if self.origin.line else ""
        return f"{printable(self.origin.file)}:{line} {self.message}"


class BadKey(UsageError):
    """An error of a block, to be reported at the line of its `key`."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class InvalidConfig(UsageError):
    """Its message is the first of its `mistakes`."""

    def __init__(self, mistakes: list[Mistake]) -> None:
        more = " That is not the only error; `oamstack config check` lists them all." if len(mistakes) > 1 else ""
        super().__init__(f"{mistakes[0]}{more}")
        self.mistakes = mistakes


class Mistakes:
    """The errors so far. `files` gives the order in which they are reported."""

    def __init__(self, files: tuple[str, ...]) -> None:
        self._order = {file: number for number, file in enumerate(files)}
        self._found: list[tuple[tuple[int, int], Mistake]] = []

    def __len__(self) -> int:
        return len(self._found)

    def add(self, origin: Origin, message: str) -> None:
        """Raises InvalidConfig once there are too many."""
        if len(self._found) == LIMIT:
            last = Mistake(None, f"The check ends after {LIMIT} errors; correct these, and check again.")
            raise InvalidConfig([*self._sorted(), last])
        self._found.append(((self._order[origin.file], origin.line or 0), Mistake(origin, message)))

    @contextmanager
    def at(self, origin: Origin) -> Iterator[None]:
        """Takes a UsageError from the block as an error at that place."""
        try:
            yield
        except InvalidConfig:
            raise
        except UsageError as error:
            self.add(origin, str(error))

    def _sorted(self) -> list[Mistake]:
        return [mistake for _, mistake in sorted(self._found, key=lambda found: found[0])]

    def raise_any(self) -> None:
        if self._found:
            raise InvalidConfig(self._sorted())
