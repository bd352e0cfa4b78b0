"""`oamstack show --watch`: the ports, those in trouble first."""

import json
from collections import Counter
from itertools import accumulate, chain

from oamstack.base.severity import Severity
from oamstack.cli import table, terminal
from oamstack.cli.ports import text
from oamstack.cli.redraw import cut, keep_showing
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
_HEADINGS = "PORT", "STATUS", "NOTES", "FLAPS", "PEER", "NEIGHBOR"
_LEAST_WANTED_FIRST = "NEIGHBOR", "PEER", "FLAPS"
_GROUPS = ("in trouble", "red"), ("waiting", "yellow"), ("operational", "green"), ("disabled", "dim")


def _group(port: Summary) -> int:
    if any(severity(found) > Severity.NOTE for found in findings_of(port)):
        return 0
    return {"operational": 2, "disabled": 3}.get(port["oper_status"], 1)


def overview(ports: list[Summary], height: int | None) -> list[str]:
    """As many ports as that height has room for."""
    counts = Counter(map(_group, ports))
    parts = [terminal.styled(f"{counts[n]:,} {name}", style) for n, (name, style) in enumerate(_GROUPS) if counts[n]]
    shown = sorted(ports, key=lambda port: (_group(port), -severity_of(port)))[:height]
    width = terminal.columns()
    kept = text.narrowed(shown, _HEADINGS, _LEAST_WANTED_FIRST, width)
    headings, *rows = table.lines_by_row(kept, text.cells(shown, kept, short_name=bool(width)))
    top, bottom = [", ".join(parts) or text.NO_PORTS, *headings], text.left_out(_HEADINGS, kept)
    room = None if height is None else height - len(top) - len(bottom)
    lines, legend = list(chain.from_iterable(rows)), list(text.legend(shown))
    if room is None or len(lines) + bool(legend) <= room:
        return [*top, *cut([*lines, *legend], room), *bottom]
    count = sum(end < room for end in accumulate(map(len, rows)))
    return [*top, *chain.from_iterable(rows[:count]), *text.remark(f"and {len(ports) - count:,} more"), *bottom]


def follow(client: Client, port: str | None, as_json: bool) -> None:
    def render(height: int | None) -> list[str]:
        if as_json:
            return [json.dumps({"ports": list(SHOW_IN_FULL.stream(client, port=port))})]
        if len(ports := list(SHOW_BRIEF.stream(client, port=port))) > 1 or port is None:
            return cut(overview(ports, height), height)
        return cut(list(text.details(SHOW_IN_FULL.call(client, port=port), with_age=height is not None)), height)

    keep_showing(render, _PERIOD, as_json)
