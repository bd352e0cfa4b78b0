"""A control command: its name, its arguments, and the type of each item of its reply.

    class ReleaseArguments(Arguments, kw_only=True):
        ports: list[str]
        force: bool = False

    RELEASE = Reply[Released]().to("release", ReleaseArguments)

The daemon answers it with `@HANDLERS.add(RELEASE)`, and a client asks with `RELEASE.stream(client, ports=ports)`.
mypy holds both to the arguments and to `Released`. A reply with several kinds of item is a union of final types, told
apart by `"key" in item`.

Only the arguments that the caller names are sent, and the daemon fills in the defaults. An older daemon refuses an
argument that it does not know, so name a new one only when the user asks for what it does.
"""

from collections.abc import Callable, Iterator
from typing import Any, Generic, ParamSpec, TypedDict, TypeVar, cast, final, get_args

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.northbound.control.client import Client, Json


class Arguments(msgspec.Struct, forbid_unknown_fields=True):
    """The base of every command's arguments. Each subclass must say `kw_only=True`, which is not inherited."""


class NoArguments(Arguments, kw_only=True):
    """For a command that takes none."""


class PortFilter(Arguments, kw_only=True):
    """For a command that takes only the ports to report on: names or patterns, or None for all."""

    port: str | None = None


P = ParamSpec("P")  # the fields of A, as keywords
A = TypeVar("A", bound=Arguments)
R = TypeVar("R")


@final
class Empty(TypedDict):
    """An item that says only that the daemon has come this far."""


class Command(Generic[P, A, R]):
    """One command, as both the client and the daemon know it. `Reply.to` makes it."""

    def __init__(self, name: str, arguments: type[A], item: object, fixed: Json) -> None:
        self.name, self.arguments, self._fixed = name, arguments, fixed
        self._kinds = get_args(item) or (item,)

    def stream(self, client: Client, /, *_: P.args, **arguments: P.kwargs) -> Iterator[R]:
        """Each item of the reply. With `follow=True` the client waits for the next one without a timeout."""
        for item in client.stream(self.name, patient=bool(arguments.get("follow")), **self._fixed, **arguments):
            yield cast(R, _checked(item, self._kinds))

    def call(self, client: Client, /, *none: P.args, **arguments: P.kwargs) -> R:
        """The last item, of a reply that always has one."""
        *_, last = self.stream(client, *none, **arguments)
        return last


class Reply(Generic[R]):
    """Declares a command whose reply has items of type R.

    It is a step of its own because mypy must be told R, but must infer P and A.
    """

    __orig_class__: Any  # typing sets it to Reply[Released]

    def to(self, name: str, arguments: Callable[P, A], **fixed: object) -> Command[P, A, R]:
        """The command of this name and these arguments. `fixed` arguments go with every request."""
        (item,) = get_args(self.__orig_class__)
        return Command(name, cast(type[A], arguments), item, fixed)


def _checked(item: Json, kinds: tuple[Any, ...]) -> Json:
    """After an upgrade the old daemon runs on, and may lack a key. Keys that only the daemon knows are passed on."""
    kind = max(kinds, key=lambda kind: (len(item.keys() & kind.__required_keys__), -len(kind.__required_keys__)))
    try:
        msgspec.convert(item, kind)
    except msgspec.ValidationError as error:
        raise OamstackError(
            f"The daemon's answer does not fit this version ({error}); restart the daemon if oamstack was upgraded."
        ) from None
    return item
