"""How the daemon answers a command that replies/ declares:

    HANDLERS = Handlers()

    @HANDLERS.add(ALARMS)
    async def alarms(runtime: Runtime, port: str | None = None) -> Items[Alarm]:
        yield {"port": ...}

The request's arguments are checked against the annotations. Each item is encoded as JSON, and the server lets
other work run between items, so a generator must not iterate over a dict that can change meanwhile. It is closed
when the client goes away. An OamstackError reaches the user as its sentence.
"""

import inspect
from collections.abc import AsyncGenerator, Callable, Mapping
from typing import Any, TypeVar

import msgspec

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.control.command import Command

R = TypeVar("R")
Items = AsyncGenerator[R, None]


class Handler:
    def __init__(self, answer: Callable[..., Items[object]]) -> None:
        self.answer = answer
        _, *parameters = inspect.signature(answer).parameters.values()
        fields = [(p.name, p.annotation, msgspec.NODEFAULT if p.default is p.empty else p.default) for p in parameters]
        self._arguments = msgspec.defstruct("Arguments", fields, kw_only=True, forbid_unknown_fields=True)

    def check(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return msgspec.structs.asdict(msgspec.convert(arguments, self._arguments))
        except (msgspec.ValidationError, UnicodeError) as error:
            remedy = "restart the daemon if oamstack was upgraded" if "unknown field" in str(error) else "correct it"
            raise UsageError(f"The request is not valid ({printable(str(error)[:200])}); {remedy}.") from None


class Handlers(dict[str, Handler]):
    def add(self, command: Command[R]) -> Callable[[Callable[..., Items[R]]], Callable[..., Items[R]]]:
        def register(answer: Callable[..., Items[R]]) -> Callable[..., Items[R]]:
            self[command.name] = Handler(answer)
            return answer

        return register
