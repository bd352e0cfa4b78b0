"""Ports, in brief and in full."""

from typing import NotRequired, TypedDict

from oamstack.base.errors import OamstackError
from oamstack.base.severity import Severity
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
    reason_code: NotRequired[str | None]
    link_down: NotRequired[str | None]


class StillRouted(TypedDict):
    destination: str
    table: int
    protocol: NotRequired[str]


class ReturnTest(TypedDict):
    """For `hold_recovery = "tested"`. `obstacle` says why the port would return without a test. The peer has `looped`
    if it has been seen to do so; whether it will is not known before."""

    running: bool
    obstacle: str | None
    obstacle_code: NotRequired[str | None]
    looped: bool


class Uplinks(TypedDict):
    """`failed` has the reason by the uplink's name."""

    needed: int
    working: list[str]
    failed: dict[str, str]


class Finding(TypedDict):
    """One thing that is wrong with the port, as features/judgement.py has it."""

    finding: str
    severity: str
    text: str
    advice: str
    silenced: bool
    alarm: bool


class Advice(TypedDict):
    reason: str
    remedy: str


class Reflector(TypedDict):
    to: str
    until: float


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
    reflector: NotRequired[Reflector | None]
    findings: NotRequired[list[Finding]]  # the worst first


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
    hold_phase: NotRequired[str]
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
    timing_problem: NotRequired[Advice | None]
    flapped_at: NotRequired[float | None]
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


def findings_of(port: PortState) -> list[Finding]:
    """Raises OamstackError for a daemon of an earlier version, which does not judge its ports."""
    if "findings" not in port:
        raise OamstackError("The daemon is older than this command; restart the daemon if oamstack was upgraded.")
    return port["findings"]


def severity(finding: Finding) -> Severity:
    return Severity[finding["severity"].upper()]


def severity_of(port: PortState) -> Severity:
    return max(map(severity, port.get("findings", ())), default=Severity.OK)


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
