"""The event log."""

from typing import TypedDict

from oamstack.control.command import Command


class Event(TypedDict):
    port: str
    ifindex: int
    index: int
    time: float
    type: str
    location: str
    oui: str
    window: int | None
    threshold: int | None
    value: int | None
    running_total: int
    event_total: int
    data: str | None


EVENTS = Command[Event]("events")
