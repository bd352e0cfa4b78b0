"""The settings that can change while the daemon runs, with their defaults and limits."""

import ipaddress
import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from oamstack.base.text import parse_octets

Action = Literal["log", "critical-event", "hold", "block"]
OptionalAction = Literal["off", "log", "critical-event", "hold", "block"]
Function = Literal["unidirectional", "loopback", "events", "variables"]
Unsigned32 = Annotated[int, Meta(ge=0, le=2**32 - 1)]
Positive32 = Annotated[int, Meta(ge=1, le=2**32 - 1)]
# msgspec's own bounds stop at 2**63 - 1.
Unsigned64 = Annotated[int, Meta(ge=0, extra={"le": 2**64 - 1})]
Positive64 = Annotated[int, Meta(ge=1, extra={"le": 2**64 - 1})]
Oui = Annotated[str, Meta(description="an OUI such as 00:00:5e", extra={"octets": 3})]
OptionalMac = Annotated[
    str, Meta(description='a MAC address such as 00:00:5e:00:53:01, or ""', extra={"octets": 6, "empty": True})
]


def _source(text: str) -> str:
    if (word := text.strip().lower()) in ("auto", "interface"):
        return word
    if (octets := parse_octets(text, 6))[0] & 1 or not any(octets):
        raise ValueError(text)
    return octets.hex(":")


Source = Annotated[str, Meta(description='"auto", "interface" or a unicast MAC address', extra={"check": _source})]
Name = Annotated[str, Meta(extra={"utf8": (0, 255)})]


def _address_pattern(text: str) -> str:
    if not (bare := text.strip().removeprefix("!")) or re.search(r"\s", bare):
        raise ValueError(text)
    if re.search(r"[/:]|^\d+\.[\d.*]*$", bare):  # no interface is named so
        ipaddress.ip_network(bare, strict=False)
    return text.strip()


AddressPattern = Annotated[
    str,
    Meta(
        description='an interface pattern, an address or a network, such as "mgmt*" or "192.0.2.0/24"',
        extra={"check": _address_pattern},
    ),
]


