"""Ports, in brief and in full."""

from typing import NotRequired, TypedDict

from oamstack.northbound.control.command import Arguments, NoArguments, PortFilter, Reply
from oamstack.northbound.control.replies.loss import Loss


class Tlv(TypedDict):
    oui: str
    data: str


class Address(TypedDict):
    mac: str


class Info(TypedDict):
    mode: str
    functions: list[str]
    max_pdu_size: int
    revision: int
    oui: str
    vendor_info: int
    parser: str
    mux: str


class End(Address, Info):
    """What is known of either end of a link."""

    flags: list[str]
    organization_tlvs: list[Tlv]


class PeerEnd(End):
    interval_ms: int | None


class LinkDetails(TypedDict):
    up: bool
    dormant: bool
    kind: str | None
    speed_mbps: int | None
    duplex: str


class Monitor(TypedDict):
    available: bool
    window: int
    threshold: int
    notify: bool
    errors: int | None
    events: int | None


class Limit(TypedDict):
    """An action that is refused or weakened on this port. It is `configured` if the port's settings ask for it."""

    action: str
    effect: str
    reason: str
    remedy: str
    configured: bool


class Down(TypedDict):
    time: float
    reason: str
    link_down: NotRequired[str | None]


class StillRouted(TypedDict):
    destination: str
    table: int


class ReturnTest(TypedDict):
    """For `hold_recovery = "tested"`. `obstacle` says why the port would return without a test. The peer has `looped`
    if it was last seen to do so; whether it will is not known before."""

    running: bool
    obstacle: str | None
    looped: bool


class Uplinks(TypedDict):
    """`failed` has the reason by the uplink's name."""

    needed: int
    working: list[str]
    failed: dict[str, str]


class PortState(TypedDict):
    name: str
    ifindex: int
    oper_status: str
    loopback_status: str
    conditions: list[str]
    held: bool
    status_since: float
    flaps: int
    last_down: Down | None
    neighbor: str | None
    link_down: NotRequired[str | None]


class Summary(PortState):
    """What a table of ports shows."""

    mode: str
    peer: Address | None


class Details(PortState, End):
    interface_mac: str
    admin_state: str
    link: LinkDetails
    pdu_interval_ms: int
    lost_link_ms: int
    hold_remaining_s: int | None
    hold_cause: str | None
    hold_action: str | None
    hold_problem: NotRequired[str | None]
    out_for_loopback: NotRequired[bool]
    switch_chip: NotRequired[str | None]  # its driver
    limits: NotRequired[list[Limit]]
    group: NotRequired[str | None]
    return_test: NotRequired[ReturnTest | None]
    still_routed: NotRequired[list[StillRouted]]
    still_routed_count: NotRequired[int]
    uplinks: NotRequired[Uplinks | None]
    quiet_time_s: int
    timing_advice: str | None
    negotiated_pdu_size: int
    peer: PeerEnd | None
    speakers: list[str]
    objection: str | None
    loopback_reason: str | None
    lldp: str
    monitoring: dict[str, Monitor]  # by event type
    counter_refresh_ms: int | None
    counters: dict[str, int]
    cleared_at: float | None
    loss: NotRequired[Loss | None]


class Cleared(TypedDict):
    name: str
    cleared_at: float


class IdlePatterns(TypedDict):
    patterns: list[str]


class ShowArguments(Arguments, kw_only=True):
    port: str | None = None
    brief: bool = False


class ClearArguments(Arguments, kw_only=True):
    ports: list[str]


SHOW = Reply[Summary | Details]().to("show", ShowArguments)
SHOW_BRIEF = Reply[Summary]().to(SHOW.name, PortFilter, brief=True)
SHOW_IN_FULL = Reply[Details]().to(SHOW.name, PortFilter, brief=False)
CLEAR = Reply[Cleared]().to("clear", ClearArguments)
IDLE_PATTERNS = Reply[IdlePatterns]().to("idle-patterns", NoArguments)
