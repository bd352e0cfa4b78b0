"""Options and output that the commands share."""

import json
import shutil
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.base.text import wrap
from oamstack.cli.table import Cell, lines, styled
from oamstack.control.client import Client

if TYPE_CHECKING:
    from rich.console import Console
    from rich.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Socket = Annotated[
    str | None, typer.Option("--socket", metavar="PATH", help="The control socket; else $OAMSTACK_SOCKET.")
]
ConfigFile = Annotated[
    str | None, typer.Option("--config", metavar="FILE", help="The configuration; else /etc/oamstack.toml.")
]
Port = Annotated[str, typer.Argument(metavar="PORT", help="An interface name.")]
OptionalPort = Annotated[str | None, typer.Argument(metavar="PORT", help="An interface name.")]

_WIDEST, _UNWRAPPED = 120, 10_000  # columns of running text, in a terminal and in a pipe

defaults: dict[str, str | None] = {}


def client(socket: str | None) -> Client:
    """--socket may stand before the command too."""
    return Client(socket or defaults.get("socket"))


def console(*, stderr: bool = False) -> "Console":
    """Markup is off, so that text from a peer stays text. A pipe gets neither colour nor wrapping."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _UNWRAPPED
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def progress() -> "Progress":
    """Progress bars on stderr, if that is a terminal."""
    from rich.progress import Progress

    bars = console(stderr=True)
    return Progress(console=bars, transient=True, redirect_stdout=False, disable=not sys.stderr.isatty())


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2 if sys.stdout.isatty() else None))


def warn(message: str) -> None:
    print(f"oamstack: {message}", file=sys.stderr)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Aligned columns; None shows as a dash. Cells must already be printable (see text.printable)."""
    for line in lines(headings, rows):
        print(line)


def print_wrapped(text: str, head: str = "", style: str = "") -> None:
    """In a terminal the text wraps, and stays beside its head."""
    room = max(min(shutil.get_terminal_size().columns, _WIDEST) - len(head), 30) if sys.stdout.isatty() else _UNWRAPPED
    print(styled(head, style) + f"\n{' ' * len(head)}".join(wrap(text, room)))
