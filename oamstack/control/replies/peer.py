"""Fault flags, variables and organization-specific data."""

from typing import NotRequired, TypedDict, final

from oamstack.control.command import Command, Empty


class Signalled(TypedDict):
    port: str
    flag: str
    raised: bool
    oper_status: str


class Attribute(TypedDict):
    name: str
    branch: int
    leaf: int
    peer: int | str | None
    indication: str | None
    local: int | str | None
    peer_values: NotRequired[list[str]]  # of an object or package; `peer` is the first


@final
class OrganizationData(TypedDict):
    port: str
    data: str
    carrier: str


SIGNAL = Command[Signalled]("signal")
QUERY = Command[Attribute]("query")
ORGANIZATION_SEND = Command[Empty]("organization-send")
ORGANIZATION_WATCH = Command[Empty | OrganizationData]("organization-watch")
