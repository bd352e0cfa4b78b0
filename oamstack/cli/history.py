"""`oamstack history`: what has happened, and a program to run as more does."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from itertools import chain
from typing import Annotated, Any, cast

import typer

from oamstack.base import meanings
from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.faults import CONDITIONS
from oamstack.base.history_events import HistoryEvent
from oamstack.base.moments import period, spell_moment
from oamstack.base.text import label, nearest, printable
from oamstack.cli import common, past
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.features.history.earlier_entries import reworded
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.history import HISTORY, Entry

_HEADINGS = "TIME", "PORT", "EVENT", "DETAIL"
_EVENTS = [label(event) for event in HistoryEvent]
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
    since: past.Since = None,
    until: past.Until = None,
    events: Annotated[
        list[str] | None, typer.Option("--event", metavar="NAME,...", help="Only these, such as linkDown,held.")
    ] = None,
    last: Annotated[
        int | None, typer.Option("--last", "-n", metavar="N", min=0, help="Begin with the last N entries.")
    ] = None,
    after: Annotated[int | None, typer.Option(metavar="ID", min=0, help="Begin after the entry with this id.")] = None,
    state_dir: past.StateDir = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show what has happened: status, alarms, holds, neighbours and settings."""
    command = None if program is None else _command(program)
    if command and (since, last, after) == (None, None, None):
        last = 0
    follow = follow or bool(command)
    if follow and (until, state_dir) != (None, None):
        raise UsageError("--follow and --exec wait for the daemon's new entries; leave out --until and --state-dir.")
    client, port = common.client(socket), common.joined(port, more)
    start, end = period(since, until, time.time())
    with nullcontext(past.DaemonHistory(client)) if follow else past.source(client, state_dir) as source:
        kinds = _kinds(events, source.entries()) if events else None

        def wanted(entry: Entry) -> bool:
            return start <= entry["time"] <= end and (kinds is None or entry["event"].lower() in kinds)

        entries: Iterable[Entry]
        if not isinstance(source, past.DaemonHistory):
            names = None if port is None else past.chosen(port, source.names)
            saved = source.entries(next(iter(names)) if names and len(names) == 1 else None, start, after=after or 0)
            own = (cast(Entry, entry) for entry in saved if names is None or entry["port"] in names)
            entries = deque(filter(wanted, own), last)
        elif last and (kinds or until):  # the daemon would count the entries that are left out here
            earlier = list(from_daemon(client, port=port, since=start, after=after))
            later = from_daemon(client, True, port=port, since=start, after=earlier[-1]["id"] if earlier else after)
            entries = chain(deque(filter(wanted, earlier), last), filter(wanted, later) if follow else ())
        else:
            entries = filter(wanted, from_daemon(client, follow, port=port, since=start, last=last, after=after))
    if follow:
        with suppress(KeyboardInterrupt):
            for entry in entries:
                print(json.dumps(entry)) if as_json else common.print_wrapped(*_text_and_head(entry))
                sys.stdout.flush()
                if command:
                    _give(command, entry, timeout)
    elif as_json:
        common.print_json({"history": list(entries)})
    elif rows := [_row(entry) for entry in entries]:
        common.print_table(_HEADINGS, rows)
    elif (port, since, until, events, last, after) == (None,) * 6:
        print("No entries.")
    else:
        common.print_wrapped("No entries match. `oamstack history` alone lists all that are kept.")


def line_of(entry: Mapping[str, Any]) -> str:
    """An entry in columns of a fixed width, for where the later entries are not known yet."""
    text, head = _text_and_head(entry)
    return head + text


def _text_and_head(entry: Mapping[str, Any]) -> tuple[str, str]:
    *cells, detail = _row(entry)
    return detail, "{}  {:8}  {:15}  ".format(*cells)


def _row(entry: Mapping[str, Any]) -> list[str]:
    return [spell_moment(entry["time"]), *map(printable, (entry["port"] or "-", entry["event"], _detail(entry)))]


def _detail(entry: Mapping[str, Any]) -> str:
    """The entry's text, with the meaning beside the MIB's word for a status."""
    detail: str = entry["detail"]
    word = entry.get("status") or entry.get("loopback_status")
    if not isinstance(word, str):
        return reworded(entry["event"], detail)
    if word in ("activeSendLocal", "passiveWait") and "peer" in entry:  # in passing: the peer has just been heard
        return detail
    return detail.replace(word, meanings.explained(word), 1)


def _kinds(options: list[str], every: Iterable[Mapping[str, Any]]) -> set[str]:
    """The events that --event names, in lower case. `every` entry is read only for a name that is not a usual one."""
    asked = {word.strip().lower(): word for option in options for word in option.split(",")}
    known = {name.lower(): name for name in (*_EVENTS, *CONDITIONS)}
    if asked.keys() - known.keys():
        known |= {entry["event"].lower(): entry["event"] for entry in every}
    for word in (asked[key] for key in asked if key not in known):
        remedy = nearest(word, known.values()) or f"an alarm's name, or one of {', '.join(_EVENTS)}"
        raise UsageError(f'The history has no event "{printable(word[:40])}"; try {remedy}.')
    return set(asked)


def from_daemon(
    client: Client,
    follow: bool = False,
    *,
    port: str | None = None,
    since: float = 0,
    last: int | None = None,
    after: int | None = None,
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
                    past.warn_of_memory(item["problem"])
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
