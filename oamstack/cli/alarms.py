"""`oamstack alarms` and `oamstack arc`."""

import re
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.cli.common import AsJson, OptionalPort, Socket, client, print_json, print_table, warn
from oamstack.control.replies.alarms import ALARMS, ARC_CLEAR, ARC_SET, ARC_SHOW, ArcRow

_UNITS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_Ports = Annotated[list[str], typer.Argument(metavar="PORT", help="Interface names.")]
_Cause = Annotated[
    str | None, typer.Option("--cause", metavar="CAUSE", help="Only this probable cause, such as lossOfSignal.")
]


def parse_duration(text: str) -> int:
    """Seconds, from such as 90, 30m or 1h30m."""
    if len(text) > 40 or not re.fullmatch(r"[0-9]+|([0-9]+[dhms])+", text):
        raise UsageError(f'"{printable(text[:40])}" is not a duration; write one such as 90s, 30m, 1h30m or 2d.')
    seconds = sum(int(number) * _UNITS[unit or "s"] for number, unit in re.findall(r"([0-9]+)([dhms]?)", text))
    if not 0 < seconds < 2**32:
        raise UsageError(f"{text} is out of range; give a duration from 1s to 49710d.")
    return seconds


def spell_duration(seconds: int) -> str:
    parts = []
    for unit, size in _UNITS.items():
        number, seconds = divmod(seconds, size)
        parts += [f"{number}{unit}"] * bool(number)
    return "".join(parts) or "0s"


def alarms(port: OptionalPort = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """List the active alarms, marking the inhibited ones."""
    found = list(ALARMS.stream(client(socket), port=port))
    if as_json:
        print_json({"alarms": found})
    elif not found:
        print("No active alarms.")
    else:
        rows = (
            (
                alarm["port"],
                (alarm["alarm"], "dim" if alarm["inhibited"] else "red"),
                alarm["probable_cause"],
                spell_duration(alarm["age_s"]),
                ("inhibited", "yellow") if alarm["inhibited"] else "reported",
                alarm["description"],
            )
            for alarm in found
        )
        print_table(("PORT", "ALARM", "PROBABLE CAUSE", "AGE", "REPORTING", "MEANING"), rows)


def _meaning(row: ArcRow) -> str:
    left = spell_duration(row["remaining_s"] or 0)
    if not row["active"]:
        return "not in service"
    meaning = {
        "nalm": "silent until `oamstack arc clear`",
        "nalmTI": f"silent for {left}",
        "nalmQI": "silent until problem-free",
        "nalmQICD": f"silent until problem-free for another {left}",
    }[row["state"]]
    return meaning if row["ifindex"] else f"{meaning}; the port is absent"


def _print_rows(rows: list[ArcRow]) -> None:
    print_table(
        ("PORT", "PROBABLE CAUSE", "NOTIFICATION", "STATE", "STORAGE", "MEANING"),
        ((r["port"], r["probable_cause"], r["notification"], r["state"], r["storage"], _meaning(r)) for r in rows),
    )


def arc_set(
    ports: _Ports,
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


def arc_clear(ports: _Ports, cause: _Cause = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """Allow reporting again. Alarms that were raised meanwhile and are still active are reported now."""
    rows = list(ARC_CLEAR.stream(client(socket), ports=ports, cause=cause))
    if as_json:
        print_json({"removed": rows})
    else:
        print(f"Removed {len(rows)} ARC row{'s' * (len(rows) > 1)}." if rows else "There was no such ARC row.")


def arc_show(port: OptionalPort = None, as_json: AsJson = False, socket: Socket = None) -> None:
    """List what is silenced, and until when."""
    rows = list(ARC_SHOW.stream(client(socket), port=port))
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
