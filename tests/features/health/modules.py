"""The memory of optical modules, laid out as tools/guest/driver/oamtest.c takes it."""

import struct

from oamstack.features.health import pages

SECOND = 0x13 * 128  # where address 0x51 begins
# High alarm, low alarm, high warning, low warning: in 1/256 degree, 2 µA and 0.1 µW.
DEGREES, BIAS = (80 * 256, -10 * 256, 75 * 256, -5 * 256), (6000, 1000, 5500, 1500)
VOLTS = 36000, 30000, 35000, 31000  # in 0.1 mV
TX, RX = (15849, 1000, 12589, 1585), (20000, 251, 15849, 398)


class ResumeState(bytearray):
    def __init__(self, identifier):
        super().__init__(SECOND + 256)
        self[0] = identifier

    def put(self, at, *words):
        self[at : at + 2 * len(words)] = b"".join((word & 0xFFFF).to_bytes(2) for word in words)

    def name(self, vendor_at, part_at, serial_at):
        self[serial_at : serial_at + 16] = b"SN-0123456789-16"
        self[vendor_at : vendor_at + 16], self[part_at : part_at + 16] = b"EXAMPLE".ljust(16), b"LR-1".ljust(16)

    def sealed(self, changes, *sums):
        for at, octet in (changes or {}).items():
            self[at] = octet
        for start, at in sums:
            self[at] = sum(self[start:at]) % 256
        return self


def sfp(rx=5012, tx=6310, external=False, changes=None):
    memory = ResumeState(0x03)
    memory[1], memory[2], memory[92], memory[93], memory[94] = 4, 7, 0x58 if external else 0x68, 0x80, 8
    memory.name(20, 40, 68)
    for at, limits in (0, DEGREES), (8, VOLTS), (16, BIAS), (24, TX), (32, RX):
        memory.put(SECOND + at, *limits)
    struct.pack_into(">5f", memory, SECOND + 56, 0, 0, 0, 0.5, 30)
    memory.put(SECOND + 76, 0x180, 20, 0x0C0, -15, 0x100, 512, 0x0F0, 900)
    memory.put(SECOND + 96, 41 * 256 + 128, 33000, 3100, tx, rx)
    return memory.sealed(changes, (0, 63), (64, 95), (SECOND, SECOND + 95))


def qsfp(rx=(5012, 5100, 5200, 5300), changes=None):
    memory = ResumeState(0x11)
    memory[1], memory[128], memory[220] = 7, 0x11, 0x3C
    memory.name(148, 168, 196)
    memory.put(22, -2 * 256 - 64, 0, 32750)
    memory.put(34, *rx, 3100, 3200, 3300, 3400, 6310, 6410, 6510, 6610)
    for at, limits in (128, DEGREES), (144, VOLTS), (176, RX), (184, BIAS), (192, TX):
        memory.put(3 * 128 + at, *limits)
    return memory.sealed(changes, (128, 191), (192, 223))


def cmis(rx=range(5000, 5800, 100), changes=None):
    memory = ResumeState(0x18)
    memory[1], memory[3], memory[85], memory[128] = 0x50, 0x06, 2, 0x18
    memory[128 + 159], memory[128 + 160] = 0x03, 0x07  # every monitor
    memory.name(129, 148, 166)
    memory.put(14, 55 * 256, 33210)
    for at, limits in (128, DEGREES), (136, VOLTS), (176, TX), (184, BIAS), (192, RX):
        memory.put(2 * 128 + at, *limits)
    memory.put(0x11 * 128 + 154, *range(6000, 6800, 100), *range(3000, 3800, 100), *rx)
    return memory.sealed(changes, (128, 222), (128 + 130, 128 + 255), (256 + 128, 256 + 255))


def words(at, *values):
    """The `changes` that put those 16-bit values there."""
    return dict(enumerate(b"".join(value.to_bytes(2) for value in values), at))


def applications(*descriptors):
    """The `changes` for a CMIS module's applications. Each has its host lanes and the mask of those at which it may
    start, and the same for its media lanes."""
    changes = {86 + 4 * len(descriptors): 0xFF}
    for n, (host, host_starts, media, media_starts) in enumerate(descriptors):
        changes |= dict(enumerate((0x11, 0x1C, host << 4 | media, host_starts), 86 + 4 * n))
        changes[128 + 176 + n] = media_starts
    return changes


LANES = 0x11 * 128  # where a CMIS module's page 11h begins
# As modules in the field are: a 100BASE-FX SFP that warns at -32.2 dBm, a 400G DR4, and an active cable.
FX = words(SECOND + 32, 1000, 4, 794, 6)
DR4 = applications((8, 0x01, 4, 0x01), (2, 0x55, 1, 0x0F)) | words(LANES + 194, 0, 0, 0, 0)
CABLE = words(34, *[0] * 12)


def damaged(memory, at):
    memory[at] ^= 0x10
    return memory


def read(memory, asked=None):
    """The optics, or why there are none. `asked` is filled with the spans that were read."""
    found = {} if asked is None else asked
    while True:
        try:
            return pages.decode(found)
        except pages.Unavailable as reason:
            return str(reason)
        except pages.Unread as unread:
            offset, length, page, address = unread.span
            at = offset + (SECOND if address == 0x51 else page * 128)
            found[unread.span] = bytes(memory[at : at + length]) if at + length <= len(memory) else None
