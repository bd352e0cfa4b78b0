"""`oamstack show --watch`: redrawn in place on a terminal; printed anew at each change in a pipe."""

import json
import select
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.base.severity import Severity
from oamstack.cli import common, table
from oamstack.cli.ports import text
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


def _reader_leaves_within(seconds: float) -> bool:
    poll = select.poll()
    poll.register(sys.stdout, 0)  # only an error or a hang-up is reported
    return bool(poll.poll(seconds * 1000))


def follow(client: Client, port: str | None, as_json: bool) -> None:
    def render(height: int | None = None) -> list[str]:
        if as_json:
            return [json.dumps({"ports": list(SHOW_IN_FULL.stream(client, port=port))})]
        if len(ports := list(SHOW_BRIEF.stream(client, port=port))) > 1 or port is None:
            return list(overview(ports, height))[:height]
        return list(text.details(SHOW_IN_FULL.call(client, port=port), with_age=height is not None))[:height]

    lines = render()
    with suppress(KeyboardInterrupt):
        if as_json or not sys.stdout.isatty() or common.console().is_dumb_terminal:
            last = None
            while True:
                if lines != last:
                    print(*([] if as_json else [time.strftime("%Y-%m-%d %H:%M:%S")]), *lines, sep="\n", flush=True)
                    last = lines
                if _reader_leaves_within(_PERIOD):
                    return
                lines = render()

        from rich.control import Control
        from rich.text import Text

        console = common.console()
        with console.screen() as screen:
            while True:
                try:
                    lines = render(shutil.get_terminal_size().lines - 1)
                except OamstackError as error:  # the daemon may be restarting
                    page = Text(str(error), "red")
                else:
                    title = table.styled(f"oamstack  {time.strftime('%H:%M:%S')}  Ctrl-C ends", "dim")
                    page = Text.from_ansi("\n".join([title, *lines]), no_wrap=True, overflow="ellipsis")
                console.control(Control.home())  # or the new page would scroll the old one away
                screen.update(page)
                time.sleep(_PERIOD)
