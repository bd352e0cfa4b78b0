"""Fault flags, variables and organization-specific data."""

from typing import Literal, NotRequired, TypedDict, final

from oamstack.northbound.control.command import Arguments, Empty, Reply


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


Flag = Literal["dying-gasp", "critical-event"]


class SignalArguments(Arguments, kw_only=True):
    port: str
    flag: Flag
    raised: bool


class QueryArguments(Arguments, kw_only=True):
    port: str
    attributes: tuple[str, ...] = ()


class OrganizationSendArguments(Arguments, kw_only=True):
    port: str
    oui: str
    data: str | None
    carrier: Literal["pdu", "event", "information"]


class OrganizationWatchArguments(Arguments, kw_only=True):
    oui: str


SIGNAL = Reply[Signalled]().to("signal", SignalArguments)
QUERY = Reply[Attribute]().to("query", QueryArguments)
ORGANIZATION_SEND = Reply[Empty]().to("organization-send", OrganizationSendArguments)
ORGANIZATION_WATCH = Reply[Empty | OrganizationData]().to("organization-watch", OrganizationWatchArguments)
