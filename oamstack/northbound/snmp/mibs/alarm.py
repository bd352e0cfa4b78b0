"""ALARM-MIB (RFC 3877): the fixed models, the one unnamed list of active alarms, and the two notifications."""

import bisect
import functools
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from oamstack.base.faults import Condition
from oamstack.base.text import label
from oamstack.features.alarms import describe, model
from oamstack.features.alarms.active import ActiveList
from oamstack.features.alarms.model import Alarm
from oamstack.features.alarms.part import AlarmReported
from oamstack.features.alarms.summary import KEYS_VARIABLE, Summary, spell_keys
from oamstack.features.stack import Stack
from oamstack.features.topology.entry import IP_SIZES
from oamstack.node.port import Port
from oamstack.northbound.snmp import inet, syntax
from oamstack.northbound.snmp.mibs.interfaces import IF_NAME, name_of
from oamstack.northbound.snmp.objects import Column, Context, Module, Notification, Notify, Scalar, Table
from oamstack.northbound.snmp.rows import MappedRows, sized
from oamstack.northbound.snmp.syntax import ADMIN_STRING, ROW_POINTER, UNSIGNED32, UPTIME, ZERO_DOT_ZERO, Oid
from oamstack.northbound.snmp.syntax import OBJECT_IDENTIFIER as OID

ROOT = syntax.oid("1.3.6.1.2.1.118")
MODEL, ACTIVE = (*ROOT, 1, 1), (*ROOT, 1, 2)
IF_INDEX = syntax.oid("1.3.6.1.2.1.2.2.1.1")
RESOURCE_ID = OID.convention("ALARM-MIB", "ResourceId", "What an alarm is about; for a port, its ifIndex instance.")

_RAISED, _CLEARED = model.Notification.ALARM_ACTIVE_STATE.value, (*ROOT, 0, 3)
_RESOURCE_COLUMN, _TEXT_COLUMN, _POINTER_COLUMN = (*ACTIVE, 2, 1, 10), (*ACTIVE, 2, 1, 11), (*ACTIVE, 2, 1, 13)
_LIST = 0  # the empty alarmListName, as an index
_CLEAR_STATE, _RAISED_STATE = 1, 2
_POSITIVE = UNSIGNED32.within((1, 2**32 - 1))
_NAME = ADMIN_STRING.within((0, 32))
_ENGINE = syntax.OCTET_STRING.within(0, (5, 32)).convention(
    "ALARM-MIB", "LocalSnmpEngineOrZeroLenStr", "An snmpEngineID, or nothing."
)
_TYPES = (
    "counter32",
    "unsigned32",
    "timeTicks",
    "integer32",
    "ipAddress",
    "octetString",
    "objectId",
    "counter64",
    "opaque",
)


