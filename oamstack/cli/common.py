"""Options and output that the commands share."""

import json
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, overload

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.base.times import parse_time, spell_duration
from oamstack.cli import complete, table, terminal
from oamstack.northbound.control.client import Client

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
_MANY = 'Names, lists or patterns: eth0, "swp{1..48}", "eth*" "!eth0".'
Port = Annotated[str, typer.Argument(metavar="PORT", help="An interface name.", autocompletion=complete.ports)]
SomePorts = Annotated[str, typer.Argument(metavar="PORT", help=_MANY, autocompletion=complete.ports)]
OptionalPort = Annotated[str | None, typer.Argument(metavar="PORT", help=_MANY, autocompletion=complete.ports)]
MorePorts = Annotated[list[str] | None, typer.Argument(metavar="PORT", hidden=True, autocompletion=complete.ports)]
Ports = Annotated[list[str], typer.Argument(metavar="PORT", help=_MANY, autocompletion=complete.ports)]

_WIDEST, _UNWRAPPED = 120, 10_000  # columns of running text, in a terminal and in a pipe
_ROOMY = 45  # columns that are enough for running text beside a head

defaults: dict[str, str | None] = {}


def client(socket: str | None) -> Client:
    """--socket may stand before the command too."""
    return Client(socket or defaults.get("socket"))


def refuse_simulated(port: str, what: str, socket: str | None = None) -> None:
    """For a command that opens an interface itself. Raises UsageError if the port is only a simulated daemon's."""
    from socket import if_nameindex

    from oamstack.northbound.control.replies.daemon import STATUS

    (daemon := client(socket)).timeout = 3
    try:
        simulated = port.startswith("sim") and STATUS.call(daemon).get("simulated")
    except OamstackError:
        return
    if simulated and port not in dict(if_nameindex()).values():
        raise UsageError(f"`{what}` needs a real interface, and {printable(port[:40])} is simulated; use a real port.")


@overload
def joined(port: str, more: list[str] | None) -> str: ...
@overload
def joined(port: None, more: list[str] | None) -> None: ...
def joined(port: str | None, more: list[str] | None) -> str | None:
    """Several words as one list. A shell makes them of swp{1..48}."""
    return port if port is None else " ".join([port, *(more or ())])


def parse_duration(text: str, most: int = 2**32 - 1) -> int:
    """An option's whole seconds."""
    try:
        seconds = parse_time(text)
    except ValueError:
        raise UsageError(
            f'"{printable(text[:40])}" is not a duration; write one such as 90s, 30m, 1h30m or 2d.'
        ) from None
    if not 0 < seconds <= most or seconds.denominator != 1:
        raise UsageError(f"{text} is out of range; give whole seconds, from 1s to {spell_duration(most)}.")
    return int(seconds)


def check_writable(file: Path) -> None:
    if file.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK) or file.parent.is_file():
        raise UsageError(f"Cannot write {printable(str(file))}; name a file in a folder that you may write to.")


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


def warn_of(warnings: Iterable[str]) -> None:
    for text in warnings:
        warn(f"warning: {text}")


def print_table(headings: Sequence[str], rows: table.Rows, *, keys: int = 0) -> None:
    for line in table.lines(headings, rows, keys=keys):
        print(line)


def print_wrapped(text: str, head: str = "", style: str = "") -> None:
    """In a terminal the text wraps: beside its head, or under a head that leaves too little room."""
    text, columns = text.strip(), terminal.columns()
    if columns is None:
        return print(head + text)
    width, indent = min(columns, _WIDEST), terminal.width_of(head)
    room = width - indent
    if terminal.width_of(text) <= room or room >= max(min(_ROOMY, width * 2 // 3), terminal.longest_word(text)):
        return print(terminal.styled(head, style) + f"\n{' ' * indent}".join(terminal.wrap(text, room)))
    heads = terminal.wrap(head.rstrip(), width) if head else []
    under = table.INDENT * bool(head)
    body = terminal.wrap(text, width, under, under) if text else []
    print(*(terminal.styled(line, style) for line in heads), *body, sep="\n")
