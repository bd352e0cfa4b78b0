"""INTERFACETOPN-MIB (RFC 3144)."""

import bisect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from oamstack.features.topn.control import ROW_LIMIT, Control
from oamstack.features.topn.report import SIZE_LIMIT, Entry, SampleType
from oamstack.features.topn.variables import NAMES, VARIABLES
from oamstack.node.change import Change
from oamstack.northbound.snmp import syntax
from oamstack.northbound.snmp.objects import Column, Context, Module, Scalar, Table
from oamstack.northbound.snmp.rows import MappedRows
from oamstack.northbound.snmp.rowstatus import status_of
from oamstack.northbound.snmp.syntax import GAUGE32, GAUGE64, INTEGER32, TIME_STAMP, Oid, RowStatus, SetError, Status

ROOT = syntax.oid("1.3.6.1.2.1.16.27")
OBJECTS = (*ROOT, 1)
_MOST = 2**31 - 1
_LABELS = dict(enumerate(NAMES))
_OWNER_STRING = syntax.OCTET_STRING.within((0, 127)).convention("RMON-MIB", "OwnerString", "Who made a row.")
_VARIABLE, _NORMALIZE = "interfaceTopNObjectVariable", "interfaceTopNNormalizationReq"
_SAMPLE_TYPE, _REMAINING = "interfaceTopNObjectSampleType", "interfaceTopNTimeRemaining"
_FIXED_WHILE_ACTIVE = _VARIABLE, _SAMPLE_TYPE, _NORMALIZE
_FIELDS = {
    _VARIABLE: "variable",
    _SAMPLE_TYPE: "sample_type",
    _NORMALIZE: "normalize",
    "interfaceTopNNormalizationFactor": "factor",
    _REMAINING: "duration",
    "interfaceTopNRequestedSize": "requested_size",
    "interfaceTopNOwner": "owner",
}


class _Row(NamedTuple):
    control: Control
    now: float

    @property
    def status(self) -> RowStatus:
        return status_of(self.control.active, self.control.variable is not None)


class _Editor:
    def check_index(self, context: Context, index: Oid) -> None:
        if len(index) != 1 or not 1 <= index[0] <= 65535:
            raise SetError(Status.NO_CREATION)

    def is_complete(self, context: Context, index: Oid, row: _Row | None, values: Mapping[str, Any]) -> bool:
        return _VARIABLE in values or bool(row and row.control.variable)

    def write(
        self,
        change: Change,
        context: Context,
        index: Oid,
        row: _Row | None,
        values: Mapping[str, Any],
        status: RowStatus,
    ) -> None:
        topn, active = context.stack.topn, status is RowStatus.ACTIVE
        before = row.control if row else Control()
        fields: dict[str, Any] = {_FIELDS[name]: value for name, value in values.items()} | {"active": active}
        if _VARIABLE in values:
            fields["variable"] = VARIABLES[values[_VARIABLE]]
            if not topn.supports(fields["variable"]):
                raise SetError(Status.WRONG_VALUE, _VARIABLE)
        for name in _FIXED_WHILE_ACTIVE if before.active and active else ():
            if name in values:
                raise SetError(Status.INCONSISTENT_VALUE, name)
        restart = _REMAINING in values
        if restart or (before.active and not active):
            fields["pending"] = bool(values.get(_REMAINING))
        after = replace(before, **fields)
        if after.normalize and after.sample_type is SampleType.BANDWIDTH_PERCENTAGE:
            raise SetError(Status.INCONSISTENT_VALUE, _NORMALIZE if _NORMALIZE in values else _SAMPLE_TYPE)
        if not row:
            change.scratch[self] = change.scratch.get(self, 0) + 1
            if len(topn.controls) + change.scratch[self] > ROW_LIMIT:
                raise SetError(Status.RESOURCE_UNAVAILABLE, "interfaceTopNRowStatus")

        def apply(now: float) -> None:
            current = topn.controls.get(index[0], before)  # its report may have ended since the checks
            topn.put(index[0], replace(current, **fields), restart, now)

        change.then(apply, lambda now: topn.put(index[0], before if row else None, restart, now))

    def destroy(self, change: Change, context: Context, index: Oid, row: _Row) -> None:
        topn = context.stack.topn
        change.scratch[self] = change.scratch.get(self, 0) - 1
        change.then(
            lambda now: topn.put(index[0], None, True, now), lambda now: topn.put(index[0], row.control, True, now)
        )


def _controls(context: Context) -> MappedRows[_Row]:
    return MappedRows({(index,): _Row(row, context.now) for index, row in context.stack.topn.controls.items()})


class _Result(NamedTuple):
    entry: Entry
    wide: bool