@functools.lru_cache(maxsize=1024)
def _date_and_time(tenths: int) -> Oid:
    year, *rest = time.gmtime(tenths // 10)[:6]
    return sized([*divmod(year, 256), *rest, tenths % 10, ord("+"), 0, 0])


def _index(alarm: Alarm) -> Oid:
    return _LIST, *_date_and_time(int(alarm.time * 10)), alarm.index


def _pointer(alarm: Alarm) -> Oid:
    return *MODEL, 2, 1, 3, _LIST, alarm.kind.value, _RAISED_STATE


def _texts(stack: Stack, port: Port, alarm: Alarm, now: float, raised: bool = True) -> tuple[str, str]:
    """Its line, and its keys if it has any."""
    keys = ""
    if not raised:
        text = describe.cleared(alarm.kind, port.entity, vanished=not stack.node.ports.has(port))
    elif alarm.index in stack.alarms.active.by_index:
        found = stack.alarms.describe(port, alarm.kind, now)
        text, keys = found.text, spell_keys(found.fields)
    else:  # a raise that ARC deferred is sent even if the fault has gone since
        text = alarm.kind.fault.text
    return Summary(port.name, alarm.name, alarm.probable_cause, text).line(raised), keys


class _Model(NamedTuple):
    kind: Condition
    raised: bool

    @property
    def description(self) -> str:
        kind = self.kind
        return f"{label(kind)} ({label(kind.fault.cause)}): {kind.fault.text if self.raised else 'cleared'}"


_MODELS = MappedRows(
    {
        (_LIST, k.value, state): _Model(k, state == _RAISED_STATE)
        for k in Condition
        for state in (_CLEAR_STATE, _RAISED_STATE)
    }
)


class _Active(NamedTuple):
    alarm: Alarm
    context: Context

    @property
    def address(self) -> bytes:
        local = self.context.stack.topology.local
        return local.addresses[0].address if local and local.addresses[0].family in IP_SIZES else b""

    @property
    def port(self) -> Port:
        return self.context.node.ports[self.alarm.ifindex]

    @property
    def texts(self) -> tuple[str, str]:
        return _texts(self.context.stack, self.port, self.alarm, self.context.now)


class _ActiveRows:
    def __init__(self, context: Context) -> None:
        self._context, self._active = context, context.stack.alarms.active

    def get(self, index: Oid) -> _Active | None:
        alarm = self._active.by_index.get(index[-1]) if index else None
        return _Active(alarm, self._context) if alarm and _index(alarm) == index else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, _Active]]:
        order = self._active.by_time
        for at in range(bisect.bisect_right(order, index, key=_index), len(order)):
            yield _index(order[at]), _Active(order[at], self._context)


class _Variable(NamedTuple):
    """A binding of the alarm's alarmActiveState. Its value is a time, an OID or a text."""

    name: Oid
    time: float | None = None
    value: Oid | None = None
    text: str | None = None

    @property
    def type(self) -> int:
        return 1 + _TYPES.index("objectId" if self.value else "octetString" if self.text else "timeTicks")


def _variables(row: _Active) -> list[_Variable]:
    """The keys have no object of their own, so they are named as their value in this table is."""
    alarm, index, (line, keys) = row.alarm, _index(row.alarm), row.texts
    found = [
        _Variable(syntax.SYS_UP_TIME, time=alarm.raised_at),
        _Variable(syntax.TRAP_OID, value=_RAISED),
        _Variable(_POINTER_COLUMN + index, value=_pointer(alarm)),
        _Variable(_RESOURCE_COLUMN + index, value=(*IF_INDEX, alarm.ifindex)),
        _Variable((*IF_NAME.oid, alarm.ifindex), text=row.port.name),
        _Variable(_TEXT_COLUMN + index, text=line),
    ]
    return [*found, _Variable((*ACTIVE, 3, 1, 8, _LIST, alarm.index, KEYS_VARIABLE), text=keys)] if keys else found


class _VariableRows:
    def __init__(self, context: Context) -> None:
        self._context, self._active = context, context.stack.alarms.active

    def _of(self, alarm_index: int) -> Iterator[tuple[Oid, _Variable]]:
        if alarm := self._active.by_index.get(alarm_index):
            for number, variable in enumerate(_variables(_Active(alarm, self._context)), 1):
                yield (_LIST, alarm_index, number), variable

    def get(self, index: Oid) -> _Variable | None:
        return dict(self._of(index[1])).get(index) if len(index) == 3 else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, _Variable]]:
        order = self._active.indexes
        for at in range(bisect.bisect_left(order, index[:2], key=lambda number: (_LIST, number)), len(order)):
            yield from (pair for pair in self._of(order[at]) if pair[0] > index)


def _fixed(number: int, name: str, kind: syntax.Syntax, description: str, value: object) -> Column[Any]:
    return Column(number, name, kind, description, lambda _row: value)


