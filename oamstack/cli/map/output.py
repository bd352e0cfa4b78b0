"""A map as a table, as JSON and as a graph."""

from collections import Counter
from collections.abc import Iterator

import msgspec

from oamstack.base.text import counted
from oamstack.cli.common import print_table, print_wrapped
from oamstack.cli.table import Cell
from oamstack.cli.topology import dot_label, shortened
from oamstack.diagnostics.mapping.model import End, Link, Map, System
from oamstack.diagnostics.mapping.plan.compare import Comparison

_HEADINGS = "STATUS", "HOST", "PORT", "OAM", "ERRORS", "NEIGHBOR", "ITS PORT", "ITS OAM", "ITS ERRORS", "EVENTS"
# The style in a terminal, and the colour in a graph.
_COLORS = {
    "oamDown": ("red", "red"),
    "oneWay": ("red", "red"),
    "errors": ("yellow", "darkorange"),
    "noOam": ("", "black"),
    "ok": ("green", "darkgreen"),
}


def problem(system: System) -> str:
    where = f" ({system.address})" if system.address and system.address not in system.name else ""
    return f"{system.name}{where} {system.problem}."


def _cells(end: End) -> list[Cell]:
    return [shortened(end.system.name), shortened(end.port.name), end.port.oam_status, end.port.rx_errors]


def _row(link: Link) -> list[Cell]:
    return [(link.status, _COLORS[link.status][0]), *_cells(link.ends[0]), *_cells(link.ends[1]), link.events]


def print_report(found: Map, comparison: Comparison | None) -> None:
    if found.links:
        print_table(_HEADINGS, map(_row, found.links))
        print()
    hosts = Counter("read" if system.read else "failed" if system.problem else "" for system in found.systems)
    statuses = ", ".join(f"{n:,} {status}" for status, n in Counter(link.status for link in found.links).items())
    parts = f"{counted(hosts['read'], 'host')} read", f"{hosts['failed']:,} failed", f"{hosts['']:,} not asked"
    print(f"{', '.join(parts)}. {counted(len(found.links), 'link')}{': ' if statuses else ''}{statuses}.")
    if comparison:
        for finding in comparison.findings:
            print_wrapped(finding.detail, f"{finding.kind}:".ljust(12), "red")
        elsewhere = len(comparison.not_asked)
        rest = f"; {elsewhere:,} not checked, since neither end was asked" if elsewhere else ""
        print(f"{comparison.correct:,} of {counted(comparison.planned, 'cable')} as planned{rest}.")


def _end(link: Link, end: End) -> dict[str, object]:
    fields = "oam_status", "oam_peer", "rx_errors", "events_sent", "events_received"
    hears = end in link.hearing if end.system.read else None
    return {"host": end.system.name, "port": end.port.name, "hears": hears} | {f: getattr(end.port, f) for f in fields}


def as_json(found: Map, comparison: Comparison | None) -> object:
    fields = "name", "status", "problem", "address", "chassis_id", "mibs"
    links = [
        {
            "ends": [_end(link, end) for end in link.ends],
            "status": link.status,
            "errors": link.errors,
            "events": link.events,
            "learned_by": sorted(link.learned_by),
        }
        for link in found.links
    ]
    plan = comparison and {field: getattr(comparison, field) for field in ("planned", "correct", "not_asked")}
    hosts = [{field: getattr(system, field) for field in fields} for system in found.systems]
    findings = comparison.findings if comparison else []
    return msgspec.to_builtins({"hosts": hosts, "links": links, "findings": findings, "plan": plan})


def graph(found: Map, comparison: Comparison | None) -> Iterator[str]:
    """A box for each host and a line for each link. Nodes are numbered, so that no name is an ID."""
    nodes = {system.name: f"n{number}" for number, system in enumerate(found.systems)}
    yield "graph map {"
    yield "  rankdir=LR; node [shape=box]; edge [fontsize=10];"
    for system in found.systems:
        style = "style=bold" if system.read else "color=red" if system.problem else "style=dashed"
        label = dot_label(shortened(system.name), system.address, system.status if system.problem else None)
        yield f"  {nodes[system.name]} [label={label}, {style}];"
    for link in found.links:
        a, b = link.ends
        wrong = comparison.wrong.get(link) if comparison else None
        status = None if link.status in ("ok", "noOam") else link.status
        label = dot_label(f"{shortened(a.port.name)} - {shortened(b.port.name)}", status, wrong)
        color = "red" if wrong else _COLORS[link.status][1]
        yield f"  {nodes[a.system.name]} -- {nodes[b.system.name]} [label={label}, color={color}];"
    for finding in comparison.findings if comparison else ():
        if finding.kind == "missing":
            near, far = finding.planned[0]
            for plug in near, far:
                if plug.host not in nodes:
                    nodes[plug.host] = f"n{len(nodes)}"
                    yield f"  {nodes[plug.host]} [label={dot_label(shortened(plug.host))}, style=dotted];"
            label = dot_label(f"{shortened(near.port)} - {shortened(far.port)}", "missing")
            yield f"  {nodes[near.host]} -- {nodes[far.host]} [label={label}, color=red, style=dotted];"
    yield "}"
