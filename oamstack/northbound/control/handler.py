"""How the daemon answers a command that replies/ declares:

    HANDLERS = Handlers()

    @HANDLERS.add(ALARMS)
    async def alarms(runtime: Runtime, args: PortFilter) -> Items[Alarm]:
        yield {"port": ...}

The request's arguments are checked against their declaration. Each item is encoded as JSON, and the server lets
other work run between items, so a generator must not iterate over a dict that can change meanwhile. It is closed
when the client goes away. An OamstackError reaches the user as its sentence.
"""

from collections.abc import AsyncGenerator, Callable, Mapping
from typing import Any, Generic, TypeVar

import msgspec

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.northbound.control.command import Arguments, Command
from oamstack.northbound.runtime import Runtime

A = TypeVar("A", bound=Arguments)
R = TypeVar("R")
Items = AsyncGenerator[R, None]
Answer = Callable[[Runtime, A], Items[R]]


class Handler(Generic[A]):
    def __init__(self, arguments: type[A], answer: Answer[A, object]) -> None:
        self._arguments, self.answer = arguments, answer

    def check(self, arguments: Mapping[str, Any]) -> A:
        try:
            return msgspec.convert(arguments, self._arguments)
        except (msgspec.ValidationError, UnicodeError) as error:
            remedy = "restart the daemon if oamstack was upgraded" if "unknown field" in str(error) else "correct it"
            raise UsageError(f"The request is not valid ({printable(str(error)[:200])}); {remedy}.") from None


class Handlers(dict[str, Handler[Any]]):
    def add(self, command: Command[..., A, R]) -> Callable[[Answer[A, R]], Answer[A, R]]:
        def register(answer: Answer[A, R]) -> Answer[A, R]:
            self[command.name] = Handler(command.arguments, answer)
            return answer

        return register
