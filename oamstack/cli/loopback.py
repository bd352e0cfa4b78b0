"""`oamstack loopback`."""

from typing import Annotated

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson, Cell, Port, Socket
from oamstack.control.client import Json
from oamstack.errors import OamstackError, UsageError

_COUNTS = "sent", "received", "lost", "corrupted", "reordered"


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Loop the peer, and test the link through it.", no_args_is_help=True)
    for name, command in ("start", start), ("stop", stop), ("test", measure):
        group.command(name)(command)
    app.add_typer(group, name="loopback")


def _report(result: Json, as_json: bool, remark: str = "") -> None:
    if as_json:
        common.print_json(result)
    else:
        print(f"{result['port']}: {result['loopback_status']}{remark}")


def start(port: Port, socket: Socket = None, as_json: AsJson = False) -> None:
    """Make the peer return every frame. The link carries no other traffic meanwhile."""
    result = common.client(socket).call("loopback-start", port=port)
    _report(result, as_json, f"; the link is out of service until `oamstack loopback stop {result['port']}`.")


def stop(port: Port, socket: Socket = None, as_json: AsJson = False) -> None:
    """End loopback, whichever end began it."""
    _report(common.client(socket).call("loopback-stop", port=port), as_json)


def measure(
    port: Port,
    count: Annotated[int, typer.Option(min=1, max=1_000_000, metavar="N", help="Frames of each size.")] = 1000,
    rate: Annotated[int, typer.Option(min=1, max=20_000, metavar="N", help="Frames a second.")] = 1000,
    sizes: Annotated[
        list[str] | None,
        typer.Option("--sizes", "--size", metavar="N,...", help="Octets with the FCS.  [default: 64,512,1518]"),
    ] = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Loop the peer, send numbered frames, and report what comes back."""
    try:
        numbers = [int(size) for size in ",".join(sizes).split(",")] if sizes else []
    except ValueError:
        raise UsageError("--sizes takes whole numbers; write it like --sizes 64,1518.") from None
    result: Json = {}
    with common.progress() as bars:
        bar = bars.add_task("Testing", total=None)
        for result in common.client(socket).stream("loopback-test", port=port, count=count, rate=rate, sizes=numbers):
            bars.update(bar, completed=result.get("progress"), total=result.get("total"))
    if as_json:
        common.print_json(result)
    else:
        headings = "SIZE", *(name.upper() for name in _COUNTS), "RTT MIN", "MEDIAN", "P99"
        common.print_table(headings, map(_row, result["sizes"]))
        if result["duplicated"]:
            print(f"{result['duplicated']:,} frames came back more than once.")
    if result["lost"] or result["corrupted"]:
        lost, corrupted, sent = (result[name] for name in ("lost", "corrupted", "sent"))
        raise OamstackError(f"Of {sent:,} frames, {lost:,} were lost and {corrupted:,} corrupted; check the link.")
    if result["loopback_status"] != "noLoopback":
        raise OamstackError("The peer has not left loopback; end it there, or disable OAM on this port.")


def _row(trial: Json) -> list[Cell]:
    counts = [(trial[name], "red" if name in _COUNTS[2:] and trial[name] else "") for name in _COUNTS]
    times = [trial[f"rtt_{name}_us"] for name in ("min", "median", "p99")]
    return [trial["size"], *counts, *(None if time is None else f"{time / 1000:.3f} ms" for time in times)]
