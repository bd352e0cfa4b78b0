"""DOT3-OAM-MIB (RFC 4878): event thresholds, the event log and its two notifications."""

import bisect
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

from oamstack.features.alarms.reporting import EntryReported
from oamstack.features.stack import Stack
from oamstack.link import monitor
from oamstack.link.eventlog import Location, LogEntry
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp.mibs.interfaces import IF_NAME, name_of
from oamstack.northbound.snmp.objects import Column, Context, Notification, Notify, Table
from oamstack.northbound.snmp.rows import PortRows, ports_from
from oamstack.northbound.snmp.syntax import (
    GAUGE64,
    INTEGER32,
    OCTET_STRING,
    TIME_STAMP,
    TRUTH_VALUE,
    UNSIGNED32,
    Oid,
    SetError,
    Status,
    Syntax,
    enumerated,
    oid,
)
from oamstack.wire.tlvs import EventType

ROOT = oid("1.3.6.1.2.1.158")
OBJECTS = *ROOT, 1
OUI = OCTET_STRING.within(3).convention("DOT3-OAM-MIB", "EightOTwoOui", "The three octets that name an organisation.")
_HI, _LO = 32, 0  # shifts
_ONES = 2**32 - 1
_TENTHS = "tenths of a second"


def every_port(context: Context) -> PortRows[Port]:
    return PortRows(context.node, lambda port: port)


def _window(kind: EventType) -> Callable[[Port], int]:
    """The window in force, which "auto" takes from the speed."""
    return lambda port: monitor.rules(port.settings, port.interface.speed_mbps)[kind].window


def _setting(number: int, name: str, key: str, syntax: Syntax, description: str, units: str = "") -> Column[Port]:
    scale = 100 if units == _TENTHS else 1
    read = _window(monitor.PERIOD) if key == "frame_period_window" else attrgetter(f"settings.{key}")

    def write(change: Change, port: Port, value: Any) -> None:
        change.set_port(port, {key: value * scale if scale > 1 else value})

    return Column(number, name, syntax, description, lambda port: read(port) // scale, write, units=units)


def _switch(number: int, name: str, key: str, what: str) -> Column[Port]:
    return _setting(number, name, key, TRUTH_VALUE, f"Whether the peer is told of {what}.")


def _halves(number: int, name: str, key: str, read: Callable[[Port], int], what: str) -> Iterator[Column[Port]]:
    """A 64-bit setting. `_join_halves` writes it, once the request has had its say on both."""

    def half(number: int, suffix: str, shift: int, units: str) -> Column[Port]:
        def write(change: Change, port: Port, value: int) -> None:
            wide = change.scratch.setdefault(("halves", port), {})
            wide[key] = wide.get(key, (read(port),))[0] & ~(_ONES << shift) | value << shift, name + suffix

        description = f"{what}: the {'upper' if shift else 'lower'} 32 bits."
        return Column(
            number, name + suffix, UNSIGNED32, description, lambda p: read(p) >> shift & _ONES, write, units=units
        )

    yield half(number, "Hi", _HI, "2^32 symbols")
    yield half(number + 1, "Lo", _LO, "symbols")


def _join_halves(change: Change, port: Port) -> None:
    for key, (value, column) in change.scratch.get(("halves", port), {}).items():
        if key == "symbol_period_window" and not value:
            raise SetError(Status.INCONSISTENT_VALUE, column)
        change.set_port(port, {key: value})


_FIRES = "The errors in one window that raise the event; 0 raises it after every window"
CONFIG: Table[Port] = Table(
    (*OBJECTS, 5),
    "dot3OamEventConfigTable",
    "When each port raises an event, and whether it tells its peer.",
    ["ifIndex"],
    every_port,
    [
        *_halves(1, "dot3OamErrSymPeriodWindow", "symbol_period_window", _window(monitor.SYMBOL), "The window"),
        *_halves(
            3,
            "dot3OamErrSymPeriodThreshold",
            "symbol_period_threshold",
            attrgetter("settings.symbol_period_threshold"),
            "The symbol errors in one window that raise the event",
        ),
        _switch(5, "dot3OamErrSymPeriodEvNotifEnable", "symbol_period_notify", "errored symbol periods"),
        _setting(6, "dot3OamErrFramePeriodWindow", "frame_period_window", UNSIGNED32, "The window.", "frames"),
        _setting(7, "dot3OamErrFramePeriodThreshold", "frame_period_threshold", UNSIGNED32, f"{_FIRES}.", "frames"),
        _switch(8, "dot3OamErrFramePeriodEvNotifEnable", "frame_period_notify", "errored frame periods"),
        _setting(9, "dot3OamErrFrameWindow", "frame_window_ms", UNSIGNED32, "The window.", _TENTHS),
        _setting(10, "dot3OamErrFrameThreshold", "frame_threshold", UNSIGNED32, f"{_FIRES}.", "frames"),
        _switch(11, "dot3OamErrFrameEvNotifEnable", "frame_notify", "errored frames"),
        _setting(
            12,
            "dot3OamErrFrameSecsSummaryWindow",
            "frame_seconds_window_ms",
            INTEGER32.within((100, 9000)),
            "The window.",
            _TENTHS,
        ),
        _setting(
            13,
            "dot3OamErrFrameSecsSummaryThreshold",
            "frame_seconds_threshold",
            INTEGER32.within((1, 900)),
            "The seconds with errors in one window that raise the event.",
            "errored frame seconds",
        ),
        _switch(14, "dot3OamErrFrameSecsEvNotifEnable", "frame_seconds_notify", "errored frame seconds"),
        _switch(15, "dot3OamDyingGaspEnable", "dying_gasp", "a dying gasp"),
        _switch(16, "dot3OamCriticalEventEnable", "critical_event", "a critical event"),
    ],
    finish=_join_halves,
)


class _LogRows:
    """A port's log can hold 10,000 entries, and is out of order once its index has wrapped."""

    def __init__(self, context: Context) -> None:
        self._node = context.node

    def get(self, index: Oid) -> LogEntry | None:
        port = self._node.ports.get(index[0]) if len(index) == 2 else None
        return port.entity.log.entries.get(index[1]) if port else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, LogEntry]]:
        first, last, *_ = *index, 0, 0
        for ifindex, port in ports_from(self._node, first):
            if entries := port.entity.log.entries:
                order = sorted(entries)
                for number in order[bisect.bisect_right(order, last) if ifindex == first else 0 :]:
                    yield (ifindex, number), entries[number]


