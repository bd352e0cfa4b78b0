"""`oamstack top`."""

import sys
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.cli import table
from oamstack.cli.common import AsJson, Socket, client, parse_duration, print_json, print_table, print_wrapped, progress
from oamstack.features.topn.report import SIZE_LIMIT, SampleType
from oamstack.northbound.control.replies.topn import FACTOR_LIMIT, SECONDS_LIMIT, TOP, TOP_VARIABLES, Report

_BAR_WIDTH = 40
_EIGHTHS = " ▏▎▍▌▋▊▉"


def bar(value: int, most: int, width: int = _BAR_WIDTH) -> str:
    """Never empty, since no value in a report is zero."""
    whole, part = divmod(max(1, value * width * 8 // most), 8)
    if not (sys.stdout.encoding or "").lower().startswith("utf"):
        return "#" * max(1, whole)
    return "█" * whole + _EIGHTHS[part].strip()


def _print(report: Report) -> None:
    share, ports = report["sample_type"] == "bandwidthPercentage", report["ports"]
    title = report["variable"]
    if report["sample_type"] != "absoluteValue":
        title += f" {'as a share of bandwidth over' if share else 'in'} {report['seconds']} s"
    if report["normalization_factor"]:
        title += f", scaled to {report['normalization_factor']:,} b/s"
    print_wrapped(title if ports else f"{title}: no port is above zero.")
    if ports:
        texts = [f"{port['value'] / 10:.1f}%" if share else f"{port['value']:,}" for port in ports]
        width, most = max(5, *map(len, texts)), 1000 if share else ports[0]["value"]
        headings = "#", "PORT", "VALUE".rjust(width), ""
        rows = [(n + 1, port["name"], texts[n].rjust(width)) for n, port in enumerate(ports)]
        room = table.room_beside(headings[:-1], rows, _BAR_WIDTH)
        print_table(headings, ([*row, (bar(ports[n]["value"], most, room), "cyan")] for n, row in enumerate(rows)))


def top(
    variable: Annotated[
        str, typer.Argument(metavar="VARIABLE", help="A counter, such as ifInErrors.")
    ] = "ifHCInOctets",
    duration: Annotated[
        str | None, typer.Option("--seconds", metavar="TIME", help="How long to count; 5s unless --absolute.")
    ] = None,
    count: Annotated[int, typer.Option(min=1, max=SIZE_LIMIT, metavar="N", help="How many ports to list.")] = 10,
    absolute: Annotated[bool, typer.Option("--absolute", help="Rank the counters, not their increase.")] = False,
    bandwidth: Annotated[bool, typer.Option("--bandwidth", help="Rank octets as a share of the port's speed.")] = False,
    normalize: Annotated[
        int | None, typer.Option(min=1, max=FACTOR_LIMIT, metavar="BPS", help="Scale each value to this speed in b/s.")
    ] = None,
    list_variables: Annotated[bool, typer.Option("--list", help="List the variables that this host counts.")] = False,
    as_json: AsJson = False,
    socket: Socket = None,
) -> None:
    """Rank the ports by a counter (RFC 3144)."""
    if list_variables:
        names = [item["name"] for item in TOP_VARIABLES.stream(client(socket))]
        print_json({"variables": names}) if as_json else print("\n".join(names))
        return
    if absolute and bandwidth:
        raise UsageError("--absolute and --bandwidth are two ways to sample; give one of them.")
    seconds = (0 if absolute else 5) if duration is None else parse_duration(duration, SECONDS_LIMIT)
    counted = SampleType.BANDWIDTH_PERCENTAGE if bandwidth else SampleType.DELTA_VALUE
    sample_type = SampleType.ABSOLUTE_VALUE if absolute else counted
    items = TOP.stream(
        client(socket), variable=variable, seconds=seconds, count=count, sample_type=sample_type, factor=normalize
    )
    with progress() as bars:
        *_, report = bars.track(items, total=seconds, description="Counting")
    assert "ports" in report  # the last item
    print_json(report) if as_json else _print(report)
