"""The memory of a simulated 10 Gb/s module (SFF-8472), which the daemon decodes as it does a real one."""

import struct

from oamstack.features.health.pages import Span

LOW_LIGHT_DBM = -17.0
_MONITORS = 0x51  # the I2C address
_VALUES = struct.Struct(">hHHHH")  # temperature, voltage, bias, transmit power and receive power
# In degrees, volts, milliamperes and dBm. The limits are the high alarm, low alarm, high warning and low warning.
_LIMITS = (80, 3.6, 12, 2, 2), (-10, 3.0, 2, -10, -18.4), (75, 3.5, 11, 0.5, 0.5), (-5, 3.1, 3, -8.2, -14.4)
_SOUND = 41.5, 3.3, 6.2, -2


def _packed(degrees: float, volts: float, milliamperes: float, tx_dbm: float, rx_dbm: float) -> bytes:
    powers = (round(10 ** (dbm / 10) * 10_000) for dbm in (tx_dbm, rx_dbm))
    return _VALUES.pack(round(degrees * 256), round(volts * 10_000), round(milliamperes * 500), *powers)


def _with_checksum(octets: bytes, size: int) -> bytes:
    return octets.ljust(size - 1, b"\0") + bytes([sum(octets) % 256])


def _identity() -> bytes:
    base = b"\x03\x04\x07".ljust(20, b"\0") + b"oamstack".ljust(16) + bytes(4) + b"SIMULATED".ljust(16)  # SFP, LC
    return _with_checksum(base, 64) + _with_checksum(bytes(28) + b"\x68\x80\x08", 32)  # monitors, calibrated inside


def _thresholds() -> bytes:
    rows = [_packed(*row) for row in _LIMITS]
    return _with_checksum(b"".join(row[at : at + 2] for at in range(0, _VALUES.size, 2) for row in rows), 96)


_IDENTITY, _THRESHOLDS = _identity(), _thresholds()


def read(span: Span, rx_dbm: float) -> bytes:
    """That part of the memory, while the module receives so much light."""
    memory = _THRESHOLDS + _packed(*_SOUND, rx_dbm) if span.address == _MONITORS else _IDENTITY
    return memory.ljust(256, b"\0")[span.offset : span.offset + span.length]
