"""Actions that a port's switch chip or its master refuses or weakens, and a chip that polices OAM."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from oamstack.base.interface import Interface
from oamstack.base.text import listed, printable, sentence
from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.diagnostics.doctor.check import Check
from oamstack.features.protection import limits
from oamstack.linux.chips import bridge_obstacles
from oamstack.northbound.control.replies.ports import Details

_Limit = tuple[str, str, str, str]  # the action, the effect, the reason and the remedy


def planned(config: Config, interfaces: list[Interface]) -> Iterator[Check]:
    matcher = resolve.Matcher(config)
    ports = {port: resolve.port_settings(matcher.configured(port), {}) for port in interfaces}
    leaving = [port.ifindex for port, settings in ports.items() if limits.may_leave_bridge(port, settings)]
    obstacles = bridge_obstacles(leaving) if leaving else {}
    yield from _limits(
        (printable(port.name), (limit.action, limit.effect, limit.reason, limit.remedy))
        for port, settings in ports.items()
        for limit in limits.in_effect(replace(port, bridge_obstacle=obstacles.get(port.ifindex, "")), settings)
    )
    yield from _policers([(port, settings.pdu_interval_ms * settings.enabled) for port, settings in ports.items()])


def running(ports: list[Details], interfaces: list[Interface]) -> Iterator[Check]:
    yield from _limits(
        (port["name"], (limit["action"], limit["effect"], limit["reason"], limit["remedy"]))
        for port in ports
        for limit in port.get("limits", ())
        if limit["configured"]
    )
    intervals = {
        (port["ifindex"], port["name"]): (port["peer"] and port["peer"]["interval_ms"]) or port["pdu_interval_ms"]
        for port in ports
        if port["admin_state"] == "enabled"
    }
    yield from _policers([(port, intervals.get((port.ifindex, printable(port.name)), 0)) for port in interfaces])


def _limits(found: Iterable[tuple[str, _Limit]]) -> Iterator[Check]:
    """One check for all ports with the same limit."""
    ports: dict[_Limit, list[str]] = {}
    for name, limit in found:
        ports.setdefault(limit, []).append(name)
    for (action, effect, reason, remedy), names in ports.items():
        detail = f"{listed(names)}: {action} is {effect}, since {reason}."
        yield Check("action_limited", "warning", detail, sentence(remedy), tuple(names))


def _policers(intervals_ms: list[tuple[Interface, int]]) -> Iterator[Check]:
    for found in limits.policed(intervals_ms):
        yield Check("slow_protocols_policed", "warning", sentence(found.reason), sentence(found.remedy))
