"""Tells the variants of pcap apart. They differ in the size of a record's header, which the file does not state."""

import struct

STANDARD = 16, 20, 24  # and with the same magic number Nokia's, and Red Hat 6.1's
MODIFIED = 24, 28  # Kuznetzov's, and SuSE 6.3's
_FILE_HEADER = 24
_SAMPLE = 16  # records
_LARGEST_FRAME = 262_144
_OUR_TYPES = b"\x88\x09", b"\x88\xcc"
_VLAN_TYPES = b"\x81\x00", b"\x88\xa8"


def header_size(data: bytes, order: str, ticks_per_second: int, sizes: tuple[int, ...]) -> int:
    """The one of `sizes` with which the start of the file makes sense; the first of them, if in doubt.

    It goes by the `data` at hand, so that a live capture is not held up.
    """
    usual = sizes[0]
    if _walk(data, order, ticks_per_second, usual)[1]:
        return usual
    for size in sizes[1:]:
        count, sound = _walk(data, order, ticks_per_second, size)
        if sound and count > 1:
            return size
        # One record and a few more octets could also be a standard file that was cut off.
        if sound and _ethertype(data, size) in _OUR_TYPES and _ethertype(data, usual) not in _VLAN_TYPES:
            return size
    return usual


def _ethertype(data: bytes, size: int) -> bytes:
    return data[_FILE_HEADER + size + 12 :][:2]


def _walk(data: bytes, order: str, ticks_per_second: int, size: int) -> tuple[int, bool]:
    """How many sound headers follow each other, and whether they bear that size out."""
    count, at = 0, _FILE_HEADER
    while count < _SAMPLE and at + 16 <= len(data):
        _, ticks, saved, length = struct.unpack_from(order + "IIII", data, at)
        if ticks >= ticks_per_second or not 0 < saved <= length <= _LARGEST_FRAME:
            return count, False
        count, at = count + 1, at + size + saved
    return count, count > 1 or at == len(data)
