"""A map as a table and as JSON."""

from collections.abc import Iterator

import msgspec

from oamstack.cli import table
from oamstack.cli.common import print_wrapped
from oamstack.cli.map.report import Report, figure, notes
from oamstack.cli.topology import shortened
from oamstack.diagnostics.mapping.model import COUNTERS, UNKNOWN, End, Link

_STYLES = {"down": "red", "oamDown": "red", "oneWay": "red", "alarm": "red", "errors": "yellow", "ok": "green"}
_INDENT = "  "


def _cells(end: End) -> list[table.Cell]:
    names = (shortened(name) or None for name in (end.system.name, end.port.name))
    return [*names, end.port.oam_status, figure(end.port.rx_errors)]


def _row(link: Link) -> list[table.Cell]:
    status, (near, far) = link.status, link.ends
    return [(status, _STYLES.get(status, "")), *_cells(near), *_cells(far), figure(link.events)]


def _table(report: Report) -> Iterator[tuple[str, list[str]]]:
    """Each line of the table, and the notes that go under it."""
    errors, events = ("ERRORS/S", "EVENTS/S") if report.rates else ("ERRORS", "EVENTS")
    headings = "STATUS", "HOST", "PORT", "OAM", errors, "NEIGHBOR", "ITS PORT", "ITS OAM", f"ITS {errors}", events
    if links := report.map.links:
        under = [[], *([str(note) for note in notes(link)] for link in links)]
        yield from zip(table.lines(headings, map(_row, links)), under, strict=True)


def table_lines(report: Report) -> list[str]:
    return [line for row, under in _table(report) for line in (row, *(_INDENT + note for note in under))]


def print_report(report: Report) -> None:
    for row, under in _table(report):
        print(row)
        for note in under:
            print_wrapped(note, _INDENT)
    print(f"\n{report.summary}" if report.map.links else report.summary)
    for finding in report.findings:
        print_wrapped(finding.detail, f"{finding.kind}:".ljust(12), "red")
    if report.plan_summary:
        print(report.plan_summary)


def _plug(end: End) -> dict[str, object]:
    return {"host": None, "port": None} if end is UNKNOWN else {"host": end.system.name, "port": end.port.name}


def _end(link: Link, end: End) -> dict[str, object]:
    fields = "oam_status", "oam_peer", *COUNTERS, "alarms", "held"
    hears = end in link.hearing if end.system.read else None
    return _plug(end) | {"hears": hears} | {name: getattr(end.port, name) for name in fields}


def _link(link: Link) -> dict[str, object]:
    return {
        "ends": [_end(link, end) for end in link.ends],
        "status": link.status,
        "errors": link.errors,
        "events": link.events,
        "learned_by": sorted(link.learned_by),
        "direction": link.direction and dict(zip(("from", "to"), map(_plug, link.direction), strict=True)),
    }


def as_json(report: Report) -> dict[str, object]:
    fields, comparison = ("name", "status", "problem", "address", "chassis_id", "mibs"), report.comparison
    whole = {
        "hosts": [{name: getattr(system, name) for name in fields} for system in report.map.systems],
        "links": [_link(link) for link in report.map.links],
        "findings": report.findings,
        "plan": comparison and {name: getattr(comparison, name) for name in ("planned", "correct", "not_asked")},
    }
    return dict(msgspec.to_builtins(whole))
