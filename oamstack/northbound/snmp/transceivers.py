"""Each port's optical module and its sensors, as rows of ENTITY-MIB.

A row's entPhysicalIndex is FIRST, plus 100 times that of its port, plus its place. So it lasts as the port's does.
"""

import bisect
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

from oamstack.features.health.optics import Gauge, dbm
from oamstack.features.health.part import Transceiver
from oamstack.node.port import Port
from oamstack.northbound.snmp.objects import Context
from oamstack.northbound.snmp.syntax import Oid

FIRST = 10**9
_PLACES = 100
_LAST_PORT = 10**7 - 1  # the highest entPhysicalIndex of a port that leaves room for these rows


class DataType(IntEnum):
    OTHER = 1
    VOLTS_DC = 4
    AMPERES = 5
    CELSIUS = 8


class Quantity(NamedTuple):
    """What a sensor measures. `field` is that of Optics, and `convert` turns its value into `units`."""

    field: str
    title: str
    type: DataType
    units: str
    precision: int
    milli: bool = False
    convert: Callable[[float], float] = float


# By the place of the first lane. RFC 3433 has no type for dBm. LibreNMS takes `other` for that if the name has
# "Rx Power Sensor" or "Tx Power Sensor" in it, and would show `watts` as electric power.
_QUANTITIES = {
    1: Quantity("temperature", "Temperature Sensor", DataType.CELSIUS, "degrees Celsius", 2),
    2: Quantity("voltage", "Voltage Sensor", DataType.VOLTS_DC, "V", 4),
    11: Quantity("rx_power", "Rx Power Sensor", DataType.OTHER, "dBm", 2, convert=dbm),
    21: Quantity("tx_power", "Tx Power Sensor", DataType.OTHER, "dBm", 2, convert=dbm),
    31: Quantity("bias", "Bias Current Sensor", DataType.AMPERES, "mA", 3, milli=True),
}


class Sensor(NamedTuple):
    quantity: Quantity
    gauge: Gauge
    lane: int

    @property
    def title(self) -> str:
        return f"Lane {self.lane} " * (len(self.gauge.values) > 1) + self.quantity.title

    @property
    def value(self) -> int:
        return round(self.quantity.convert(self.gauge.values[self.lane]) * 10.0**self.quantity.precision)


class Row(NamedTuple):
    """The module itself is at place 0, and has no `sensor`."""

    port: Port
    port_index: int
    place: int
    transceiver: Transceiver
    sensor: Sensor | None = None

    @property
    def module_index(self) -> int:
        return FIRST + self.port_index * _PLACES


class Rows:
    def __init__(self, context: Context) -> None:
        self._inventory, self._present = context.stack.topology.inventory, context.stack.health.transceivers

    def _of(self, port_index: int) -> Iterator[tuple[Oid, Row]]:
        port, order = self._inventory.ports.get(port_index), self._inventory.indexes
        if not port or port not in self._present or port_index > _LAST_PORT or order[-1] >= FIRST:
            return
        module = Row(port, port_index, 0, self._present[port])
        yield (module.module_index,), module
        for first, quantity in _QUANTITIES.items():
            gauge = getattr(module.transceiver.optics, quantity.field)
            for lane in gauge.values if gauge else ():
                row = Row(port, port_index, first + lane - 1, module.transceiver, Sensor(quantity, gauge, lane))
                yield (row.module_index + row.place,), row

    def get(self, index: Oid) -> Row | None:
        return dict(self._of(_port_index(index))).get(index)

    def after(self, index: Oid) -> Iterator[tuple[Oid, Row]]:
        order = self._inventory.indexes
        for at in range(bisect.bisect_left(order, _port_index(index)), len(order)):
            yield from (pair for pair in self._of(order[at]) if pair[0] > index)


def _port_index(index: Oid) -> int:
    return (index[0] - FIRST) // _PLACES if index else 0
