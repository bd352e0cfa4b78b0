"""The daemon itself."""

from typing import TypedDict

from oamstack.control.command import Command
from oamstack.stack.status import Status


class Reloaded(TypedDict):
    file: str | None


class Restarting(TypedDict):
    """The new daemon serves once `status` has more `restarts`. Other releases read this."""

    restarts: int


RESTART = Command[Restarting]("restart")
STATUS = Command[Status]("status")
RELOAD = Command[Reloaded]("reload")
