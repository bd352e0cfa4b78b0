"""The verdict of `oamstack check`: the daemon's findings on some ports as one state, with performance data."""

from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from oamstack.base import meanings
from oamstack.base.severity import Severity
from oamstack.base.text import counted, listed, printable
from oamstack.base.utf8 import fit
from oamstack.northbound.control.replies.alarms import ArcRow
from oamstack.northbound.control.replies.ports import Summary, findings_of, severity

_LINE_SIZE = 1023  # octets: what NRPE 2 passes on
_FINDING_SIZE = 300
_SHOWN, _MOST_SHOWN = 5, 50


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

    def _around(self, text: str) -> str:
        data = " ".join(f"{name}={count}{'c' if name == 'flaps' else ''};;;0" for name, count in self.counts.items())
        return f"OAM {self.state.name} - {text}" + (f" | {data}" if data else "") + "\n"

    @property
    def room(self) -> int:
        """The octets that the line has for its text."""
        return _LINE_SIZE - len(self._around(""))

    @property
    def line(self) -> str:
        """With its performance data and its newline."""
        return self._around(_cut(plain(self.text), self.room))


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


def worst_first(findings: list[PluginFinding]) -> list[PluginFinding]:
    """Those that are silenced come last."""
    return sorted(findings, key=lambda found: (found.silenced, -found.state))


def summed_up(
    ports: Sequence[Summary], arc: Sequence[ArcRow], named: Collection[str], verbose: bool = False
) -> PluginVerdict:
    """Its text has the worst findings that fit the line, and counts the rest."""
    covered = {
        (row["port"], row["probable_cause"])
        for row in arc
        if row["active"] and row["notification"] in ("any", "alarmActiveState")
    }
    findings = [
        found for port in ports for found in _of_port(port, port["name"] in named, (port["name"], "any") in covered)
    ]
    loud = [found for found in worst_first(findings) if not found.silenced]
    quiet = worst_first(findings)[len(loud) :]
    enabled = [port for port in ports if port["oper_status"] != "disabled"]
    counts = {
        "ports": len(enabled),
        "operational": sum(port["oper_status"] == "operational" for port in enabled),
        "unused": sum(port.get("link_down") in meanings.INTENDED for port in enabled),
        "critical": sum(found.state is PluginState.CRITICAL for found in loud),
        "warning": sum(found.state is PluginState.WARNING for found in loud),
        "silenced": len(quiet),
        "held": sum(port["held"] for port in ports),
        "flaps": sum(port["flaps"] for port in enabled),
    }
    if not enabled and not findings:
        return PluginVerdict(PluginState.UNKNOWN, "No port runs OAM; `oamstack doctor` says why.", counts, [])
    state, summary = PluginState.OK, f"{counts['operational']} of {counted(len(enabled), 'port')} operational"
    if verbose and (others := [port["name"] for port in enabled if port["oper_status"] != "operational"]):
        summary += f" (not {listed(others)})"
    if counts["unused"]:
        summary += f", {counts['unused']} set down or never used"
    if loud:
        state = loud[0].state
    elif not findings and counts["unused"] == len(enabled) and not covered:
        state, summary = PluginState.WARNING, f"no port has a link; {summary}"
    most = _MOST_SHOWN if verbose else _SHOWN
    choices = [(shown, 0) for shown in range(min(len(loud), most) + 1)]
    choices += [(most, shown) for shown in range(1, min(len(quiet), most) + 1)]
    verdicts = (PluginVerdict(state, _text(loud, summary, quiet, *shown), counts, findings) for shown in choices[::-1])
    return next(verdict for verdict in verdicts if len(plain(verdict.text).encode()) <= verdict.room)


def _text(loud: list[PluginFinding], summary: str, quiet: list[PluginFinding], shown: int, shown_quiet: int) -> str:
    silenced = "; ".join(_listed(quiet, shown_quiet))
    return "; ".join([*_listed(loud, shown), summary, *[f"silenced by ARC: {silenced}"] * bool(quiet)])


def _listed(findings: list[PluginFinding], count: int) -> list[str]:
    shown = [_cut(f"{found.port} {found.text}", _FINDING_SIZE) for found in findings[:count]]
    left = len(findings) - len(shown)
    return [*shown, f"{left} more" if shown else counted(left, "finding")] if left else shown


def _cut(text: str, size: int) -> str:
    text = printable(text)
    return text if len(text.encode()) <= size else fit(text, size - 3).decode() + "..."


def plain(text: str) -> str:
    """Text for a plugin's output. A bar in a neighbour's name would begin the performance data."""
    return printable(text).replace("|", "/")
