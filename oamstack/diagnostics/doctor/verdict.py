"""The verdict of `oamstack check`: one state for some ports, with its reasons and performance data."""

from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from oamstack.base import meanings
from oamstack.base.text import counted
from oamstack.diagnostics.doctor.flapping import WINDOW_S, Flaps
from oamstack.diagnostics.doctor.ports import out_of_service
from oamstack.northbound.control.replies.alarms import Alarm, ArcRow
from oamstack.northbound.control.replies.ports import Details

_DISCOVERY_S = 10  # a port may take that long to find its peer
_SHOWN = 5


class PluginState(IntEnum):
    """The exit status of a Nagios plugin."""

    OK = 0
    WARNING = 1
    CRITICAL = 2
    UNKNOWN = 3


class Finding(NamedTuple):
    """`cause` is the probable cause under which ARC can silence it."""

    port: str
    state: PluginState
    text: str
    cause: str = "any"
    silenced: bool = False


class Verdict(NamedTuple):
    state: PluginState
    text: str
    counts: dict[str, int]
    findings: list[Finding]


def _of_alarm(alarm: Alarm, named: bool) -> Finding:
    name, why = alarm["alarm"], alarm.get("link_down")
    state = PluginState.CRITICAL if name in meanings.CRITICAL_ALARMS else PluginState.WARNING
    if why in ("protoDown", "heldDown") or (why == "adminDown" and named):
        state = PluginState.WARNING
    text = f"{name}: {alarm.get('detail', alarm['description'])}"
    return Finding(alarm["port"], state, text, alarm["probable_cause"], alarm["inhibited"])


def _of_port(port: Details, alarms: list[Alarm], flaps: Flaps | None, named: bool, now: float) -> Iterator[Finding]:
    name, status = port["name"], port["oper_status"]
    if port.get("link_down") in meanings.INTENDED and not named:
        return
    yield from (_of_alarm(alarm, named) for alarm in alarms)
    if status == "disabled":
        if named:
            yield Finding(name, PluginState.WARNING, meanings.explained(status))
    elif not alarms and status != "operational" and now - port["status_since"] > _DISCOVERY_S:
        yield Finding(name, PluginState.WARNING, meanings.explained(status), "lossOfFrame")
    if why := out_of_service(port):
        yield Finding(name, PluginState.WARNING, why)
    if problem := port.get("hold_problem"):
        yield Finding(name, PluginState.CRITICAL, f"the daemon {problem.partition('; ')[0]}")
    if flaps and "flapping" not in port["conditions"]:
        text = f"flapping: {counted(len(flaps.outages), 'outage')} in the last {WINDOW_S // 60} minutes"
        yield Finding(name, PluginState.WARNING, text, "lossOfFrame")


def judge(
    ports: Sequence[Details],
    alarms: Sequence[Alarm],
    arc: Sequence[ArcRow],
    flapping: dict[str, Flaps],
    named: Collection[str],
    now: float,
) -> Verdict:
    """A port that is `named` should work, even if it is set down, has never had a link, or has OAM off."""
    covered = {
        (row["port"], row["probable_cause"])
        for row in arc
        if row["active"] and row["notification"] in ("any", "alarmActiveState")
    }
    own: dict[str, list[Alarm]] = {}
    for alarm in alarms:
        own.setdefault(alarm["port"], []).append(alarm)
    findings = [
        found._replace(silenced=found.silenced or bool({(name, "any"), (name, found.cause)} & covered))
        for port in ports
        for name in [port["name"]]
        for found in _of_port(port, own.get(name, []), flapping.get(name), name in named, now)
    ]
    loud = sorted((found for found in findings if not found.silenced), key=lambda found: -found.state)
    enabled = [port for port in ports if port["admin_state"] == "enabled"]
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
        return Verdict(PluginState.UNKNOWN, "No port runs OAM; `oamstack doctor` says why.", counts, [])
    state, parts = loud[0].state if loud else PluginState.OK, _listed(loud)
    if not findings and counts["unused"] == len(enabled) and not covered:
        state, parts = PluginState.WARNING, ["no port has a link"]
    parts.append(f"{counts['operational']} of {counted(len(enabled), 'port')} operational")
    if counts["unused"]:
        parts[-1] += f", {counts['unused']} set down or never used"
    if quiet := [found for found in findings if found.silenced]:
        parts.append(f"silenced by ARC: {'; '.join(_listed(quiet))}")
    return Verdict(state, "; ".join(parts), counts, findings)


def _listed(findings: list[Finding]) -> list[str]:
    more = [f"{len(findings) - _SHOWN} more"] * (len(findings) > _SHOWN)
    return [f"{found.port} {found.text:.160}" for found in findings[:_SHOWN]] + more
