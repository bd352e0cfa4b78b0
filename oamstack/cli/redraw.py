"""What `--watch` does with its lines: redraws them in place on a terminal, or prints them anew at each change."""

import select
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from oamstack.base.errors import OamstackError
from oamstack.cli import common, terminal


def _reader_leaves_within(seconds: float) -> bool:
    poll = select.poll()
    poll.register(sys.stdout, 0)  # only an error or a hang-up is reported
    return bool(poll.poll(seconds * 1000))


def cut(lines: list[str], room: int | None) -> list[str]:
    """At most that many lines. The last says how many are left out."""
    if room is None or len(lines) <= room:
        return lines
    kept = max(room - 1, 0)
    return [*lines[:kept], terminal.styled(f"and {len(lines) - kept:,} more lines", "dim")]


def keep_showing(render: Callable[[int | None], list[str]], pause: float, as_json: bool) -> None:
    """Until Ctrl-C. `render` is given the height of the screen, or None for a pipe."""
    in_place = not as_json and sys.stdout.isatty() and not common.console().is_dumb_terminal
    with suppress(KeyboardInterrupt):
        if in_place:
            return _redraw(render, pause)
        last = None
        while True:
            if (lines := render(None)) != last:
                print(*([] if as_json else [time.strftime("%Y-%m-%d %H:%M:%S")]), *lines, sep="\n", flush=True)
                last = lines
            if _reader_leaves_within(pause):
                return


def _redraw(render: Callable[[int | None], list[str]], pause: float) -> None:
    from rich.control import Control
    from rich.text import Text

    def page() -> Text:
        lines = render(shutil.get_terminal_size().lines - 1)
        title = terminal.styled(f"oamstack  {time.strftime('%H:%M:%S')}  Ctrl-C ends", "dim")
        return Text.from_ansi("\n".join([title, *lines]), no_wrap=True, overflow="ellipsis")

    console, shown = common.console(), page()  # an error in the first page ends the command
    with console.screen() as screen:
        while True:
            console.control(Control.home())  # or the new page would scroll the old one away
            screen.update(shown)
            time.sleep(pause)
            try:
                shown = page()
            except OamstackError as error:  # the daemon may be restarting
                shown = Text(str(error), "red")
