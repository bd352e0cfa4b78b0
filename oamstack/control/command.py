"""A control command: its name, tied to the type of each item of its reply.

    ALARMS = Command[Alarm]("alarms")

The daemon answers it with `@HANDLERS.add(ALARMS)`, and a client asks with `ALARMS.stream(client, port=port)`. mypy
holds both to `Alarm`. A reply with several kinds of item is a union of final types, told apart by `"key" in item`.
"""

from collections.abc import Iterator
from typing import Any, Generic, TypedDict, TypeVar, cast, final, get_args

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.control.client import Client, Json

R = TypeVar("R")


@final
class Empty(TypedDict):
    """An item that says only that the daemon has come this far."""


class Command(Generic[R]):
    """`fixed` arguments go with every request."""

    __orig_class__: Any  # typing sets it to Command[Alarm]

    def __init__(self, name: str, **fixed: Any) -> None:
        self.name, self._fixed = name, fixed

    def stream(self, client: Client, **arguments: Any) -> Iterator[R]:
        (reply,) = get_args(self.__orig_class__)
        for item in client.stream(self.name, **self._fixed, **arguments):
            yield cast(R, _checked(item, get_args(reply) or (reply,)))

    def call(self, client: Client, **arguments: Any) -> R:
        """The last item, of a reply that always has one."""
        *_, last = self.stream(client, **arguments)
        return last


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
