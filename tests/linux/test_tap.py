"""The control messages of a captured frame. tools/test-arm runs this where a long has 32 bits."""

import socket
import struct
from types import SimpleNamespace

import pytest

from oamstack.linux.tap import read_capture

SO_TIMESTAMPNS_OLD, SO_TIMESTAMPNS_NEW, SOL_PACKET, PACKET_AUXDATA = 35, 64, 263, 8


@pytest.mark.parametrize("seconds", [1_800_000_000, 2**31 + 5], ids=["before 2038", "after 2038"])
def test_the_second_stamp_of_a_32_bit_c_library_is_passed_over(seconds):
    signed = (seconds + 2**31) % 2**32 - 2**31  # as glibc widens it
    notes = [
        (socket.SOL_SOCKET, SO_TIMESTAMPNS_OLD, struct.pack("LL", seconds, 7)),
        (SOL_PACKET, PACKET_AUXDATA, struct.pack("=I12xHH", 0x10, 100, 0x8100)),
        (socket.SOL_SOCKET, SO_TIMESTAMPNS_NEW, struct.pack("=qq", signed, 7)),
    ]
    sock = SimpleNamespace(recvmsg=lambda *_: (b"frame", notes, 0, ("eth0", 0x8809, socket.PACKET_MULTICAST)))
    assert read_capture(sock, "eth0") == ("eth0", seconds * 10**9 + 7, b"frame", b"\x81\0\0\x64", False)