def _measured(field: str) -> Callable[[LogEntry], int]:
    """All ones where no threshold was crossed."""
    return lambda entry: 2**64 - 1 if (value := getattr(entry, field)) is None else value


def _logged_half(number: int, field: str, shift: int) -> Column[LogEntry]:
    name, read = f"dot3OamEventLog{field.title()}{'Hi' if shift else 'Lo'}", _measured(field)
    description = f"The {'upper' if shift else 'lower'} 32 bits of the {field}; all ones if the event has none."
    return Column(number, name, UNSIGNED32, description, lambda entry: read(entry) >> shift & _ONES)


_TYPES = "1 symbol period, 2 frame period, 3 frame, 4 frame seconds, 256 link fault, 257 dying gasp, 258 critical."
LOG: Table[LogEntry] = Table(
    (*OBJECTS, 6),
    "dot3OamEventLogTable",
    "The latest events of each port and of its peer.",
    ["ifIndex", "dot3OamEventLogIndex"],
    _LogRows,
    [
        Column(1, "dot3OamEventLogIndex", UNSIGNED32.within((1, _ONES)), "Numbers a port's events, and wraps to 1."),
        Column(2, "dot3OamEventLogTimestamp", TIME_STAMP, "When it was seen here.", lambda entry: entry.time),
        Column(3, "dot3OamEventLogOui", OUI, "Who defines it; 01:80:c2 is IEEE 802.3.", lambda entry: entry.oui),
        Column(4, "dot3OamEventLogType", UNSIGNED32, _TYPES, lambda entry: int(entry.type)),
        Column(5, "dot3OamEventLogLocation", enumerated(Location), "Which end raised it.", lambda e: e.location),
        _logged_half(6, "window", _HI),
        _logged_half(7, "window", _LO),
        _logged_half(8, "threshold", _HI),
        _logged_half(9, "threshold", _LO),
        Column(10, "dot3OamEventLogValue", GAUGE64, "The errors in the window, or all ones.", _measured("value")),
        Column(11, "dot3OamEventLogRunningTotal", GAUGE64, "All such errors so far.", lambda e: e.running_total),
        Column(12, "dot3OamEventLogEventTotal", UNSIGNED32, "All such events so far.", lambda e: e.event_total & _ONES),
    ],
)
THRESHOLD_EVENT = Notification(
    (*ROOT, 0, 1), "dot3OamThresholdEvent", "Errors reached a threshold at either end.", LOG.columns[1:], [IF_NAME]
)
OTHER_EVENT = Notification(
    (*ROOT, 0, 2),
    "dot3OamNonThresholdEvent",
    "A link fault, a dying gasp, a critical event or an organisation's own event, at either end.",
    [*LOG.columns[1:5], LOG.columns[-1]],
    [IF_NAME],
)


def watch(stack: Stack, notify: Notify) -> None:
    def reported(port: Port, event: EntryReported, _now: float) -> None:
        entry = event.entry
        notification = OTHER_EVENT if entry.value is None else THRESHOLD_EVENT
        columns = [column for column in LOG.columns if column in notification.objects]
        row = [((port.ifindex, entry.index), column.get(entry)) for column in columns if column.get]
        notify(notification, [*row, name_of(port)])

    stack.node.bus.on_port(EntryReported, reported)
