"""ARC-MIB (RFC 3878)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from oamstack.base.faults import ProbableCause
from oamstack.features.alarms.arc.row import (
    STATE_NAMES,
    ArcState,
    Row,
    Scope,
    StateRefused,
    Storage,
    TimeRefused,
    request,
)
from oamstack.features.alarms.arc.table import ROW_LIMIT, TableFull
from oamstack.features.alarms.model import Notification
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp import syntax
from oamstack.northbound.snmp.mibs.alarm import IF_INDEX, RESOURCE_ID
from oamstack.northbound.snmp.objects import Column, Context, Module, Scalar, Table
from oamstack.northbound.snmp.rows import PerPortRows, sized
from oamstack.northbound.snmp.rowstatus import status_of
from oamstack.northbound.snmp.syntax import UNSIGNED32, Oid, RowStatus, SetError, Status

ROOT = syntax.oid("1.3.6.1.2.1.117")
INTERVALS, OBJECTS = (*ROOT, 1), (*ROOT, 2)
_PREFIX = len(IF_INDEX) + 1, *IF_INDEX  # arcIndex up to the port's number
_INDEXES = {Scope(c, n): (int(c), *sized(n.value)) for c in ProbableCause for n in Notification}
_SCOPES = {index: scope for scope, index in _INDEXES.items()}
_STATE, _REMAINING, _STATUS, _STORAGE = "arcState", "arcNalmTimeRemaining", "arcRowStatus", "arcStorageType"
_CAUSE = replace(syntax.INTEGER32.within((0, 2**31 - 1)), name="INTEGER", module="").convention(
    "ARC-MIB", "IANAItuProbableCauseOrZero", "A probable cause from IANA's list, or 0 for all."
)


class _Row(NamedTuple):
    row: Row
    now: float

    @property
    def status(self) -> RowStatus:
        return status_of(self.row.active, self.row.state is not None)


def _rows(context: Context) -> PerPortRows[_Row]:
    def rows_of(port: Port) -> dict[Oid, _Row]:
        rows = context.stack.alarms.arc.rows_of(port)
        return {_INDEXES[scope]: _Row(row, context.now) for scope, row in rows.items()}

    return PerPortRows(context.node, rows_of, _PREFIX)


def _place(context: Context, index: Oid) -> tuple[str, Scope]:
    """A row for anything that no port can report would silence nothing, so it cannot be made."""
    at = len(_PREFIX)
    scope = _SCOPES.get(index[at + 1 :])
    if index[:at] != _PREFIX or not scope or not 0 < index[at] < 2**31:
        raise SetError(Status.NO_CREATION)
    if not (port := context.node.ports.get(index[at])):
        raise SetError(Status.INCONSISTENT_NAME)
    return port.name, scope


def _storage(row: Row | None, wanted: Storage, stays_active: bool) -> Storage:
    if wanted is Storage.READ_ONLY:
        raise SetError(Status.INCONSISTENT_VALUE, _STORAGE)
    if wanted is Storage.OTHER or (row and Storage.PERMANENT in (row.storage, wanted)):  # RFC 2579, StorageType
        raise SetError(Status.WRONG_VALUE, _STORAGE)
    if stays_active:
        raise SetError(Status.INCONSISTENT_VALUE, _STORAGE)
    return wanted


class _Editor:
    def check_index(self, context: Context, index: Oid) -> None:
        _place(context, index)

    def is_complete(self, context: Context, index: Oid, row: _Row | None, values: Mapping[str, Any]) -> bool:
        return _STATE in values or bool(row and row.row.state)

    def write(
        self,
        change: Change,
        context: Context,
        index: Oid,
        row: _Row | None,
        values: Mapping[str, Any],
        status: RowStatus,
    ) -> None:
        before, active = row.row if row else Row(), status is RowStatus.ACTIVE
        if _STORAGE in values:
            storage = _storage(row.row if row else None, Storage(values[_STORAGE]), before.active and active)
            before = replace(before, storage=storage)
        state = ArcState(values[_STATE]) if _STATE in values else None
        written = change.rows.get(("host", "arc.timed_interval_s"))  # by this same request
        interval = written.value if written else context.node.settings.host.arc.timed_interval_s
        try:
            after = request(before, active, state, values.get(_REMAINING), interval, context.now)
            context.stack.alarms.arc.write(change, *_place(context, index), after, context.now)
        except StateRefused:
            raise SetError(Status.INCONSISTENT_VALUE, _STATE) from None
        except TimeRefused:
            raise SetError(Status.INCONSISTENT_VALUE, _REMAINING) from None
        except TableFull:
            raise SetError(Status.RESOURCE_UNAVAILABLE, _STATUS) from None

    def destroy(self, change: Change, context: Context, index: Oid, row: _Row) -> None:
        if row.row.storage is Storage.PERMANENT:
            raise SetError(Status.INCONSISTENT_VALUE, _STATUS)
        context.stack.alarms.arc.write(change, *_place(context, index), None, context.now)


def _interval(number: int, name: str, key: str, description: str) -> Scalar:
    return Scalar(
        (*INTERVALS, number),
        name,
        UNSIGNED32,
        description,
        lambda context: getattr(context.node.settings.host.arc, key),
        lambda change, _context, seconds: change.set_host(f"arc.{key}", seconds),
        units="seconds",
    )


TABLE: Table[_Row] = Table(
    (*OBJECTS, 1),
    "arcTable",
    f"What is silenced on which port: at most {ROW_LIMIT} rows. A row goes when reporting is allowed again.",
    ["arcIndex", "arcAlarmType", "arcNotificationId"],
    _rows,
    [
        Column(1, "arcIndex", RESOURCE_ID, "The port, as ifIndex.N."),
        Column(2, "arcAlarmType", _CAUSE, "A probable cause that a port can have, or 0 for all."),
        Column(
            3, "arcNotificationId", syntax.OBJECT_IDENTIFIER,
            "alarmActiveState, one of the two dot3Oam notifications, or 0.0 for all. A clear follows its raise.",
        ),
        Column(
            4, _STATE, syntax.enumerated({int(state): name for state, name in STATE_NAMES.items()}),
            "Silent until told otherwise, until problem-free, for a time, or while problem-free time counts down.",
            lambda row: row.row.state, create=True,
        ),
        Column(
            5, _REMAINING, UNSIGNED32, "What is left of nalmTI or nalmQICD, and writable in them; else 0.",
            lambda row: row.row.remaining(row.now), create=True, units="seconds",
        ),
        Column(
            6, _STATUS, syntax.ROW_STATUS,
            "Only an active row silences anything, and it needs arcState. Any other is removed after five minutes.",
            lambda row: row.status, create=True,
        ),
        Column(
            7, _STORAGE, syntax.STORAGE_TYPE,
            "volatile, nonVolatile (the default) or, at creation, permanent. Fixed while active.",
            lambda row: row.row.storage, create=True,
        ),
    ],
    editor=_Editor(),
)  # fmt: skip

MODULE = Module(
    "ARC-MIB",
    "arcMibModule",
    ROOT,
    "Silences the notifications of a port during work on it.",
    [
        _interval(1, "arcTITimeInterval", "timed_interval_s", "How long nalmTI lasts."),
        _interval(
            2, "arcCDTimeInterval", "countdown_interval_s", "How long a port must be problem-free to end nalmQI."
        ),
        TABLE,
    ],
    nodes={"arcTimeIntervals": INTERVALS, "arcObjects": OBJECTS},
)