class _Results:
    def __init__(self, context: Context) -> None:
        self._controls = context.stack.topn.controls

    def get(self, index: Oid) -> _Result | None:
        control = self._controls.get(index[0]) if len(index) == 2 else None
        if not control or not 1 <= index[1] <= len(control.entries):
            return None
        return _Result(control.entries[index[1] - 1], control.query.wide)

    def after(self, index: Oid) -> Iterator[tuple[Oid, _Result]]:
        order = sorted(self._controls)
        for number in order[bisect.bisect_left(order, index[0] if index else 0) :]:
            control = self._controls[number]
            for at in range(index[1] if len(index) > 1 and number == index[0] else 0, len(control.entries)):
                yield (number, at + 1), _Result(control.entries[at], control.query.wide)


CONTROLS: Table[_Row] = Table(
    (*OBJECTS, 2),
    "interfaceTopNControlTable",
    f"The reports that managers have asked for, at most {ROW_LIMIT}. They do not outlive a restart.",
    ["interfaceTopNControlIndex"],
    _controls,
    [
        Column(1, "interfaceTopNControlIndex", INTEGER32.within((1, 65535)), "A number that the manager chooses."),
        Column(
            2, _VARIABLE, syntax.enumerated(_LABELS),
            "The counter to rank by: one of interfaceTopNCaps. It has no default, and is fixed while active.",
            lambda row: row.control.variable.number if row.control.variable else None, create=True,
        ),
        Column(
            3, _SAMPLE_TYPE, syntax.enumerated(SampleType),
            "The counter itself, its increase (the default), or thousandths of the port's speed. Fixed while active.",
            lambda row: row.control.sample_type, create=True,
        ),
        Column(
            4, _NORMALIZE, syntax.TRUTH_VALUE,
            "Whether to scale each value by the factor over the port's speed, where that is known. Fixed while active.",
            lambda row: row.control.normalize, create=True,
        ),
        Column(
            5, "interfaceTopNNormalizationFactor", INTEGER32.within((1, _MOST)),
            "The speed in b/s to scale values to, 1 Gb/s at first. A change counts from the next report.",
            lambda row: row.control.factor, create=True,
        ),
        Column(
            6, _REMAINING, INTEGER32.within((0, _MOST)),
            "Seconds until the report is ready. Writing it starts a new report, and writing 0 aborts one.",
            lambda row: row.control.remaining(row.now), create=True,
        ),
        Column(
            7, "interfaceTopNDuration", INTEGER32.within((0, _MOST)), "The time remaining that was last written.",
            lambda row: row.control.duration,
        ),
        Column(
            8, "interfaceTopNRequestedSize", INTEGER32, "How many ports the manager wants ranked, 10 at first.",
            lambda row: row.control.requested_size, create=True,
        ),
        Column(
            9, "interfaceTopNGrantedSize", INTEGER32.within((0, _MOST)),
            f"The requested size, brought within 0 to {SIZE_LIMIT}.", lambda row: row.control.granted_size,
        ),
        Column(
            10, "interfaceTopNStartTime", TIME_STAMP, "When the latest report began, or 0.",
            lambda row: row.control.started_at,
        ),
        Column(11, "interfaceTopNOwner", _OWNER_STRING, "Who uses it.", lambda row: row.control.owner, create=True),
        Column(
            12, "interfaceTopNLastCompletionTime", TIME_STAMP, "When a report last became ready, or 0.",
            lambda row: row.control.completed_at,
        ),
        Column(
            13, "interfaceTopNRowStatus", syntax.ROW_STATUS,
            "Only an active row collects or keeps a report. Any other is removed after five minutes.",
            lambda row: row.status, create=True,
        ),
    ],
    editor=_Editor(),
)  # fmt: skip

RESULTS: Table[_Result] = Table(
    (*OBJECTS, 3),
    "interfaceTopNTable",
    "The finished reports. A port whose value is zero is left out.",
    ["interfaceTopNControlIndex", "interfaceTopNIndex"],
    _Results,
    [
        Column(1, "interfaceTopNIndex", INTEGER32.within((1, 65535)), "The rank: 1 has the highest value."),
        Column(
            2, "interfaceTopNDataSourceIndex", INTEGER32.within((1, _MOST)), "The port's ifIndex.",
            lambda row: row.entry.ifindex,
        ),
        Column(
            3, "interfaceTopNValue", GAUGE32, "The value for a 32-bit counter or a share of bandwidth; else 0.",
            lambda row: 0 if row.wide else row.entry.value,
        ),
        Column(
            4, "interfaceTopNValue64", GAUGE64, "The value for a 64-bit counter; else 0.",
            lambda row: row.entry.value if row.wide else 0,
        ),
    ],
)  # fmt: skip


def _caps(context: Context) -> list[int]:
    context.node.counters.ask(context.now)
    return [variable.number for variable in context.stack.topn.supported()]


MODULE = Module(
    "INTERFACETOPN-MIB",
    "interfaceTopNMIB",
    ROOT,
    "Reports that rank the host's ports by one counter.",
    [
        Scalar(
            (*OBJECTS, 1),
            "interfaceTopNCaps",
            syntax.bits(_LABELS),
            "The variables that the kernel, or the driver of some port, counts.",
            _caps,
        ),
        CONTROLS,
        RESULTS,
    ],
    nodes={"interfaceTopNObjects": OBJECTS},
)
