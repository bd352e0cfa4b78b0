"""The commands that read captures."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.cli import common, complete
from oamstack.cli.common import AsJson

if TYPE_CHECKING:
    from rich.progress import Progress

    from oamstack.capture.read.frames import Capture

_FORMS = "A pcap or pcapng file or a hex dump, compressed or not; - is standard input."
File = Annotated[str, typer.Argument(metavar="FILE", help=_FORMS)]
_FILE_LIMIT = 16
_LONG = 2 << 20  # octets read before progress is worth showing


@contextmanager
def opened(*files: str, show_progress: bool = True) -> Iterator[list["Capture"]]:
    """The captures, with progress while they are read and their warnings afterwards."""
    from oamstack.capture.read.frames import Capture

    with ExitStack() as stack:
        bars: list[Progress] = []
        positions: dict[str, int] = {}

        def on_read(file: str, position: int) -> None:
            sys.stdout.flush()  # the next read may wait for a live capture
            positions[file] = position
            if not bars and position > _LONG and show_progress and sys.stderr.isatty():
                bars.append(stack.enter_context(common.progress()))
                total = sum(map(os.path.getsize, files)) if all(map(os.path.isfile, files)) else None
                bars[0].add_task("Reading", total=total)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=sum(positions.values()))

        captures = [Capture(file, partial(on_read, file)) for file in files]
        yield captures
    sys.stdout.flush()
    for capture in captures:
        for warning in capture.warnings:
            common.warn(warning)


def decode(
    file: Annotated[str | None, typer.Argument(metavar="FILE", help=_FORMS)] = None,
    port: Annotated[
        str | None,
        typer.Option("--port", metavar="PORT", help="Show this port's frames live.", autocompletion=complete.ports),
    ] = None,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="With --port: end after N frames.")] = None,
    seconds: Annotated[str | None, typer.Option(metavar="TIME", help="With --port: end after that time.")] = None,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every field.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print the OAMPDUs and LLDPDUs of a capture or a port, one line a frame."""
    from oamstack.capture import lines

    render = lines.json_line if as_json else lines.verbose_lines if verbose else lines.line
    if port is not None and file is None:
        from oamstack.cli.capture.live import follow

        common.refuse_simulated(port, "decode --port")
        return follow(port, render, count, None if seconds is None else common.parse_duration(seconds))
    if file is None or port is not None:
        raise UsageError("decode reads either a capture or a port; give FILE, or --port PORT.")
    if (count, seconds) != (None, None):
        raise UsageError("--count and --seconds end a live capture; add --port PORT, or leave them out.")
    with opened(file, show_progress=not sys.stdout.isatty()) as (capture,):
        for frame in capture:
            sys.stdout.write(render(frame) + "\n")
    if not capture.lldpdus and (sentence := capture.lacks_oam()):
        common.warn(sentence)


def replay(
    file: File,
    more: Annotated[
        list[str] | None,
        typer.Argument(metavar="MORE", help="More captures, such as the other end or the other direction."),
    ] = None,
    lost_link_ms: Annotated[
        int, typer.Option(min=200, max=600_000, metavar="MS", help="The loss time that the stations use.")
    ] = 5000,
    onto: Annotated[
        str | None, typer.Option(metavar="PORT", help="Send one station's frames on this interface instead.")
    ] = None,
    station: Annotated[str | None, typer.Option(metavar="MAC", help="With --onto: whose frames to send.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="With --onto: 2 is twice the recorded pace.")
    ] = None,
    link: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --onto: the link, if the station is on several.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Tell what happened on the link in a capture, and why."""
    files = list(dict.fromkeys([file, *(more or ())]))
    if len(files) > _FILE_LIMIT:
        raise UsageError(f"At most {_FILE_LIMIT} files are lined up; join those of one clock with `mergecap -w NEW`.")
    if onto is not None:
        if more:
            raise UsageError("--onto sends the frames of one file; name only the one that has the station.")
        common.refuse_simulated(onto, "replay --onto")
        return _send(file, onto, station, 1.0 if speed is None else speed, link, as_json)
    if (station, speed, link) != (None, None, None):
        raise UsageError("--station, --speed and --link are for sending frames; add --onto PORT, or leave them out.")

    from oamstack.capture.diagnose.replay import explain
    from oamstack.cli.capture.report import show

    with opened(*files) as captures:
        result = explain(*captures, loss_time=lost_link_ms / 1000)
    return common.print_json(result) if as_json else show(result)


def _send(file: str, port: str, station: str | None, speed: float, link: str | None, as_json: bool) -> None:
    from oamstack.base.text import parse_octets
    from oamstack.capture.transmit import send

    try:
        mac = parse_octets(station or "", 6)
    except ValueError:
        raise UsageError("--onto needs --station with a MAC address; `oamstack replay FILE` lists them.") from None
    if not speed > 0:
        raise UsageError("--speed must be above 0; 1 is the recorded pace.")
    with opened(file) as (capture,):
        result = send(capture, port, mac, speed, link)
    if as_json:
        common.print_json({"port": port, "station": mac.hex(":"), **result._asdict()})
    else:
        print(f"Sent {result.sent:,} frames of {mac.hex(':')} on {port} in {result.seconds:.1f} s.")
    if result.too_long:
        raise OamstackError(f"{result.too_long:,} frames exceed the MTU of {port} and were left out; raise it.")
    if result.snapped:
        raise OamstackError(f"{result.snapped:,} frames are not whole in the capture and were left out; record again.")
