"""The verdict of `oamstack check`: the daemon's findings on some ports as one state, with performance data."""

from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from oamstack.base import meanings
from oamstack.base.severity import Severity
from oamstack.base.text import counted
from oamstack.northbound.control.replies.alarms import ArcRow
from oamstack.northbound.control.replies.ports import Summary, findings_of, severity

_SHOWN = 5


class PluginState(IntEnum):
    """The exit status of a Nagios plugin."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


class PluginFinding(NamedTuple):
    port: str
    state: PluginState
    text: str
    silenced: bool


class PluginVerdict(NamedTuple):
    state: PluginState
    text: str
    counts: dict[str, int]
    findings: list[PluginFinding]


def _of_port(port: Summary, named: bool, under_arc: bool) -> Iterator[PluginFinding]:
    """A port that is `named` should work, even if it is set down, has never had a link, or has OAM off."""
    name, link_down = port["name"], port.get("link_down")
    if link_down in meanings.INTENDED and not named:
        return
    for found in findings_of(port):
        level = Severity.CRITICAL if (found["finding"], link_down) == ("linkDown", "neverUp") else severity(found)
        if level > Severity.NOTE:
            state = PluginState.CRITICAL if level is Severity.CRITICAL else PluginState.WARNING
            text = f"{found['finding']}: {found['text']}" if found["alarm"] else found["text"]
            yield PluginFinding(name, state, text, found["silenced"])
    if named and port["oper_status"] == "disabled":
        yield PluginFinding(name, PluginState.WARNING, meanings.explained("disabled"), under_arc)


def summed_up(ports: Sequence[Summary], arc: Sequence[ArcRow], named: Collection[str]) -> PluginVerdict:
    covered = {
        (row["port"], row["probable_cause"])
        for row in arc
        if row["active"] and row["notification"] in ("any", "alarmActiveState")
    }
    findings = [
        found for port in ports for found in _of_port(port, port["name"] in named, (port["name"], "any") in covered)
    ]
    loud = sorted((found for found in findings if not found.silenced), key=lambda found: -found.state)
    enabled = [port for port in ports if port["oper_status"] != "disabled"]
    counts = {
        "ports": len(enabled),
        "operational": sum(port["oper_status"] == "operational" for port in enabled),
        "unused": sum(port.get("link_down") in meanings.INTENDED for port in enabled),
        "critical": sum(found.state is PluginState.CRITICAL for found in loud),
        "warning": sum(found.state is PluginState.WARNING for found in loud),
        "silenced": len(findings) - len(loud),
        "held": sum(port["held"] for port in ports),
        "flaps": sum(port["flaps"] for port in enabled),
    }
    if not enabled and not findings:
        return PluginVerdict(PluginState.UNKNOWN, "No port runs OAM; `oamstack doctor` says why.", counts, [])
    state, parts = loud[0].state if loud else PluginState.OK, _listed(loud)
    if not findings and counts["unused"] == len(enabled) and not covered:
        state, parts = PluginState.WARNING, ["no port has a link"]
    parts.append(f"{counts['operational']} of {counted(len(enabled), 'port')} operational")
    if counts["unused"]:
        parts[-1] += f", {counts['unused']} set down or never used"
    if quiet := [found for found in findings if found.silenced]:
        parts.append(f"silenced by ARC: {'; '.join(_listed(quiet))}")
    return PluginVerdict(state, "; ".join(parts), counts, findings)


def _listed(findings: list[PluginFinding]) -> list[str]:
    shown = [f"{found.port} {found.text:.160}" for found in findings[:_SHOWN]]
    return [*shown, f"{len(findings) - _SHOWN} more"] if len(findings) > _SHOWN else shown
