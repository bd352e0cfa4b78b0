"""What a picture of the map shows: a box for each host, and a line for each link and each missing cable."""

from collections.abc import Iterator
from typing import NamedTuple

from oamstack.cli.map.report import SOUND, Report, outcome
from oamstack.cli.topology import DOT_STYLE, dot_label, dot_ports, shortened
from oamstack.diagnostics.mapping.model import UNKNOWN, Link, System

_DOT_BOXES = {"read": "style=bold", "failed": "color=red", "notAsked": "style=dashed", "unseen": "style=dotted"}
_DOT_COLORS = {"ok": "darkgreen", "noOam": "black", "errors": "darkorange"}


class Box(NamedTuple):
    """`kind` is read, failed, notAsked, or unseen for a host that only the plan has, and for an unknown far end."""

    name: str
    kind: str
    system: System | None = None


class Line(NamedTuple):
    """`boxes` are positions in the list of boxes. `words` say what is wrong. A missing cable has no `link`."""

    boxes: tuple[int, int]
    ports: tuple[str, str]
    words: list[str]
    link: Link | None = None


def drawing(report: Report) -> tuple[list[Box], list[Line]]:
    """The lines are the links in their order, and then the missing cables. One with a direction runs that way."""
    boxes = [Box(system.name, outcome(system), system) for system in report.map.systems]
    numbers = {box.name: number for number, box in enumerate(boxes)}

    def number_of(host: str | None) -> int:
        if host in numbers:
            return numbers[host]
        boxes.append(Box(host or "?", "unseen"))
        return numbers.setdefault(host, len(boxes) - 1) if host else len(boxes) - 1

    lines, drawn = [], {}
    for link in report.map.links:
        a, b = link.direction or link.ends
        near, far = (number_of(None if end is UNKNOWN else end.system.name) for end in (a, b))
        words: list[str] = [] if link.status in SOUND else [link.status]
        words += filter(None, ["held" if a.port.held or b.port.held else None, report.against_plan(link)])
        lines.append(line := Line((near, far), (a.port.name, b.port.name), words, link))
        drawn[frozenset((a.plug, b.plug))] = line
    for plugs in (finding.planned[0] for finding in report.findings if finding.kind == "missing"):
        if same := drawn.get(frozenset(plugs)):
            same.words.append("missing")
        else:
            one, other = plugs
            lines.append(Line((number_of(one.host), number_of(other.host)), (one.port, other.port), ["missing"]))
    return boxes, lines


def graph(report: Report) -> Iterator[str]:
    """The drawing in DOT. Nodes are numbered, so that no name is an ID."""
    boxes, lines = drawing(report)
    yield "graph map {"
    yield DOT_STYLE
    for number, (name, kind, system) in enumerate(boxes):
        facts = (system.address, system.status if system.problem else None) if system else ()
        yield f"  n{number} [label={dot_label(shortened(name), *facts)}, {_DOT_BOXES[kind]}];"
    for (near, far), ports, words, link in lines:
        color = _DOT_COLORS.get(link.status, "red") if link and not report.against_plan(link) else "red"
        style = ", style=dotted" if not link else ", dir=forward" if link.direction else ""
        yield f"  n{near} -- n{far} [{dot_ports(*ports)}, label={dot_label(*words)}, color={color}{style}];"
    yield "}"
