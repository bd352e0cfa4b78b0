"""Holds."""

from typing import Annotated, NotRequired, TypedDict

from msgspec import Meta

from oamstack.northbound.control.command import Arguments, Reply


class Released(TypedDict):
    """A port that is back in service. `hold_cause` is None if it had no hold."""

    port: str
    hold_cause: str | None
    warning: NotRequired[str | None]


class ReleaseArguments(Arguments, kw_only=True):
    ports: Annotated[list[str], Meta(max_length=4096)]
    force: bool = False


RELEASE = Reply[Released]().to("release", ReleaseArguments)
