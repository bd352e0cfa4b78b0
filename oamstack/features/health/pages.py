"""Decodes a module's memory: SFF-8472 (SFP), SFF-8636 (QSFP) and CMIS.

Flags that a read would clear are never asked for, since the driver or another program may wait for them.
"""

import math
import struct
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from oamstack.base.text import printable
from oamstack.features.health.optics import Gauge, Limits, ModuleState, Optics

COPPER, DAMAGED, NO_MODULE = "a copper cable or module", "a page is damaged", "no module answers"
_NO_MONITORS, _NOT_READY = "the module measures nothing", "the module is not ready"
_DEGREES, _VOLTS, _MILLIAMPERES, _MILLIWATTS = 1 / 256, 0.0001, 0.002, 0.0001
_FIRST_COPPER_TECHNOLOGY = 0xA
_CMIS_STATES = {
    1: ModuleState.LOW_POWER,
    2: ModuleState.POWERING_UP,
    4: ModuleState.POWERING_DOWN,
    5: ModuleState.FAULT,
}
_DATA_PATH_ACTIVATED = 4


class Span(NamedTuple):
    """Octets within half a page."""

    offset: int
    length: int
    page: int = 0
    address: int = 0x50


class Unavailable(Exception):
    """Its text says why."""


class Unread(Exception):
    def __init__(self, span: Span) -> None:
        self.span = span


Pages = Mapping[Span, bytes | None]  # None for one that could not be read


def decode(pages: Pages) -> Optics:
    """Raises Unread for the next span that it needs, and Unavailable."""
    identifier = _read(pages, Span(0, 3))[0]
    if identifier in (0x01, 0x02, 0x03, 0x0B):  # GBIC, soldered, SFP, DWDM SFP
        return _sff8472(pages)
    if identifier in (0x0C, 0x0D, 0x11):
        return _sff8636(pages)
    if identifier in (0x18, 0x19, 0x1B, 0x1E, 0x1F, 0x20):
        return _cmis(pages)
    raise Unavailable(DAMAGED if identifier in (0, 0xFF) else f"a module of the unknown type {identifier:#04x}")


def _read(pages: Pages, span: Span, *sums: tuple[int, int]) -> bytes:
    """Padded, so that the standard's offsets apply. Each of `sums` has where a checksum begins, and where it is."""
    if span not in pages:
        raise Unread(span)
    if (found := pages[span]) is None:
        raise Unavailable(NO_MODULE if len(pages) == 1 else "a page cannot be read")
    data = bytes(span.offset) + found
    floating = found == b"\xff" * span.length and span.length > 2  # a bus that nobody drives
    if len(found) != span.length or floating or any(sum(data[start:at]) % 256 != data[at] for start, at in sums):
        raise Unavailable(DAMAGED)
    return data


def _text(octets: bytes) -> str:
    return printable(octets.strip(b" \0"))


def _gauge(
    now: tuple[bytes, int],
    limits: tuple[bytes, int] | None,
    unit: float,
    lanes: Iterable[int] = (1,),
    calibrate: Callable[[int], float] = float,
) -> Gauge:
    """`now` and `limits` each have a page, and an offset in it."""

    def value(page: bytes, at: int) -> float:
        found = calibrate(int.from_bytes(page[at : at + 2], signed=unit == _DEGREES)) * unit
        if not math.isfinite(found):
            raise Unavailable(DAMAGED)
        return round(found, 4)

    own = limits and Limits(*(value(limits[0], limits[1] + 2 * n) for n in range(4)))
    sound = own and own.low < own.high_warning and own.low < own.high_alarm
    return Gauge({lane: value(now[0], now[1] + 2 * (lane - 1)) for lane in lanes}, own if sound else None)


def _in_state(optics: Optics, state: ModuleState | None) -> Optics:
    """The reading without the levels that mean nothing in that state."""
    if state in (None, ModuleState.TX_FAULT):
        return replace(optics, state=state)
    rx_power = optics.rx_power if state is ModuleState.TX_DISABLED else None
    return replace(optics, bias=None, tx_power=None, rx_power=rx_power, state=state)


def _may_be_off(optics: Optics) -> bool:
    """Whether to believe a bit that says so. Such bits are optional, and light that is measured overrules them."""
    return optics.tx_power.dark if optics.tx_power else not (optics.bias and any(optics.bias.values.values()))


def _sff8472(pages: Pages) -> Optics:
    head = _read(pages, Span(0, 96), (0, 63), (64, 95))
    if head[8] & 0x04 or head[6] & 0x08 or head[2] in (0x21, 0x22):  # passive, 1000BASE-T, pigtail or RJ45
        raise Unavailable(COPPER)
    if head[92] & 0x44 != 0x40:  # none, or only after a change of address that Linux does not make
        raise Unavailable(COPPER if head[8] & 0x08 else _NO_MONITORS)
    page = _read(pages, Span(0, 112, address=0x51), (0, 95))
    if page[110] & 1:
        raise Unavailable(_NOT_READY)
    external = head[92] & 0x10

    def linear(at: int) -> Callable[[int], float]:
        slope, offset = struct.unpack_from(">Hh", page, at) if external else (256, 0)
        return lambda raw: raw * slope / 256 + offset

    def polynomial(raw: int) -> float:
        factors = struct.unpack_from(">5f", page, 56) if external else (1, 0)
        return float(sum(factor * raw**power for power, factor in enumerate(reversed(factors))))

    optics = Optics(
        "SFF-8472",
        _text(head[20:36]),
        _text(head[40:56]),
        _text(head[68:84]),
        _gauge((page, 96), (page, 0), _DEGREES, calibrate=linear(84)),
        _gauge((page, 98), (page, 8), _VOLTS, calibrate=linear(88)) if any(page[98:100]) else None,
        _gauge((page, 100), (page, 16), _MILLIAMPERES, calibrate=linear(76)),
        _gauge((page, 102), (page, 24), _MILLIWATTS, calibrate=linear(80)),
        _gauge((page, 104), (page, 32), _MILLIWATTS, calibrate=polynomial),
    )
    state = ModuleState.TX_FAULT if page[110] & 0x04 else ModuleState.TX_DISABLED if page[110] & 0xC0 else None
    return _in_state(optics, state if _may_be_off(optics) else None)


