"""`oamstack alarms` and `oamstack arc`."""

import re
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.meanings import explained
from oamstack.base.times import spell_duration
from oamstack.cli.common import (
    AsJson,
    MorePorts,
    OptionalPort,
    Ports,
    Socket,
    client,
    joined,
    parse_duration,
    print_json,
    print_table,
    print_wrapped,
    warn,
)
from oamstack.northbound.control.replies.alarms import ALARMS, ARC_CLEAR, ARC_SET, ARC_SHOW, ArcRow

_Cause = Annotated[
    str | None, typer.Option("--cause", metavar="CAUSE", help="Only this probable cause, such as lossOfSignal.")
]


def alarms(port: OptionalPort = None, more: MorePorts = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """List the active alarms, marking the inhibited ones."""
    found = list(ALARMS.stream(client(socket), port=joined(port, more)))
    if as_json:
        print_json({"alarms": found})
    elif not found:
        print("No active alarms.")
    else:
        rows = (
            (
                alarm["port"],
                (alarm["alarm"], "dim" if alarm["inhibited"] else "red"),
                explained(alarm["probable_cause"]),
                spell_duration(alarm["age_s"]),
                ("inhibited", "yellow") if alarm["inhibited"] else "reported",
                alarm.get("detail", alarm["description"]),
            )
            for alarm in found
        )
        print_table(("PORT", "ALARM", "PROBABLE CAUSE", "AGE", "REPORTING", "MEANING"), rows)


def _subject(row: ArcRow) -> str:
    """Which notifications of which port."""
    kinds = {"any": "", "alarmActiveState": "alarm ", "dot3OamThresholdEvent": "error threshold "}
    cause = re.sub("[A-Z]", lambda letter: f" {letter[0].lower()}", row["probable_cause"])
    about = f" about {cause}" if cause != "any" else ""
    return f"{row['port']}: {kinds.get(row['notification'], 'link fault ')}notifications{about}"


def _sentence(row: ArcRow) -> str:
    if not row["active"]:
        return f"{_subject(row)} are still sent; a manager has prepared a silence, and not started it."
    left = spell_duration(row["remaining_s"] or 0)
    until = {
        "nalm": f"until `oamstack arc clear {row['port']}`",
        "nalmTI": f"for {left}",
        "nalmQI": "until the port is problem-free",
        "nalmQICD": f"until the port has been problem-free for another {left}",
    }[row["state"]]
    notes = ", or until the daemon restarts" if row["storage"] == "volatile" else ""
    if not row["ifindex"]:
        notes += "; the port is absent"
    return f"{_subject(row)} are silenced {until}{notes}."


def _print_rows(rows: list[ArcRow]) -> None:
    for row in rows:
        print_wrapped(_sentence(row))


def arc_set(
    ports: Ports,
    duration: Annotated[str | None, typer.Option("--for", metavar="TIME", help="End after such as 30m or 2h.")] = None,
    until_clear: Annotated[bool, typer.Option("--until-clear", help="End once the port is problem-free.")] = False,
    cause: _Cause = None,
    as_json: AsJson = False,
    socket: Socket = None,
) -> None:
    """Silence the notifications of ports: for a time, until problem-free, or else until `arc clear`."""
    if duration is not None and until_clear:
        raise UsageError("--for and --until-clear are two ways to end the silence; give one of them.")
    seconds = None if duration is None else parse_duration(duration)
    rows = list(
        ARC_SET.stream(
            client(socket),
            ports=ports,
            cause="any" if cause is None else cause,
            seconds=seconds,
            until_clear=until_clear,
        )
    )
    for name in (row["port"] for row in rows if not row["active"]):
        warn(f"{name} is problem-free, so its silence has ended already; use --for, or set [arc] countdown_interval_s.")
    if as_json:
        print_json({"arc": rows})
    elif lasting := [row for row in rows if row["active"]]:
        _print_rows(lasting)


def arc_clear(ports: Ports, cause: _Cause = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """Allow reporting again. Alarms that were raised meanwhile and are still active are reported now."""
    rows = list(ARC_CLEAR.stream(client(socket), ports=ports, cause=cause))
    if as_json:
        print_json({"removed": rows})
    else:
        print("\n".join(f"{_subject(row)} are no longer silenced." for row in rows) or "There was no such silence.")


def arc_show(port: OptionalPort = None, more: MorePorts = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """List what is silenced, and until when."""
    rows = list(ARC_SHOW.stream(client(socket), port=joined(port, more)))
    if as_json:
        print_json({"arc": rows})
    elif rows:
        _print_rows(rows)
    else:
        print("Nothing is silenced.")


arc = typer.Typer(help="Silence a port's notifications during work on it (RFC 3878).", no_args_is_help=True)
arc.command("set")(arc_set)
arc.command("clear")(arc_clear)
arc.command("show")(arc_show)
