"""The daemon's own health, as the control socket and the metrics report it."""

from typing import NotRequired, TypedDict


class Waiting(TypedDict):
    """An address that cannot be used yet. `role` is "listen", "target" or "agentx"."""

    role: str
    address: str
    device: str
    reason: str


Service = dict[str, int | bool | str | list[Waiting]]


class Status(TypedDict):
    """`snmp` and `metrics` are None unless they run, and their keys vary with what is configured."""

    version: str
    pid: int
    uptime_s: float
    restarts: int
    simulated: NotRequired[bool]
    config_file: str | None
    capabilities: list[str]
    loopback_problem: str | None
    state_problem: str | None
    ports: int
    loop_lag_s: float
    loss_times_extended_s: NotRequired[float]
    loss_times_extended_ago_s: NotRequired[float | None]
    packet_drops: int
    netlink_overflows: int
    log_lines_dropped: int
    internal_errors: int
    notifications_throttled: int
    notifications_inhibited: int
    snmp: Service | None
    metrics: Service | None


def waiting(service: Service | None) -> list[Waiting]:
    found = (service or {}).get("waiting")
    return found if isinstance(found, list) else []
