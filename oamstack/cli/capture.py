"""The commands that read capture files."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson

if TYPE_CHECKING:
    from rich.progress import Progress

    from oamstack.capture.frames import Capture

File = Annotated[
    str, typer.Argument(metavar="FILE", help="A pcap or pcapng file, gzipped or not; - is standard input.")
]
_LONG = 2 << 20  # octets read before progress is worth showing


@contextmanager
def _opened(file: str, *, show_progress: bool = True) -> Iterator["Capture"]:
    """The capture, with progress while it is read and its warnings afterwards."""
    from oamstack.capture.frames import Capture

    with ExitStack() as stack:
        bars: list[Progress] = []

        def on_read(position: int) -> None:
            sys.stdout.flush()  # the next read may wait for a live capture
            if not bars and position > _LONG and show_progress and sys.stderr.isatty():
                bars.append(stack.enter_context(common.progress()))
                bars[0].add_task("Reading", total=os.path.getsize(file) if os.path.isfile(file) else None)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=position)

        capture = Capture(file, on_read)
        yield capture
    sys.stdout.flush()
    for warning in capture.warnings:
        common.warn(warning)


def decode(
    file: File,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Show every field.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print the OAMPDUs and LLDPDUs of a capture, one line a frame."""
    from oamstack.cli import capture_decode

    render = capture_decode.json_line if as_json else capture_decode.verbose_lines if verbose else capture_decode.line
    with _opened(file, show_progress=not sys.stdout.isatty()) as capture:
        for frame in capture:
            sys.stdout.write(render(frame) + "\n")
    if sentence := capture.lacks_oam():
        common.warn(sentence)
