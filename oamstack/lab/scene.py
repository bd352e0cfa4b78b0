"""Narration, for the demo and the scenarios in netns/."""

import shlex
import signal
import sys
import textwrap
from collections.abc import Callable

from rich.console import Console

from oamstack.base.errors import OamstackError
from oamstack.lab.host import Host
from oamstack.lab.lab import Lab

_console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(text: str) -> None:
    lines = textwrap.wrap(text, min(_console.width, 100), break_on_hyphens=False)
    _console.print("\n".join(["", *lines]), style="bold")


def prompt(host: Host, command: str, output: str = "") -> None:
    _console.print(f"{host.name}$ {command}", style="cyan")
    if output:
        _console.print(output.rstrip())


def command(host: Host, line: str, status: int = 0) -> str:
    """Run `oamstack LINE` on the host, and show it with its output."""
    done = host.oamstack(*shlex.split(line))
    prompt(host, f"oamstack {line}", done.stdout + done.stderr)
    if done.returncode != status:
        raise OamstackError(f"`oamstack {line}` ended with status {done.returncode}, not {status}.")
    return done.stdout


def _leave(number: int, _frame: object) -> None:
    for other in _ENDINGS:
        signal.signal(other, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    sys.exit(128 + number)


_ENDINGS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


def end_on_signals() -> None:
    """Makes Ctrl-C, SIGTERM and SIGHUP raise SystemExit, so that what is open gets closed."""
    for number in _ENDINGS:
        signal.signal(number, _leave)


def play(scene: Callable[[Lab], None]) -> None:
    """Run it in a lab of its own, which is removed however it ends."""
    end_on_signals()
    try:
        with Lab() as lab:
            scene(lab)
    except OamstackError as error:
        sys.exit(f"oamstack: {error}")
