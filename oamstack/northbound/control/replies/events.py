"""The event log."""

from typing import TypedDict

from oamstack.northbound.control.command import Arguments, Reply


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


class EventsArguments(Arguments, kw_only=True):
    port: str | None = None
    follow: bool = False


EVENTS = Reply[Event]().to("events", EventsArguments)
