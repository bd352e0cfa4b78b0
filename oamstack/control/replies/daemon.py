"""The daemon itself."""

from typing import TypedDict

from oamstack.control.command import Command
from oamstack.stack.status import Status


class Reloaded(TypedDict):
    file: str | None


STATUS = Command[Status]("status")
RELOAD = Command[Reloaded]("reload")
