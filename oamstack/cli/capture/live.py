"""`oamstack decode --port`: the frames of a port, as they pass."""

import math
import socket
import time
from collections.abc import Callable
from contextlib import closing, suppress

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import counted, printable
from oamstack.capture.read.frames import CaptureInterface, Frame, Oddities
from oamstack.cli import common
from oamstack.linux.tap import Tap


def follow(port: str, render: Callable[[Frame], str], count: int | None, seconds: int | None) -> None:
    """Prints until Ctrl-C, or until it has had that many frames or seconds."""
    try:
        ifindex = socket.if_nametoindex(port)
    except (OSError, ValueError):
        raise UsageError(f"There is no interface {printable(port[:40])}; `ip link` lists them.") from None
    if printable(port) != port:  # Python cannot give the address of a frame from it
        raise UsageError(f"The name {printable(port)} is not plain text; pipe `tcpdump -U -w -` into `decode -`.")
    link, number, origin = CaptureInterface("0"), 0, 0
    with closing(Tap({port: ifindex})) as tap:
        common.warn(f"Listening on {port} for OAMPDUs and LLDPDUs, in both directions. Ctrl-C ends it.")
        until = time.monotonic() + (seconds or math.inf)
        with suppress(KeyboardInterrupt):
            for number, frame in enumerate(tap.frames(until), 1):
                origin = origin or frame.time_ns
                print(
                    render((number, (frame.time_ns - origin) / 1e9, link, frame.data, Oddities(frame.tag))), flush=True
                )
                if number == count:
                    break
            else:
                if time.monotonic() < until:
                    raise OamstackError(f"{port} has vanished; `ip link` lists the interfaces.")
        if drops := tap.drops():
            common.warn(f"{counted(drops, 'frame')} came too fast to be shown; record them with `tcpdump -w`.")
    if not number:
        common.warn(f"No OAMPDU or LLDPDU passed {port}; `oamstack doctor` may say why.")