MODELS: Table[_Model] = Table(
    (*MODEL, 2),
    "alarmModelTable",
    "Every alarm that a port can have, cleared and raised. The rows are fixed.",
    ["alarmListName", "alarmModelIndex", "alarmModelState"],
    lambda _context: _MODELS,
    [
        Column(1, "alarmModelIndex", _POSITIVE, "The kind of alarm."),
        Column(2, "alarmModelState", _POSITIVE, "1 for cleared, 2 for raised."),
        Column(
            3, "alarmModelNotificationId", OID, "What is sent on entering this state.",
            lambda row: _RAISED if row.raised else _CLEARED,
        ),
        _fixed(4, "alarmModelVarbindIndex", UNSIGNED32, "0: no integer binding tells the state.", 0),
        _fixed(5, "alarmModelVarbindValue", syntax.INTEGER32, "0, as there is no such binding.", 0),
        Column(
            6, "alarmModelDescription", ADMIN_STRING, "The alarm's name, probable cause and meaning.",
            lambda row: row.description,
        ),
        _fixed(7, "alarmModelSpecificPointer", ROW_POINTER, "0.0: no other MIB extends the model.", ZERO_DOT_ZERO),
        _fixed(8, "alarmModelVarbindSubtree", OID, "The binding whose value is the resource.", _RESOURCE_COLUMN),
        _fixed(9, "alarmModelResourcePrefix", OID, "0.0: that binding has the whole resource.", ZERO_DOT_ZERO),
        _fixed(10, "alarmModelRowStatus", syntax.ROW_STATUS, "Always active.", syntax.RowStatus.ACTIVE),
    ],
)  # fmt: skip

ALARMS: Table[_Active] = Table(
    (*ACTIVE, 2),
    "alarmActiveTable",
    "The alarms that are raised now, including those whose reporting ARC inhibits.",
    ["alarmListName", "alarmActiveDateAndTime", "alarmActiveIndex"],
    _ActiveRows,
    [
        Column(1, "alarmListName", _NAME, "Empty: there is one list."),
        Column(2, "alarmActiveDateAndTime", syntax.DATE_AND_TIME, "When the alarm was raised, in UTC."),
        Column(3, "alarmActiveIndex", _POSITIVE, "Counts the alarms since the daemon started."),
        Column(
            4, "alarmActiveEngineID", _ENGINE, "The agent's engine; empty behind an AgentX master.",
            lambda row: row.context.agent.get("snmpEngineID", b""),
        ),
        Column(
            5, "alarmActiveEngineAddressType", inet.ADDRESS_TYPE, "The kind of the next column's address.",
            lambda row: inet.TYPE_BY_SIZE[len(row.address)],
        ),
        Column(
            6, "alarmActiveEngineAddress", inet.ADDRESS, "The management address; empty if it has none.",
            lambda row: row.address,
        ),
        _fixed(7, "alarmActiveContextName", _NAME, "Empty: the default context.", b""),
        Column(
            8, "alarmActiveVariables", UNSIGNED32, "Its rows in alarmActiveVariableTable.",
            lambda row: len(_variables(row)),
        ),
        _fixed(9, "alarmActiveNotificationID", OID, "alarmActiveState.", _RAISED),
        Column(10, "alarmActiveResourceId", RESOURCE_ID, "The port.", lambda row: (*IF_INDEX, row.alarm.ifindex)),
        Column(
            11, "alarmActiveDescription", ADMIN_STRING, "The port and what is wrong.", lambda row: row.texts[0]
        ),
        _fixed(12, "alarmActiveLogPointer", ROW_POINTER, "0.0: notifications are not logged.", ZERO_DOT_ZERO),
        Column(13, "alarmActiveModelPointer", ROW_POINTER, "Its model, as raised.", lambda row: _pointer(row.alarm)),
        _fixed(14, "alarmActiveSpecificPointer", ROW_POINTER, "0.0: no other MIB extends the row.", ZERO_DOT_ZERO),
    ],
)  # fmt: skip

