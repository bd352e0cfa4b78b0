"""`oamstack alarms` and `oamstack arc`."""

from collections.abc import Iterator
from typing import cast

from oamstack.base.errors import UsageError
from oamstack.base.faults import ProbableCause
from oamstack.base.text import label, nearest, printable
from oamstack.features.alarms.arc.row import STATE_NAMES, ArcState, Row, Scope, request
from oamstack.features.alarms.model import CAUSES
from oamstack.node.change import Change
from oamstack.northbound.control.command import PortFilter
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.alarms import (
    ALARMS,
    ARC_CLEAR,
    ARC_SET,
    ARC_SHOW,
    Alarm,
    ArcClearArguments,
    ArcRow,
    ArcSetArguments,
)
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()


@HANDLERS.add(ALARMS)
async def alarms(runtime: Runtime, args: PortFilter) -> Items[Alarm]:
    stack = runtime.stack
    for each in stack.node.ports.select(args.port):
        for alarm in stack.alarms.active_of(each):
            found = stack.alarms.describe(each, alarm.kind, runtime.now())
            item: Alarm = {
                "port": each.name,
                "ifindex": alarm.ifindex,
                "index": alarm.index,
                "alarm": alarm.name,
                "probable_cause": alarm.probable_cause,
                "description": alarm.kind.fault.text,
                "time": round(alarm.time, 3),
                "age_s": int(runtime.now() - alarm.raised_at),
                "inhibited": alarm.inhibited,
                "detail": printable(found.text),
                "advice": found.advice,
            }
            yield cast(Alarm, {**item, **found.fields})


def _cause(name: str) -> ProbableCause:
    if name not in CAUSES:
        remedy = nearest(name, CAUSES) or f"one of {', '.join(CAUSES)}"
        raise UsageError(f'No alarm has the probable cause "{printable(name[:40])}"; try {remedy}.')
    return CAUSES[name]


def _names(runtime: Runtime, ports: list[str]) -> list[str]:
    """Rows can outlast their port."""
    return runtime.stack.node.ports.names(ports, list(runtime.stack.alarms.arc.names()))


def _describe(runtime: Runtime, name: str, scope: Scope, row: Row | None) -> ArcRow:
    port = runtime.stack.alarms.arc.ports.get(name)
    return {
        "port": name,
        "ifindex": port.ifindex if port else None,
        "probable_cause": label(scope.cause),
        "notification": label(scope.notification),
        "state": STATE_NAMES[row.state] if row and row.state else "alm",
        "remaining_s": row.remaining(runtime.now()) if row and row.counting else None,
        "storage": label(row.storage) if row else None,
        "active": bool(row and row.active),
    }


def _rows(runtime: Runtime, name: str) -> Iterator[ArcRow]:
    rows = runtime.stack.alarms.arc.rows(name).items()
    for scope, row in sorted(rows, key=lambda item: (item[0].cause, item[0].notification.value)):
        yield _describe(runtime, name, scope, row)


@HANDLERS.add(ARC_SHOW)
async def show(runtime: Runtime, args: PortFilter) -> Items[ArcRow]:
    for name in sorted(runtime.stack.alarms.arc.names()) if args.port is None else _names(runtime, [args.port]):
        for item in _rows(runtime, name):
            yield item


@HANDLERS.add(ARC_SET)
async def set_rows(runtime: Runtime, args: ArcSetArguments) -> Items[ArcRow]:
    """Each row as it then is; its state is alm if it has ended already."""
    table, scope = runtime.stack.alarms.arc, Scope(_cause(args.cause))
    state = ArcState.NALM_QI if args.until_clear else ArcState.NALM_TI if args.seconds else ArcState.NALM

    def build(change: Change) -> list[str]:
        names, now = change.node.ports.names(args.ports), runtime.now()
        for name in names:
            # Every state may become nalm, and nalm any other: so the command replaces whatever the row was doing.
            storage = table.rows(name).get(scope, Row()).storage
            row = request(Row(ArcState.NALM, storage, True), True, state, args.seconds, 0, now)
            table.write(change.by("arc set"), name, scope, row, now)
        return names

    for name in await runtime.commit(build):
        yield _describe(runtime, name, scope, table.rows(name).get(scope))


@HANDLERS.add(ARC_CLEAR)
async def clear(runtime: Runtime, args: ArcClearArguments) -> Items[ArcRow]:
    """The rows that were removed."""
    table, only = runtime.stack.alarms.arc, None if args.cause is None else _cause(args.cause)

    def build(change: Change) -> list[ArcRow]:
        removed = []
        for name in _names(runtime, args.ports):
            for scope, row in table.rows(name).items():
                if only in (None, scope.cause):
                    table.write(change.by("arc clear"), name, scope, None, runtime.now())
                    removed.append(_describe(runtime, name, scope, row))
        return removed

    for item in await runtime.commit(build):
        yield item
