"""Writes captured frames as a pcapng file, with an interface for each port and each frame's direction."""

import struct
from collections.abc import Iterable

from oamstack.linux.tap import Captured

_SECTION, _INTERFACE, _PACKET = 0x0A0D0D0A, 1, 6
_IF_NAME = _EPB_FLAGS = 2
_INBOUND, _OUTBOUND = 1, 2


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def _block(kind: int, body: bytes, code: int = 0, option: bytes = b"") -> bytes:
    body = _padded(body) + (struct.pack("<HH", code, len(option)) + _padded(option) + bytes(4)) * bool(code)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def encode(ports: list[str], frames: Iterable[Captured]) -> bytes:
    blocks = [_block(_SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [_block(_INTERFACE, struct.pack("<HHI", 1, 0, 0), _IF_NAME, name.encode()) for name in ports]
    for frame in sorted(frames, key=lambda frame: frame.time_ns):
        data = frame.whole
        head = struct.pack("<5I", ports.index(frame.port), *divmod(frame.time_ns // 1000, 2**32), len(data), len(data))
        blocks.append(
            _block(_PACKET, head + data, _EPB_FLAGS, struct.pack("<I", _OUTBOUND if frame.outgoing else _INBOUND))
        )
    return b"".join(blocks)
