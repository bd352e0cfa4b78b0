"""ENTITY-SENSOR-MIB (RFC 3433): what each port's optical module measures."""

from collections.abc import Callable
from typing import Any

from oamstack.northbound.snmp import transceivers
from oamstack.northbound.snmp.objects import Column, Module, Table
from oamstack.northbound.snmp.syntax import ADMIN_STRING, INTEGER32, TIME_STAMP, UNSIGNED32, Syntax, enumerated, oid
from oamstack.northbound.snmp.transceivers import Row, Sensor

ROOT = oid("1.3.6.1.2.1.99")
_NAME = "ENTITY-SENSOR-MIB"
_MILLI, _UNITS = 8, 9
_OK, _UNAVAILABLE = 1, 2


def _enumeration(name: str, description: str, labels: str) -> Syntax:
    return enumerated(dict(enumerate(labels.split(), 1))).convention(_NAME, name, description)


_TYPE = _enumeration(
    "EntitySensorDataType",
    "The unit that a sensor measures in.",
    "other unknown voltsAC voltsDC amperes watts hertz celsius percentRH rpm cmm truthvalue",
)
_SCALE = _enumeration(
    "EntitySensorDataScale",
    "The SI prefix of a unit.",
    "yocto zepto atto femto pico nano micro milli units kilo mega giga tera exa peta zetta yotta",
)
_STATUS = _enumeration("EntitySensorStatus", "Whether a sensor can be read.", "ok unavailable nonoperational")
_PRECISION = INTEGER32.within((-8, 9)).convention(_NAME, "EntitySensorPrecision", "A count of decimal places.")
_VALUE = INTEGER32.within((-(10**9), 10**9)).convention(_NAME, "EntitySensorValue", "A number without its point.")


def _column(
    number: int, name: str, syntax: Syntax, description: str, read: Callable[[Row, Sensor], Any], units: str = ""
) -> Column[Row]:
    """The module's own row is no sensor, and so has no instance."""
    return Column(number, name, syntax, description, lambda row: row.sensor and read(row, row.sensor), units=units)


SENSORS: Table[Row] = Table(
    (*ROOT, 1, 1),
    "entPhySensorTable",
    "The temperature and supply voltage of each module, and the light and bias of each lane, if it measures them.",
    ["entPhysicalIndex"],
    transceivers.Rows,
    [
        _column(1, "entPhySensorType", _TYPE, "Its unit; other for light, in dBm.", lambda _, s: s.quantity.type),
        _column(
            2, "entPhySensorScale", _SCALE, "Milli for bias, else units.",
            lambda _, s: _MILLI if s.quantity.milli else _UNITS,
        ),
        _column(
            3, "entPhySensorPrecision", _PRECISION, "The value's decimal places.", lambda _, s: s.quantity.precision
        ),
        _column(4, "entPhySensorValue", _VALUE, "The last reading. No light at all is -40 dBm.", lambda _, s: s.value),
        _column(
            5, "entPhySensorOperStatus", _STATUS, "Unavailable if the last try to read the module failed.",
            lambda row, _: _OK if row.transceiver.answers else _UNAVAILABLE,
        ),
        _column(6, "entPhySensorUnitsDisplay", ADMIN_STRING, "Its unit, for people.", lambda _, s: s.quantity.units),
        _column(
            7, "entPhySensorValueTimeStamp", TIME_STAMP, "When the module was last asked.",
            lambda row, _: row.transceiver.asked_at,
        ),
        _column(
            8, "entPhySensorValueUpdateRate", UNSIGNED32, "How often it is asked: the port's optics_interval_s.",
            lambda row, _: row.port.settings.optics_interval_s * 1000, "milliseconds",
        ),
    ],
)  # fmt: skip

MODULE = Module(
    _NAME,
    "entitySensorMIB",
    ROOT,
    "The sensors of the ports' optical modules.",
    [SENSORS],
    nodes={"entitySensorObjects": (*ROOT, 1)},
)