def _sff8636(pages: Pages) -> Optics:
    status, head = _read(pages, Span(0, 3))[2], _read(pages, Span(128, 96), (128, 191), (192, 223))
    if head[147] >> 4 >= _FIRST_COPPER_TECHNOLOGY:
        raise Unavailable(COPPER)
    if status & 1:
        raise Unavailable(_NOT_READY)
    now, lanes = _read(pages, Span(22, 36)), range(1, 5)
    if not any(now):  # no flag says so
        raise Unavailable(_NO_MONITORS)
    span = Span(128, 72, page=3)
    paged = not status & 4 and pages.get(span, b"") is not None  # some drivers cannot turn the page
    limits = _read(pages, span) if paged else None

    def gauge(at: int, limits_at: int, unit: float, lanes: Iterable[int]) -> Gauge:
        return _gauge((now, at), (limits, limits_at) if limits else None, unit, lanes)

    optics = Optics(
        "SFF-8636",
        _text(head[148:164]),
        _text(head[168:184]),
        _text(head[196:212]),
        gauge(22, 128, _DEGREES, [1]) if head[220] & 0x20 or any(now[22:24]) else None,  # older ones lack the flag
        gauge(26, 144, _VOLTS, [1]) if any(now[26:28]) else None,
        gauge(42, 184, _MILLIAMPERES, lanes),
        gauge(50, 192, _MILLIWATTS, lanes) if head[220] & 4 else None,
        gauge(34, 176, _MILLIWATTS, lanes),
    )
    if not _may_be_off(optics):
        return optics
    control = _read(pages, Span(86, 8))
    if control[93] & 3 == 3 and head[129] & 0xE3:  # set by the host, and its power class needs more
        return _in_state(optics, ModuleState.LOW_POWER)
    return _in_state(optics, ModuleState.TX_DISABLED if control[86] & 0xF == 0xF else None)


def _media_lanes(applications: bytes, offers: bytes, unsupported: int) -> list[int]:
    """The lanes that any application of a CMIS module can use. Many modules leave the mask `unsupported` at 0."""
    used = 0
    for number, at in enumerate(range(86, 118, 4)):
        host_interface, _, counts, host_starts = applications[at : at + 4]
        if host_interface == 0xFF:
            break
        count = counts & 0xF
        starts = [lane for lane in range(8) if offers[176 + number] >> lane & 1]
        for start in starts or [count * instance for instance in range(host_starts.bit_count() or 1)]:
            used |= (1 << count) - 1 << start
    return [lane for lane in range(1, 9) if ((used or 0xFF) & ~unsupported) >> (lane - 1) & 1]


def _cmis_tx_disabled(pages: Pages, lanes: list[int]) -> bool:
    """Whether the host has turned off each lane's output, or has not activated the first data path."""
    disabled, path = _read(pages, Span(130, 1, page=0x10))[130], _read(pages, Span(128, 1, page=0x11))[128] & 0xF
    return all(disabled >> (lane - 1) & 1 for lane in lanes) or path not in (0, _DATA_PATH_ACTIVATED)


def _cmis(pages: Pages) -> Optics:
    flat, head = _read(pages, Span(0, 3))[2] & 0x80, _read(pages, Span(128, 95), (128, 222))
    if _FIRST_COPPER_TECHNOLOGY <= head[212] <= 0xF:
        raise Unavailable(COPPER)
    if flat:
        raise Unavailable(_NO_MONITORS)
    state = _CMIS_STATES.get(_read(pages, Span(3, 1))[3] >> 1 & 7)
    low, applications = _read(pages, Span(14, 4)), _read(pages, Span(85, 33))
    offers = _read(pages, Span(128, 128, page=1), (130, 255))
    limits = _read(pages, Span(128, 128, page=2), (128, 255))
    now = b"" if state else _read(pages, Span(154, 48, page=0x11))
    lanes = [] if state else _media_lanes(applications, offers, head[210])
    bias_unit = _MILLIAMPERES * 2 ** (offers[160] >> 3 & 3)
    optics = Optics(
        "CMIS",
        _text(head[129:145]),
        _text(head[148:164]),
        _text(head[166:182]),
        _gauge((low, 14), (limits, 128), _DEGREES) if offers[159] & 1 else None,
        _gauge((low, 16), (limits, 136), _VOLTS) if offers[159] & 2 and any(low[16:18]) else None,
        _gauge((now, 170), (limits, 184), bias_unit, lanes) if lanes and offers[160] & 1 else None,
        _gauge((now, 154), (limits, 176), _MILLIWATTS, lanes) if lanes and offers[160] & 2 else None,
        _gauge((now, 186), (limits, 192), _MILLIWATTS, lanes) if lanes and offers[160] & 4 else None,
    )
    if optics.tx_power and optics.tx_power.dark and _cmis_tx_disabled(pages, lanes):
        state = ModuleState.TX_DISABLED
    return _in_state(optics, state)
