"""Active alarms, and alarm reporting control."""

from typing import TypedDict

from oamstack.control.command import Command


class Alarm(TypedDict):
    port: str
    ifindex: int
    index: int
    alarm: str
    probable_cause: str
    description: str
    time: float
    age_s: int
    inhibited: bool


class ArcRow(TypedDict):
    port: str
    ifindex: int | None
    probable_cause: str
    notification: str
    state: str
    remaining_s: int | None
    storage: str | None
    active: bool


ALARMS = Command[Alarm]("alarms")
ARC_SHOW = Command[ArcRow]("arc-show")
ARC_SET = Command[ArcRow]("arc-set")
ARC_CLEAR = Command[ArcRow]("arc-clear")
