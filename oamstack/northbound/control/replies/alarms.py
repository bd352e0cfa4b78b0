"""Active alarms, and alarm reporting control."""

from typing import Annotated, NotRequired, TypedDict

from msgspec import Meta

from oamstack.northbound.control.command import Arguments, PortFilter, Reply


class Alarm(TypedDict):
    """`description` is the same for every alarm of a name, and `detail` tells of this one."""

    port: str
    ifindex: int
    index: int
    alarm: str
    probable_cause: str
    description: str
    time: float
    age_s: int
    inhibited: bool
    detail: NotRequired[str]
    advice: NotRequired[str]
    link_down: NotRequired[str]
    peer_heard: NotRequired[bool]
    expected: NotRequired[str]
    found: NotRequired[str]
    direction: NotRequired[str]
    last_neighbor: NotRequired[str]
    last_neighbor_port: NotRequired[str]
    presumed: NotRequired[bool]


class ArcRow(TypedDict):
    port: str
    ifindex: int | None
    probable_cause: str
    notification: str
    state: str
    remaining_s: int | None
    storage: str | None
    active: bool


Names = Annotated[list[str], Meta(max_length=4096)]


class ArcSetArguments(Arguments, kw_only=True):
    ports: Names
    cause: str = "any"
    seconds: Annotated[int, Meta(ge=1, le=2**32 - 1)] | None = None
    until_clear: bool = False


class ArcClearArguments(Arguments, kw_only=True):
    ports: Names
    cause: str | None = None


ALARMS = Reply[Alarm]().to("alarms", PortFilter)
ARC_SHOW = Reply[ArcRow]().to("arc-show", PortFilter)
ARC_SET = Reply[ArcRow]().to("arc-set", ArcSetArguments)
ARC_CLEAR = Reply[ArcRow]().to("arc-clear", ArcClearArguments)
