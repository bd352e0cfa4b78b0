"""A few seconds of the ports' OAMPDUs and LLDPDUs, as a pcapng file with an interface for each port."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from threading import Event

from oamstack.base.text import counted
from oamstack.capture import pcapng
from oamstack.linux.tap import Captured, Tap

_PER_PORT = 2000  # frames


def record(ports: Mapping[str, int], seconds: float, stop: Event) -> tuple[bytes, str]:
    """The file, and a sentence on what it holds. `ports` has each name's ifindex. `stop` ends it early."""
    frames, seen = [], Counter[str]()
    with closing(Tap(ports)) as tap:
        for frame in _captured(tap, time.monotonic() + seconds, stop):
            seen[frame.port] += 1
            if seen[frame.port] <= _PER_PORT:
                frames.append(frame)
        missing = tap.drops() + seen.total() - len(frames)
    holds = f"{counted(len(frames), 'frame')} in {seconds:g} s on {counted(len(ports), 'port')}"
    return pcapng.encode(list(ports), frames), holds + (f"; {missing:,} more were not kept" if missing else "")


def _captured(tap: Tap, end: float, stop: Event) -> Iterator[Captured]:
    while (now := time.monotonic()) < end and not stop.wait(0.01):
        yield from tap.frames(min(end, now + 0.25))
    yield from tap.waiting()  # on a busy host, that may be all of them
