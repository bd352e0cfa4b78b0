"""The daemon's own health, as the control socket and the metrics report it."""

from typing import TypedDict


class Status(TypedDict):
    """`snmp` and `metrics` are None unless they run, and their keys vary with what is configured."""

    version: str
    pid: int
    uptime_s: float
    config_file: str | None
    capabilities: list[str]
    loopback_problem: str | None
    state_problem: str | None
    ports: int
    loop_lag_s: float
    packet_drops: int
    netlink_overflows: int
    log_lines_dropped: int
    internal_errors: int
    notifications_throttled: int
    notifications_inhibited: int
    snmp: dict[str, int | bool | str] | None
    metrics: dict[str, str] | None
