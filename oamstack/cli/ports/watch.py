"""`oamstack show --watch`: the ports, those in trouble first."""

import json
from collections import Counter
from collections.abc import Iterator

from oamstack.base.severity import Severity
from oamstack.cli import table
from oamstack.cli.ports import text
from oamstack.cli.redraw import keep_showing
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.ports import (
    SHOW_BRIEF,
    SHOW_IN_FULL,
    Summary,
    findings_of,
    severity,
    severity_of,
)

_PERIOD = 1.0
_GROUPS = ("in trouble", "red"), ("waiting", "yellow"), ("operational", "green"), ("disabled", "dim")


def _group(port: Summary) -> int:
    if any(severity(found) > Severity.NOTE for found in findings_of(port)):
        return 0
    return {"operational": 2, "disabled": 3}.get(port["oper_status"], 1)


def overview(ports: list[Summary], height: int | None) -> Iterator[str]:
    counts = Counter(map(_group, ports))
    parts = [table.styled(f"{counts[n]:,} {name}", style) for n, (name, style) in enumerate(_GROUPS) if counts[n]]
    yield ", ".join(parts) or text.NO_PORTS
    ordered = sorted(ports, key=lambda port: (_group(port), -severity_of(port)))
    shown = ordered if height is None or len(ports) <= height - 2 else ordered[: max(height - 3, 1)]
    # What is wrong comes before who the peer is, so that a narrow terminal cuts the less urgent.
    headings = "PORT", "STATUS", "NOTES", "FLAPS", "PEER", "NEIGHBOR"
    yield from table.lines(headings, [[row[heading] for heading in headings] for row in map(text.row, shown)])
    if len(shown) < len(ports):
        yield table.styled(f"and {len(ports) - len(shown):,} more", "dim")
    yield from text.legend(shown)


def follow(client: Client, port: str | None, as_json: bool) -> None:
    def render(height: int | None) -> list[str]:
        if as_json:
            return [json.dumps({"ports": list(SHOW_IN_FULL.stream(client, port=port))})]
        if len(ports := list(SHOW_BRIEF.stream(client, port=port))) > 1 or port is None:
            return list(overview(ports, height))[:height]
        return list(text.details(SHOW_IN_FULL.call(client, port=port), with_age=height is not None))[:height]

    keep_showing(render, _PERIOD, as_json)
