"""ENTITY-MIB (RFC 2737): one chassis, its ports, the interface of each, and their optical modules and sensors."""

import bisect
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from oamstack.features.stack import Stack
from oamstack.features.topology.inventory import CHASSIS_INDEX
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.northbound.snmp import transceivers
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
_CHASSIS, _SENSOR, _MODULE, _PORT = 3, 8, 9, 10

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
    """A row of entPhysicalTable. Only the chassis has the `stack`, to write its alias."""

    kind: int
    parent: int
    position: int
    name: str
    description: str
    serial: str = ""
    vendor: str = ""
    model: str = ""
    alias: str = ""
    stack: Stack | None = None


def _chassis(stack: Stack) -> Component:
    node, inventory, hardware = stack.node, stack.topology.inventory, stack.node.host.hardware
    alias = (inventory.mac or b"").hex(":") if inventory.alias is None else inventory.alias
    labels = hardware.serial, hardware.vendor, hardware.model, alias
    return Component(_CHASSIS, 0, -1, node.system_name, node.host.description, *labels, stack)


def _port(number: int, port: Port) -> Component:
    description = f"Ethernet port ({port.interface.kind})" if port.interface.kind else "Ethernet port"
    return Component(_PORT, CHASSIS_INDEX, number - CHASSIS_INDEX, port.interface.name, description)


def _in_port(row: transceivers.Row) -> Component:
    if row.sensor:
        name = f"{row.port.name} {row.sensor.title}"
        return Component(_SENSOR, row.module_index, row.place, name, name)
    optics = row.transceiver.optics
    description = f"{optics.vendor} {optics.part} ({optics.standard})".strip()
    labels = optics.serial, optics.vendor, optics.part
    return Component(_MODULE, row.port_index, 1, f"{row.port.name} Module", description, *labels)


class _Components:
    def __init__(self, context: Context) -> None:
        self._stack, self._ports, self._in_ports = context.stack, _PortRows(context, _port), transceivers.Rows(context)

    def get(self, index: Oid) -> Component | None:
        if row := self._in_ports.get(index):
            return _in_port(row)
        return _chassis(self._stack) if index == (CHASSIS_INDEX,) else self._ports.get(index)

    def after(self, index: Oid) -> Iterator[tuple[Oid, Component]]:
        if index < (CHASSIS_INDEX,):
            yield (CHASSIS_INDEX,), _chassis(self._stack)
        yield from self._ports.after(index)
        yield from ((found, _in_port(row)) for found, row in self._in_ports.after(index))


def _hardware(number: int, name: str, field: str, size: int = 255) -> Column[Component]:
    description = f"The {field} of the chassis or of a module, if it tells it; else empty."
    return Column(number, name, ADMIN_STRING.within((0, size)), description, attrgetter(field))


def _write_alias(change: Change, row: Component, alias: str) -> None:
    if not row.stack:
        raise SetError(Status.NOT_WRITABLE)  # a port goes by its ifAlias (RFC 2922)
    row.stack.topology.write_alias(change, alias)


def _last_change(context: Context) -> float:
    return max(context.stack.topology.inventory.changed_at or NEVER, context.stack.health.transceivers_changed_at)


PHYSICAL_TABLE = Table[Component](
    (*ROOT, 1, 1, 1),
    "entPhysicalTable",
    "The chassis, which is row 1, its Ethernet ports, their optical modules and those modules' sensors. Each keeps its"
    " index across restarts.",
    ["entPhysicalIndex"],
    _Components,
    [
        Column(1, "entPhysicalIndex", PHYSICAL_INDEX, "The component's number."),
        Column(2, "entPhysicalDescr", ADMIN_STRING, "What the component is.", lambda row: row.description),
        Column(3, "entPhysicalVendorType", AUTONOMOUS_TYPE, "Always 0.0: unknown.", lambda _: ZERO_DOT_ZERO),
        Column(
            4,
            "entPhysicalContainedIn",
            INTEGER32.within((0, _MAX)),
            "A sensor's module, a module's port, a port's chassis, and 0 for the chassis.",
            lambda row: row.parent,
        ),
        Column(5, "entPhysicalClass", PHYSICAL_CLASS, "Chassis, port, module or sensor.", lambda row: row.kind),
        Column(
            6,
            "entPhysicalParentRelPos",
            INTEGER32.within((-1, _MAX)),
            "A port's place in the order in which ports were first seen; 1 for a module; the last two digits of a"
            " sensor's index; -1 for the chassis.",
            lambda row: row.position,
        ),
        Column(
            7,
            "entPhysicalName",
            ADMIN_STRING,
            "The interface's name, or the system's. That of a module or a sensor begins with the interface's.",
            lambda row: row.name,
        ),
        _hardware(11, "entPhysicalSerialNum", "serial", 32),
        _hardware(12, "entPhysicalMfgName", "vendor"),
        _hardware(13, "entPhysicalModelName", "model"),
        Column(
            14,
            "entPhysicalAlias",
            ADMIN_STRING.within((0, 32)),
            "Empty but for the chassis. There it is its MAC address until a manager writes a name, which is saved and"
            " becomes the LLDP chassis ID unless the configuration gives one.",
            lambda row: row.alias,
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
    "The physical components that PTOPO-MIB and ENTITY-SENSOR-MIB refer to.",
    [
        PHYSICAL_TABLE,
        ALIAS_MAPPING_TABLE,
        Scalar(
            (*ROOT, 1, 4, 1),
            "entLastChangeTime",
            TIME_STAMP,
            "When a component last came, went or was renamed.",
            _last_change,
        ),
    ],
    nodes={
        "entityMIBObjects": (*ROOT, 1),
        "entityPhysical": (*ROOT, 1, 1),
        "entityMapping": (*ROOT, 1, 3),
        "entityGeneral": (*ROOT, 1, 4),
    },
)
