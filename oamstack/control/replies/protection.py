"""Holds."""

from typing import TypedDict

from oamstack.control.command import Command


class Released(TypedDict):
    """`hold_cause` is None if the port had no hold."""

    port: str
    hold_cause: str | None


RELEASE = Command[Released]("release")
