"""What OAMPDUs and LLDPDUs share: the Ethernet frame around them, and their errors."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager

HEADER_SIZE = 14
FCS_SIZE = 4
MIN_FRAME = 60  # without the FCS, as a packet socket sees frames


class DecodeError(ValueError):
    """The bytes are not a frame of the protocol asked for. Decoders raise nothing else."""


class EncodeError(ValueError):
    """A value does not fit its field."""


@contextmanager
def packing() -> Iterator[None]:
    try:
        yield
    except struct.error as error:
        raise EncodeError(f"a value does not fit its field: {error}") from None


def frame(destination: bytes, source: bytes, ethertype: bytes, payload: bytes) -> bytes:
    if len(destination) != 6 or len(source) != 6:
        raise EncodeError("a MAC address has 6 octets")
    return (destination + source + ethertype + payload).ljust(MIN_FRAME, b"\0")
