"""The frames of one step, and those of a probe.

After the addresses, any tag and the EtherType come a zero, the number of the stream, the frame's serial number, the
time at which it left, those two again, and a pattern. The numbers are in this host's byte order, since no other host
reads them. The time is Unix time, as the kernel stamps it on arrival. It is zero in a frame that is not in the sample.
"""

import hashlib
import os
import struct
import sys
from collections.abc import Sequence
from typing import NamedTuple

from oamstack.features.acceptance.load import Load
from oamstack.link.looptest import ETHERTYPE
from oamstack.wire.ethernet import FCS_SIZE

STREAM, SERIAL, TIME, SERIAL_COPY, TIME_COPY, PATTERN = 15, 16, 24, 32, 40, 48  # offsets in a frame without its tag
TAG_SIZE = 4
NUMBER_BITS = 44
PROBE_BPS = 4_000_000
_SHORTEST = 60
_PATTERNS = 8  # for each size
_FIELDS = struct.Struct("=4Q")


def _first_serial() -> int:
    return int.from_bytes(os.urandom(8)) >> NUMBER_BITS << NUMBER_BITS


def _tag(tag: int | None) -> bytes:
    return b"" if tag is None else struct.pack("!HH", 0x8100, tag)


class Frames:
    """A serial number is `first_serial` plus the frame's number. Its random top bits tell one step's from another's.

    `cycle` has the frames to send in turn, with their numbers still zero. `lengths` has their lengths without the tag.
    They are to come back with the addresses `returning`, if those differ.
    """

    def __init__(self, addresses: bytes, load: Load, returning: bytes | None = None, stream: int = 0) -> None:
        self.first_serial, tag = _first_serial(), _tag(load.tag)
        self.tag_size, self._vlan = len(tag), (load.tag or 0) & 0xFFF
        self._head = (returning or addresses) + ETHERTYPE.to_bytes(2) + bytes([0, stream])
        self.lengths = [size - FCS_SIZE - len(tag) for size in load.sizes] * _PATTERNS
        self._patterns = [
            hashlib.shake_128(struct.pack("Q", self.first_serial + position)).digest(length - PATTERN)
            for position, length in enumerate(self.lengths)
        ]
        head = addresses + tag + self._head[len(addresses) :] + bytes(_FIELDS.size)
        self.cycle = [head + pattern for pattern in self._patterns]

    def has_length(self, number: int, length: int) -> bool:
        """A device that takes the tag off a short frame pads it, and the padding stays."""
        sent = self.lengths[number % len(self.lengths)]
        return length == sent or sent < length == _SHORTEST

    def time_sent(self, number: int, frame: bytes, vlan: int) -> int | None:
        """When the frame of that number left, or None if it has come back damaged or in another VLAN."""
        _, time, _, copy = _FIELDS.unpack_from(frame, SERIAL)
        whole = frame.startswith(self._head) and frame.startswith(self._patterns[number % len(self.lengths)], PATTERN)
        return time if whole and time == copy and vlan == self._vlan else None


class ProbeFrame(NamedTuple):
    """A kind of frame that a probe asks about. `size` and `tag` are as for a Load."""

    size: int
    tag: int | None = None


class Returned(NamedTuple):
    """A frame that has come back intact, with this `tag` and these `addresses`, after `delay` seconds."""

    frame: ProbeFrame
    tag: int | None
    addresses: bytes
    delay: float


class ProbeFrames:
    """Single frames, each with its serial number and a pattern."""

    def __init__(self, addresses: bytes, frames: Sequence[ProbeFrame]) -> None:
        self._addresses, self._frames, self._first_serial = addresses, frames, _first_serial()

    def encode(self, number: int) -> bytes:
        return self._addresses + _tag(self._frames[number].tag) + self._rest(number)

    def _rest(self, number: int) -> bytes:
        """What follows the addresses and the tag."""
        size, tag = self._frames[number]
        serial = struct.pack("=Q", self._first_serial + number)
        pattern = hashlib.shake_128(serial).digest(size - FCS_SIZE - len(_tag(tag)) - TIME)
        return ETHERTYPE.to_bytes(2) + bytes(2) + serial + pattern

    def number_of(self, frame: bytes) -> int | None:
        """Of a frame without its tag. None unless it is one of these, and intact."""
        number = int.from_bytes(frame[SERIAL:TIME], sys.byteorder) - self._first_serial
        known = 0 <= number < len(self._frames)
        return number if known and frame[len(self._addresses) :] == self._rest(number) else None