class PortSettings(Struct, frozen=True, kw_only=True):
    """Every [[port]] key but `match`."""

    enabled: bool = True
    mode: Literal["active", "passive"] = "active"
    pdu_interval_ms: Annotated[int, Meta(ge=100, le=1000)] = 1000
    lost_link_ms: Annotated[int, Meta(ge=200, le=60_000)] = 5000
    max_pdu_size: Annotated[int, Meta(ge=64, le=1518)] = 1518
    oui: Oui = "00:00:00"
    vendor_info: Unsigned32 = 0
    unidirectional: bool = False
    variable_retrieval: bool = True
    source_mac: Source = "auto"

    require_mode: Literal["any", "active", "passive"] = "any"
    require_functions: tuple[Function, ...] = ()
    expected_peer: OptionalMac = ""

    allow_loopback: bool = False
    loopback_limit_s: Annotated[int, Meta(ge=0, le=604_800)] = 3600

    symbol_period_window: Positive64 | Literal["auto"] = "auto"
    symbol_period_threshold: Unsigned64 = 1
    symbol_period_notify: bool = True
    frame_period_window: Positive32 | Literal["auto"] = "auto"
    frame_period_threshold: Unsigned32 = 1
    frame_period_notify: bool = True
    frame_window_ms: Annotated[int, Meta(ge=100, le=(2**32 - 1) * 100, multiple_of=100)] = 1000
    frame_threshold: Unsigned32 = 1
    frame_notify: bool = True
    frame_seconds_window_ms: Annotated[int, Meta(ge=10_000, le=900_000, multiple_of=100)] = 10_000
    frame_seconds_threshold: Annotated[int, Meta(ge=0, le=900)] = 1
    frame_seconds_notify: bool = True
    high_error_threshold: Unsigned32 = 0
    symbol_period_high_threshold: Unsigned64 = 0
    frame_period_high_threshold: Unsigned32 = 0
    frame_seconds_high_threshold: Annotated[int, Meta(ge=0, le=900)] = 0
    high_error_ppm: Annotated[int, Meta(ge=0, le=1_000_000)] = 0
    high_error_min_frames: Positive32 = 1000
    counter_refresh_ms: Annotated[int, Meta(ge=0, le=60_000, multiple_of=100)] = 0
    fec_threshold_ppb: Annotated[int, Meta(ge=1, le=10**9)] | Literal["auto"] = "auto"
    optics_interval_s: Annotated[int, Meta(ge=0, le=86_400)] = 30
    event_repeats: Annotated[int, Meta(ge=0, le=9)] = 1
    event_log_size: Annotated[int, Meta(ge=1, le=10_000)] = 100
    dying_gasp: bool = True
    critical_event: bool = True

    on_peer_lost: Action = "log"
    on_peer_rejected: Action = "log"
    on_link_fault: Action = "log"
    on_dying_gasp: Action = "log"
    on_critical_event: Action = "log"
    on_high_errors: Action = "log"
    on_peer_high_errors: Literal["same", "log", "critical-event", "hold", "block"] = "same"
    on_unexpected_peer: Action = "log"
    on_unexpected_neighbor: Action = "log"
    on_low_light: Action = "log"
    on_fec_errors: Action = "log"
    on_no_peer: OptionalAction = "off"
    no_peer_time_s: Annotated[int, Meta(ge=1, le=86_400)] = 10
    on_flapping: OptionalAction = "off"
    flap_threshold: Annotated[int, Meta(ge=2, le=100)] = 5
    flap_window_s: Annotated[int, Meta(ge=1, le=86_400)] = 60
    on_silent_loss: OptionalAction = "off"
    silent_loss_ppm: Annotated[int, Meta(ge=1, le=999_999)] = 1000
    silent_loss_queue_ms: Annotated[int, Meta(ge=0, le=5000)] = 500
    quiet_time_s: Annotated[int, Meta(ge=0, le=86_400)] = 10
    max_quiet_time_s: Annotated[int, Meta(ge=0, le=604_800)] = 3600
    hold_recovery: Literal["auto", "manual", "tested"] = "auto"
    return_test_kbps: Annotated[int, Meta(ge=64, le=10_000_000)] = 5000
    min_links: Annotated[int, Meta(ge=0, le=255)] = 1
    group: Annotated[str, Meta(extra={"utf8": (0, 64)})] = ""
    uplinks: Annotated[tuple[Annotated[str, Meta(extra={"utf8": (1, 255)})], ...], Meta(max_length=256)] = ()
    min_uplinks: Annotated[int, Meta(ge=1, le=255)] = 1
    on_uplinks_lost: Literal["log", "critical-event", "hold", "block", "down"] = "log"

    lldp: Literal["on", "listen", "off"] = "on"
    lldp_port_id: Literal["name", "alias", "mac"] = "alias"
    expected_neighbor: Name = ""
    expected_neighbor_port: Name = ""

    link_traps: bool = False


class SystemSettings(Struct, frozen=True, kw_only=True):
    """An empty `name` stands for the host name."""

    name: Name = ""
    contact: Name = ""
    location: Name = ""
    enterprise: Annotated[int, Meta(ge=0, le=2**31 - 1)] = 0
    authentication_traps: bool = False


class TopologySettings(Struct, frozen=True, kw_only=True):
    """`trap_interval_s` is 0 for no notifications, or 5 to 3600."""

    lldp_interval_s: Annotated[int, Meta(ge=1, le=3600)] = 30
    max_hold_time_s: Annotated[int, Meta(ge=1, le=2**31 - 1)] = 300
    trap_interval_s: Annotated[int, Meta(ge=5, le=3600, extra={"or_zero": True})] = 0
    management_address: tuple[AddressPattern, ...] = ()
    chassis_id: Name = ""


class ArcSettings(Struct, frozen=True, kw_only=True):
    timed_interval_s: Unsigned32 = 3600
    countdown_interval_s: Unsigned32 = 0


class HostSettings(Struct, frozen=True, kw_only=True):
    """The keys outside [[port]] that a manager can also write."""

    system: SystemSettings = SystemSettings()
    topology: TopologySettings = TopologySettings()
    arc: ArcSettings = ArcSettings()