VARIABLES: Table[_Variable] = Table(
    (*ACTIVE, 3),
    "alarmActiveVariableTable",
    "The bindings of each active alarm's notification. They need only three of the value columns.",
    ["alarmListName", "alarmActiveIndex", "alarmActiveVariableIndex"],
    _VariableRows,
    [
        Column(1, "alarmActiveVariableIndex", _POSITIVE, "The binding's position."),
        Column(2, "alarmActiveVariableID", OID, "The binding's name.", lambda row: row.name),
        Column(
            3, "alarmActiveVariableValueType", syntax.enumerated(dict(enumerate(_TYPES, 1))),
            "Which column has the value.", lambda row: row.type,
        ),
        Column(6, "alarmActiveVariableTimeTicksVal", UPTIME, "The value, if it is a time.", lambda row: row.time),
        Column(
            8, "alarmActiveVariableOctetStringVal", syntax.OCTET_STRING.within((0, 65535)),
            "The value, if it is a text.", lambda row: row.text,
        ),
        Column(10, "alarmActiveVariableOidVal", OID, "The value, if it is an OID.", lambda row: row.value),
    ],
)  # fmt: skip

STATS: Table[ActiveList] = Table(
    (*ACTIVE, 4),
    "alarmActiveStatsTable",
    "Totals for the list of active alarms.",
    ["alarmListName"],
    lambda context: MappedRows({(_LIST,): context.stack.alarms.active}),
    [
        Column(1, "alarmActiveStatsActiveCurrent", syntax.GAUGE32, "Alarms active now.", lambda row: len(row.indexes)),
        Column(
            2, "alarmActiveStatsActives", syntax.ZERO_BASED_COUNTER32, "Alarms ever raised.", lambda row: row.raised
        ),
        Column(3, "alarmActiveStatsLastRaise", UPTIME, "When one was last raised, or 0.", lambda row: row.last_raise),
        Column(4, "alarmActiveStatsLastClear", UPTIME, "When one was last cleared, or 0.", lambda row: row.last_clear),
    ],
)

_BINDINGS = ALARMS["alarmActiveModelPointer"], ALARMS["alarmActiveResourceId"]
_WORDS = IF_NAME, ALARMS["alarmActiveDescription"]
_KEYS = VARIABLES["alarmActiveVariableOctetStringVal"]
ACTIVE_STATE = Notification(_RAISED, "alarmActiveState", "An alarm is raised on a port.", _BINDINGS, (*_WORDS, _KEYS))
CLEAR_STATE = Notification(
    _CLEARED, "alarmClearState", "An alarm is cleared. It repeats the raise's two objects.", _BINDINGS, _WORDS
)


def _watch(stack: Stack, notify: Notify) -> None:
    def send(port: Port, event: AlarmReported, now: float) -> None:
        alarm, index = event.alarm, _index(event.alarm)
        line, keys = _texts(stack, port, alarm, now, event.active)
        bindings = [(index, _pointer(alarm)), (index, (*IF_INDEX, alarm.ifindex)), name_of(port), (index, line)]
        if keys:
            bindings.append(((_LIST, alarm.index, KEYS_VARIABLE), keys))
        notify(ACTIVE_STATE if event.active else CLEAR_STATE, bindings)

    stack.node.bus.on_port(AlarmReported, send)


def _last_changed(context: Context) -> float:
    active = context.stack.alarms.active
    return max(active.last_raise, active.last_clear)


MODULE = Module(
    "ALARM-MIB",
    "alarmMIB",
    ROOT,
    "What can be wrong with a port, and what is wrong now.",
    [
        Scalar((*MODEL, 1), "alarmModelLastChanged", syntax.TIME_TICKS, "0: the models never change.", lambda _: 0),
        MODELS,
        Scalar((*ACTIVE, 1), "alarmActiveLastChanged", UPTIME, "When an alarm last came or went, or 0.", _last_changed),
        ALARMS,
        VARIABLES,
        STATS,
        Scalar(
            (*ACTIVE, 5),
            "alarmActiveOverflow",
            syntax.COUNTER32,
            "0: the table has room for every alarm of every port.",
            lambda _: 0,
            units="active alarms",
        ),
    ],
    [ACTIVE_STATE, CLEAR_STATE],
    {"alarmNotifications": (*ROOT, 0), "alarmObjects": (*ROOT, 1), "alarmModel": MODEL, "alarmActive": ACTIVE},
    _watch,
)
