"""How a control command is declared:

    COMMANDS = Commands()

    @COMMANDS.add("show")
    async def show(runtime: Runtime, port: str | None = None) -> Items:
        yield {"name": ...}

The request's arguments are checked against the annotations. Each item is encoded as JSON, and the server lets
other work run between items, so a generator must not iterate over a dict that can change meanwhile. It is closed
when the client goes away. An OamstackError reaches the user as its sentence.
"""

import inspect
from collections.abc import AsyncGenerator, Callable, Mapping
from typing import Any, TypeVar

import msgspec

from oamstack.errors import UsageError
from oamstack.text import printable

Json = dict[str, Any]
Items = AsyncGenerator[Json, None]
Handler = TypeVar("Handler", bound=Callable[..., Items])


class Command:
    def __init__(self, handler: Callable[..., Items]) -> None:
        self.handler = handler
        _, *parameters = inspect.signature(handler).parameters.values()
        fields = [(p.name, p.annotation, msgspec.NODEFAULT if p.default is p.empty else p.default) for p in parameters]
        self._arguments = msgspec.defstruct("Arguments", fields, kw_only=True, forbid_unknown_fields=True)

    def check(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        try:
            return msgspec.structs.asdict(msgspec.convert(arguments, self._arguments))
        except (msgspec.ValidationError, UnicodeError) as error:
            raise UsageError(f"The request is not valid ({printable(str(error)[:200])}); correct it.") from None


class Commands(dict[str, Command]):
    def add(self, name: str) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            self[name] = Command(handler)
            return handler

        return register
