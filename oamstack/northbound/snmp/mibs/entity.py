"""ENTITY-MIB (RFC 2737), as far as PTOPO-MIB needs it: one chassis, its ports, and the interface of each."""

import bisect
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from oamstack.features.stack import Stack
from oamstack.features.topology.inventory import CHASSIS_INDEX
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp.objects import Column, Context, Module, Scalar, Table
from oamstack.northbound.snmp.syntax import (
    ADMIN_STRING,
    AUTONOMOUS_TYPE,
    INTEGER32,
    NEVER,
    ROW_POINTER,
    TIME_STAMP,
    ZERO_DOT_ZERO,
    Oid,
    SetError,
    Status,
    enumerated,
    oid,
)

R = TypeVar("R")
ROOT = oid("1.3.6.1.2.1.47")
_IF_INDEX = oid("1.3.6.1.2.1.2.2.1.1")
_MAX = 2**31 - 1
_CLASSES = "other unknown chassis backplane container powerSupply fan sensor module port stack"
_CHASSIS, _PORT = 3, 10

PHYSICAL_INDEX = INTEGER32.within((1, _MAX)).convention("ENTITY-MIB", "PhysicalIndex", "An entPhysicalIndex.")
PHYSICAL_CLASS = enumerated(dict(enumerate(_CLASSES.split(), 1))).convention(
    "ENTITY-MIB", "PhysicalClass", "The general kind of a component."
)


class _PortRows(Generic[R]):
    """One row for each port, indexed by its entPhysicalIndex and a fixed suffix."""

    def __init__(self, context: Context, row_of: Callable[[int, Port], R], suffix: Oid = ()) -> None:
        self._inventory, self._row_of, self._suffix = context.stack.topology.inventory, row_of, suffix

    def get(self, index: Oid) -> R | None:
        port = self._inventory.ports.get(index[0]) if index and index[1:] == self._suffix else None
        return self._row_of(index[0], port) if port else None

    def after(self, index: Oid) -> Iterator[tuple[Oid, R]]:
        order = self._inventory.indexes
        for position in range(bisect.bisect_left(order, index[0] if index else 0), len(order)):
            if (whole := (number := order[position], *self._suffix)) > index:
                yield whole, self._row_of(number, self._inventory.ports[number])


class Component(NamedTuple):
    """The chassis has no `port`."""

    stack: Stack
    number: int
    port: Port | None


class _Components:
    def __init__(self, context: Context) -> None:
        self._stack = stack = context.stack
        self._ports = _PortRows(context, lambda number, port: Component(stack, number, port))

    def get(self, index: Oid) -> Component | None:
        return Component(self._stack, CHASSIS_INDEX, None) if index == (CHASSIS_INDEX,) else self._ports.get(index)

    def after(self, index: Oid) -> Iterator[tuple[Oid, Component]]:
        if index < (CHASSIS_INDEX,):
            yield (CHASSIS_INDEX,), Component(self._stack, CHASSIS_INDEX, None)
        yield from self._ports.after(index)


def _description(row: Component) -> str:
    if row.port:
        return f"Ethernet port ({row.port.interface.kind})" if row.port.interface.kind else "Ethernet port"
    return row.stack.node.host.description


def _hardware(number: int, name: str, field: str, size: int = 255) -> Column[Component]:
    def read(row: Component) -> str:
        return "" if row.port else getattr(row.stack.node.host.hardware, field)

    description = f"The chassis's {field}, if the firmware tells it; else empty."
    return Column(number, name, ADMIN_STRING.within((0, size)), description, read)


def _alias(row: Component) -> str:
    inventory = row.stack.topology.inventory
    if row.port:
        return ""
    return (inventory.mac or b"").hex(":") if inventory.alias is None else inventory.alias


def _write_alias(change: Change, row: Component, alias: str) -> None:
    if row.port:
        raise SetError(Status.NOT_WRITABLE)  # a port goes by its ifAlias (RFC 2922)
    row.stack.topology.write_alias(change, alias)


PHYSICAL_TABLE = Table[Component](
    (*ROOT, 1, 1, 1),
    "entPhysicalTable",
    "The chassis, which is row 1, and its Ethernet ports. A port keeps its index across restarts.",
    ["entPhysicalIndex"],
    _Components,
    [
        Column(1, "entPhysicalIndex", PHYSICAL_INDEX, "The component's number."),
        Column(2, "entPhysicalDescr", ADMIN_STRING, "What the component is.", _description),
        Column(3, "entPhysicalVendorType", AUTONOMOUS_TYPE, "Always 0.0: unknown.", lambda _: ZERO_DOT_ZERO),
        Column(
            4,
            "entPhysicalContainedIn",
            INTEGER32.within((0, _MAX)),
            "The chassis for a port, and 0 for the chassis.",
            lambda row: CHASSIS_INDEX if row.port else 0,
        ),
        Column(5, "entPhysicalClass", PHYSICAL_CLASS, "Chassis or port.", lambda row: _PORT if row.port else _CHASSIS),
        Column(
            6,
            "entPhysicalParentRelPos",
            INTEGER32.within((-1, _MAX)),
            "A port's place in the order in which ports were first seen; -1 for the chassis.",
            lambda row: row.number - CHASSIS_INDEX if row.port else -1,
        ),
        Column(
            7,
            "entPhysicalName",
            ADMIN_STRING,
            "The interface's name, or the system's.",
            lambda row: row.port.interface.name if row.port else row.stack.node.system_name,
        ),
        _hardware(11, "entPhysicalSerialNum", "serial", 32),
        _hardware(12, "entPhysicalMfgName", "vendor"),
        _hardware(13, "entPhysicalModelName", "model"),
        Column(
            14,
            "entPhysicalAlias",
            ADMIN_STRING.within((0, 32)),
            "Empty for a port. For the chassis, its MAC address until a manager writes a name, which is saved and"
            " becomes the LLDP chassis ID unless the configuration gives one.",
            _alias,
            _write_alias,
        ),
    ],
)

ALIAS_MAPPING_TABLE = Table[Port](
    (*ROOT, 1, 3, 2),
    "entAliasMappingTable",
    "The interface of each port.",
    ["entPhysicalIndex", "entAliasLogicalIndexOrZero"],
    lambda context: _PortRows(context, lambda _number, port: port, (0,)),
    [
        Column(1, "entAliasLogicalIndexOrZero", INTEGER32.within((0, _MAX)), "Always 0: every naming scope."),
        Column(2, "entAliasMappingIdentifier", ROW_POINTER, "Its ifIndex.", lambda port: (*_IF_INDEX, port.ifindex)),
    ],
)

MODULE = Module(
    "ENTITY-MIB",
    "entityMIB",
    ROOT,
    "The physical components that PTOPO-MIB refers to.",
    [
        PHYSICAL_TABLE,
        ALIAS_MAPPING_TABLE,
        Scalar(
            (*ROOT, 1, 4, 1),
            "entLastChangeTime",
            TIME_STAMP,
            "When a component last came, went or was renamed.",
            lambda context: context.stack.topology.inventory.changed_at or NEVER,
        ),
    ],
    nodes={
        "entityMIBObjects": (*ROOT, 1),
        "entityPhysical": (*ROOT, 1, 1),
        "entityMapping": (*ROOT, 1, 3),
        "entityGeneral": (*ROOT, 1, 4),
    },
)
