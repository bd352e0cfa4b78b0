"""The frames of one step.

After the addresses, any tag and the EtherType come two octets of padding, the frame's serial number, the time at which
it left, those two again, and a pattern. The numbers are in this host's byte order, since no other host reads them.
The time is Unix time, as the kernel stamps it on arrival. It is zero in a frame that is not in the sample.
"""

import hashlib
import os
import struct

from oamstack.features.acceptance.load import Load
from oamstack.link.looptest import ETHERTYPE
from oamstack.wire.ethernet import FCS_SIZE

SERIAL, TIME, SERIAL_COPY, TIME_COPY, PATTERN = 16, 24, 32, 40, 48  # offsets in a frame without its tag
TAG_SIZE = 4
NUMBER_BITS = 44
_SHORTEST = 60
_PATTERNS = 8  # for each size
_FIELDS = struct.Struct("=4Q")


class Frames:
    """A serial number is `first_serial` plus the frame's number. Its random top bits tell one step's from another's.

    `cycle` has the frames to send in turn, with their numbers still zero. `lengths` has their lengths without the tag.
    """

    def __init__(self, addresses: bytes, load: Load) -> None:
        self.first_serial = int.from_bytes(os.urandom(8)) >> NUMBER_BITS << NUMBER_BITS
        tag = b"" if load.tag is None else struct.pack("!HH", 0x8100, load.tag)
        self.tag_size, self._vlan = len(tag), (load.tag or 0) & 0xFFF
        self._head = (addresses + ETHERTYPE.to_bytes(2)).ljust(SERIAL, b"\0")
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
