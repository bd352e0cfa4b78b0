"""A map as a table and as JSON."""

from collections.abc import Iterator

import msgspec

from oamstack.cli import table, terminal
from oamstack.cli.common import print_wrapped
from oamstack.cli.map.report import Report, figure, notes
from oamstack.diagnostics.mapping.model import COUNTERS, UNKNOWN, End, Link

_STYLES = {"down": "red", "oamDown": "red", "oneWay": "red", "alarm": "red", "errors": "yellow", "ok": "green"}


def _cells(end: End) -> list[table.Cell]:
    return [end.system.name or None, end.port.name or None, end.port.oam_status, figure(end.port.rx_errors)]


def _row(link: Link) -> list[table.Cell]:
    status, (near, far) = link.status, link.ends
    return [(status, _STYLES.get(status, "")), *_cells(near), *_cells(far), figure(link.events)]


def _table(report: Report) -> list[list[str]]:
    """The line of the headings, and then the lines of each link. Where one is too wide, each end gets its own."""
    errors, events = ("ERRORS/S", "EVENTS/S") if report.rates else ("ERRORS", "EVENTS")
    headings = "STATUS", "HOST", "PORT", "OAM", errors, "NEIGHBOR", "ITS PORT", "ITS OAM", f"ITS {errors}", events
    rows = [_row(link) for link in report.map.links]
    if table.fits(headings, rows, terminal.columns()):
        return table.lines_by_row(headings, rows)
    halves = [half for row in rows for half in ([*row[:5], row[-1]], ["", *row[5:9], ""])]
    top, *ends = table.lines_by_row([*headings[:5], events], halves)
    return [top, *(near + far for near, far in zip(ends[::2], ends[1::2], strict=True))]


def wrapped(text: str, indent: int = 0) -> list[str]:
    """The lines after the first are indented further."""
    return terminal.wrap(text, terminal.columns(), indent, indent + 2)


def table_lines(report: Report) -> Iterator[str]:
    """Each link, with its notes under it."""
    top, *rows = _table(report)
    yield from top if rows else ()
    for lines, link in zip(rows, report.map.links, strict=True):
        yield from lines
        for note in notes(link):
            yield from wrapped(str(note), 2)


def print_report(report: Report) -> None:
    if report.map.links:
        print(*table_lines(report), "", sep="\n")
    print_wrapped(report.summary)
    for finding in report.findings:
        print_wrapped(finding.detail, f"{finding.kind}:".ljust(12), "red")
    if report.plan_summary:
        print_wrapped(report.plan_summary)


def _plug(end: End) -> dict[str, object]:
    return {"host": None, "port": None} if end is UNKNOWN else {"host": end.system.name, "port": end.port.name}


def _end(link: Link, end: End) -> dict[str, object]:
    fields = "oam_status", "oam_peer", *COUNTERS, "alarms", "held"
    hears = end in link.hearing if end.was_read else None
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
