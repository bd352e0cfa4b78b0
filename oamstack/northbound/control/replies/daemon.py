"""The daemon itself."""

from typing import NotRequired, TypedDict

from oamstack.base.status import Status
from oamstack.northbound.control.command import NoArguments, Reply


class Report(Status):
    history_problem: NotRequired[str | None]


class Advice(TypedDict):
    kind: str
    text: str
    reason: NotRequired[str]
    remedy: NotRequired[str]
    ports: list[str]


class Reloaded(TypedDict):
    file: str | None
    warnings: NotRequired[list[str]]


class Restarting(TypedDict):
    """The new daemon serves once `status` has more `restarts`. Other releases read this."""

    restarts: int


RESTART = Reply[Restarting]().to("restart", NoArguments)
STATUS = Reply[Report]().to("status", NoArguments)
WARNINGS = Reply[Advice]().to("warnings", NoArguments)
RELOAD = Reply[Reloaded]().to("reload", NoArguments)
