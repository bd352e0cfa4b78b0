"""A map as a table and as JSON."""

import shutil
import sys
from collections.abc import Iterator

import msgspec

from oamstack.base.text import wrap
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


def _table(report: Report, width: int | None) -> list[list[str]]:
    """The line of the headings, and then the lines of each link. Where one is too wide, each end gets its own."""
    errors, events = ("ERRORS/S", "EVENTS/S") if report.rates else ("ERRORS", "EVENTS")
    headings = "STATUS", "HOST", "PORT", "OAM", errors, "NEIGHBOR", "ITS PORT", "ITS OAM", f"ITS {errors}", events
    rows = [_row(link) for link in report.map.links]
    if not width or sum(table.column_width(column) + 2 for column in zip(headings, *rows, strict=True)) - 2 <= width:
        return [[line] for line in table.lines(headings, rows)]
    halves = [half for row in rows for half in ([*row[:5], row[-1]], ["", *row[5:9], ""])]
    top, *lines = table.lines([*headings[:5], events], halves)
    return [[top], *(lines[at : at + 2] for at in range(0, len(lines), 2))]


def wrapped(text: str, width: int | None, indent: str = "") -> list[str]:
    """The lines after the first are indented further."""
    first, *rest = wrap(text, max(width - 2 * len(_INDENT), 30)) if width else [text]
    return [indent + first, *(indent + _INDENT + line for line in rest)]


def table_lines(report: Report, width: int | None) -> Iterator[str]:
    """Each link, with its notes under it. `width` is the terminal's, or None for a pipe."""
    top, *rows = _table(report, width)
    yield from top if rows else ()
    for lines, link in zip(rows, report.map.links, strict=True):
        yield from lines
        for note in notes(link):
            yield from wrapped(str(note), width, _INDENT)


def terminal_width() -> int | None:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else None


def print_report(report: Report) -> None:
    for line in table_lines(report, terminal_width()):
        print(line)
    print(f"\n{report.summary}" if report.map.links else report.summary)
    for finding in report.findings:
        print_wrapped(finding.detail, f"{finding.kind}:".ljust(12), "red")
    if report.plan_summary:
        print(report.plan_summary)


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
