"""The daemon itself."""

from typing import NotRequired, TypedDict

from oamstack.control.command import Command
from oamstack.stack.status import Status


class Report(Status):
    history_problem: NotRequired[str | None]


class Advice(TypedDict):
    kind: str
    text: str
    ports: list[str]


class Reloaded(TypedDict):
    file: str | None
    warnings: NotRequired[list[str]]


class Restarting(TypedDict):
    """The new daemon serves once `status` has more `restarts`. Other releases read this."""

    restarts: int


RESTART = Command[Restarting]("restart")
STATUS = Command[Report]("status")
WARNINGS = Command[Advice]("warnings")
RELOAD = Command[Reloaded]("reload")
