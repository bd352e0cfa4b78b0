"""`oamstack history`: what has happened, and a program to run as more does."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Annotated

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import printable
from oamstack.base.times import parse_time
from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.control.client import Client
from oamstack.control.replies.history import HISTORY, Entry

_HEADINGS = "TIME", "PORT", "EVENT", "DETAIL"
_RECONNECT = 0.25
_ENDING = signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT


def history(
    port: OptionalPort = None,
    more: MorePorts = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Go on to print each new entry.")] = False,
    program: Annotated[
        str | None,
        typer.Option("--exec", metavar="PROGRAM", help="Follow, and give it each new entry as JSON on its input."),
    ] = None,
    timeout: Annotated[
        float, typer.Option("--exec-timeout", metavar="SECONDS", min=0.1, max=86_400, help="Kill it after so long.")
    ] = 30,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Begin so long ago, such as 2h, or at 2026-01-31T08:00.")
    ] = None,
    last: Annotated[
        int | None, typer.Option("--last", "-n", metavar="N", min=0, help="Begin with the last N entries.")
    ] = None,
    after: Annotated[int | None, typer.Option(metavar="ID", min=0, help="Begin after the entry with this id.")] = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show what has happened: status, alarms, holds, neighbours and settings."""
    command = None if program is None else _command(program)
    if command and (since, last, after) == (None, None, None):
        last = 0
    follow = follow or bool(command)
    start = 0 if since is None else _moment(since)
    entries = _entries(
        common.client(socket), follow, port=common.joined(port, more), since=start, last=last, after=after
    )
    if follow:
        with suppress(KeyboardInterrupt):
            for entry in entries:
                print(json.dumps(entry) if as_json else "{}  {:8}  {:15}  {}".format(*_row(entry)), flush=True)
                if command:
                    _give(command, entry, timeout)
    elif as_json:
        common.print_json({"history": list(entries)})
    elif rows := [_row(entry) for entry in entries]:
        common.print_table(_HEADINGS, rows)
    else:
        print("No entries.")


def _row(entry: Entry) -> list[str]:
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(entry["time"]))
    return [when, *map(printable, (entry["port"] or "-", entry["event"], entry["detail"]))]


def _moment(text: str) -> float:
    with suppress(ValueError):
        if not text.strip().isdigit():  # a bare number is a date, or Unix time
            return time.time() - float(parse_time(text))
    try:
        return float(text) if re.fullmatch(r"\d{9,11}(\.\d+)?", text) else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise UsageError(f'--since "{text[:40]}" is no time; give one like 90s, 15m, 2h, 7d or 2026-01-31.') from None


def _entries(
    client: Client, follow: bool, *, port: str | None, since: float, last: int | None, after: int | None
) -> Iterator[Entry]:
    """Once it has reached the daemon, a follower comes back to where it was whenever the connection ends."""
    reached = connected = False
    problem = None
    while True:
        try:
            for item in HISTORY.stream(client, follow=follow, port=port, since=since, last=last, after=after):
                reached = connected = True
                if "event" in item:
                    after, last = item["id"], None
                    yield item
                    continue
                after, last = item["through"], None
                if item["missed"]:
                    common.warn("The history dropped entries before they were read, so some may be missing here.")
                if item["problem"] and item["problem"] != problem:
                    common.warn(f"New entries are kept in memory only. {item['problem']}")
                problem = item["problem"]
            return
        except OamstackError as error:
            if not (follow and reached) or isinstance(error, UsageError):
                raise
            if connected:
                common.warn(f"Waiting for the daemon, to go on from the same place. {error}")
            connected = False
            time.sleep(_RECONNECT)


def _command(program: str) -> list[str]:
    """A program, or one with arguments, which are split as a shell would but not expanded."""
    try:
        words = [program] if os.path.isfile(program) else shlex.split(program)
    except ValueError:
        raise UsageError("A quotation mark in --exec is not closed; correct it.") from None
    if not words or not shutil.which(words[0]):
        raise UsageError(f'--exec finds no program "{program[:200]}"; give its path, and make it executable.')
    return words


def _give(command: list[str], entry: Entry, timeout: float) -> None:
    with _deferred_signals() as on_start:
        if failure := _run(command, entry, timeout, on_start):
            what = f"entry {entry['id']} ({entry['port'] or 'host'} {entry['event']})"
            retry = f"`--after {entry['id'] - 1}` runs it from there again"
            common.warn(printable(f"{command[0]} {failure} for {what}; {retry}."))


@contextmanager
def _deferred_signals() -> Iterator[Callable[[int], None]]:
    """A signal that would end this command first kills the process group that is named meanwhile, and takes effect
    only on leaving. The program has a session of its own, so nothing else would end it."""
    caught: list[int] = []
    groups: list[int] = []

    def kill() -> None:
        for group in groups if caught else ():
            with suppress(ProcessLookupError):
                os.killpg(group, signal.SIGKILL)

    def catch(number: int, _frame: object) -> None:
        caught.append(number)
        kill()

    def name(group: int) -> None:
        groups.append(group)
        kill()

    before = {n: signal.signal(n, catch) for n in _ENDING if signal.getsignal(n) is not signal.SIG_IGN}
    try:
        yield name
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _run(command: list[str], entry: Entry, timeout: float, on_start: Callable[[int], None]) -> str | None:
    """What went wrong, if anything. `on_start` is given the program's process group."""
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
    except OSError as error:
        return f"could not be started ({error.strerror})"
    with process:
        try:
            on_start(process.pid)
            process.communicate(json.dumps(entry).encode() + b"\n", timeout)
        except subprocess.TimeoutExpired:
            return f"was killed after {timeout:g} s"
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    if process.returncode < 0:
        return f"was ended by signal {-process.returncode}"
    return f"exited with status {process.returncode}" if process.returncode else None
