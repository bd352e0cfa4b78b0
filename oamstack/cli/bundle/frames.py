"""A few seconds of the ports' OAMPDUs and LLDPDUs, as a pcapng file with an interface for each port."""

import struct
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from threading import Event

from oamstack.base.text import counted
from oamstack.linux.tap import Captured, Tap

_PER_PORT = 2000  # frames
_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_IF_NAME = _EPB_FLAGS = 2
_INBOUND, _OUTBOUND = 1, 2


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
    return _pcapng(list(ports), frames), holds + (f"; {missing:,} more were not kept" if missing else "")


def _captured(tap: Tap, end: float, stop: Event) -> Iterator[Captured]:
    while (now := time.monotonic()) < end and not stop.wait(0.01):
        yield from tap.frames(min(end, now + 0.25))
    yield from tap.waiting()  # on a busy host, that may be all of them


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _block(kind: int, body: bytes, code: int = 0, option: bytes = b"") -> bytes:
    body = _padded(body) + (struct.pack("<HH", code, len(option)) + _padded(option) + bytes(4)) * bool(code)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _pcapng(ports: list[str], frames: list[Captured]) -> bytes:
    blocks = [_block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [_block(_INTERFACE, struct.pack("<HHI", 1, 0, 0), _IF_NAME, name.encode()) for name in ports]
    for frame in sorted(frames, key=lambda frame: frame.time_ns):
        data = frame.data[:12] + frame.tag + frame.data[12:]
        head = struct.pack("<5I", ports.index(frame.port), *divmod(frame.time_ns // 1000, 2**32), len(data), len(data))
        blocks.append(
            _block(_PACKET, head + data, _EPB_FLAGS, struct.pack("<I", _OUTBOUND if frame.outgoing else _INBOUND))
        )
    return b"".join(blocks)
