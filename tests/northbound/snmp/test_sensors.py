"""Modules in ENTITY-MIB and ENTITY-SENSOR-MIB, on the simulated clock. The guest holds the values against ethtool."""

import pytest

from oamstack.northbound.snmp.mibs import entity, sensors
from oamstack.northbound.snmp.tree import Tree
from tests.features.health.modules import CABLE, DR4, SECOND, applications, cmis, damaged, qsfp, sfp, words
from tests.features.health.test_part import Optical

TREE = Tree([entity.MODULE, sensors.MODULE])
MODULE = 1_000_000_200
COLUMNS = {column.name: column.oid for column in (*entity.PHYSICAL_TABLE.columns, *sensors.SENSORS.columns)}


def walk(rig, name):
    """The column by index, with those of the first port's module as 0 to 99. Each must answer a GET too."""
    pairs = [pair for pair in TREE.walk(rig.context, COLUMNS[name]) if pair[0][:-1] == COLUMNS[name]]
    assert all(TREE.get(rig.context, oid) == value for oid, value in pairs)
    return {oid[-1] - MODULE: value for oid, (_, value) in pairs if oid[-1] >= MODULE}


def last_change(rig):
    return TREE.get(rig.context, (*entity.ROOT, 1, 4, 1, 0))[1] / 100


def swap(rig, module):
    """Whether entLastChangeTime has moved at the next reading."""
    before, rig.module = last_change(rig), module
    rig.advance(30)
    return last_change(rig) > before


def test_a_module_is_in_its_port_and_its_sensors_are_in_it():
    rig = Optical(sfp(changes=dict(enumerate(b"S\n1".ljust(16), 68))))
    assert walk(rig, "entPhysicalName") == {
        0: b"eth1 Module",
        1: b"eth1 Temperature Sensor",
        2: b"eth1 Voltage Sensor",
        11: b"eth1 Rx Power Sensor",
        21: b"eth1 Tx Power Sensor",
        31: b"eth1 Bias Current Sensor",
    }
    assert list(walk(rig, "entPhysicalContainedIn").values()) == [2, *[MODULE] * 5]
    assert list(walk(rig, "entPhysicalClass").values()) == [9, *[8] * 5]
    labels = [walk(rig, f"entPhysical{name}")[0] for name in ("MfgName", "ModelName", "SerialNum")]
    assert labels == [b"EXAMPLE", b"LR-1", rb"S\x0a1"]
    columns = [walk(rig, f"entPhySensor{name}").values() for name in ("Type", "Scale", "Precision", "Value")]
    assert [*zip(*columns, strict=True)] == [
        (8, 9, 2, 4150),
        (4, 9, 4, 33000),
        (1, 9, 2, -300),
        (1, 9, 2, -200),
        (5, 8, 3, 6200),
    ]
    assert walk(rig, "entPhySensorValueUpdateRate")[1] == 30_000


@pytest.mark.parametrize(
    ("module", "places"),
    [
        (cmis(changes=DR4), [1, 2, *range(11, 15), *range(21, 25), *range(31, 35)]),
        (cmis(changes=applications((4, 0x11, 1, 0x11)) | {128 + 159: 1, 128 + 160: 4}), [1, 11, 15]),
        (cmis(changes={3: 0x02}), [1, 2]),  # in low power mode
        (qsfp(changes=CABLE), [1, 2]),
        (qsfp(changes=words(22, 0, 0, 0) | {220: 0x08}), [*range(11, 15), *range(31, 35)]),
        (sfp(external=True, changes=words(SECOND + 98, 0)), [1, 11, 21, 31]),
        (sfp(changes={8: 4}), []),  # copper
    ],
    ids=lambda value: len(value) if isinstance(value, list) else "",
)
def test_what_is_not_measured_has_no_row(module, places):
    rig = Optical(module)
    assert list(walk(rig, "entPhySensorValue")) == list(walk(rig, "entPhysicalName"))[1:] == places


def test_the_last_change_follows_modules_and_not_their_values():
    rig = Optical()
    assert not swap(rig, sfp(rx=0))
    assert walk(rig, "entPhySensorValue")[11] == -4000
    assert swap(rig, sfp(changes={68: ord("2")}))  # another of the same model
    assert swap(rig, qsfp())
    assert walk(rig, "entPhysicalName")[14] == b"eth1 Lane 4 Rx Power Sensor"
    rig.module = b""
    rig.link(carrier=False)
    pulled = rig.now
    rig.advance(1)
    assert (walk(rig, "entPhysicalName"), last_change(rig)) == ({}, pulled)
    assert (swap(rig, b""), swap(rig, sfp()), len(walk(rig, "entPhySensorValue"))) == (False, True, 5)


def test_rows_outlast_two_failed_readings():
    rig = Optical()
    for module, status in (b"", 2), (sfp(), 1), (damaged(sfp(), 30), 2), (b"", 2):
        assert not swap(rig, module)
        assert (walk(rig, "entPhySensorOperStatus")[11], walk(rig, "entPhySensorValue")[11]) == (status, -300)
        assert 0 <= rig.now - walk(rig, "entPhySensorValueTimeStamp")[11] / 100 < 30
    assert (swap(rig, b""), walk(rig, "entPhysicalName")) == (True, {})


@pytest.mark.parametrize("change", [{"enabled": False}, {"optics_interval_s": 0}])
def test_a_module_that_is_no_longer_read_has_no_rows(change):
    rig = Optical()
    rig.configure(1, **change)
    assert swap(rig, sfp())
    rig.stack.health.refresh(rig.port, rig.now)
    assert walk(rig, "entPhysicalName") == {}


def test_rows_keep_their_indexes_when_the_ifindex_changes():
    rig = Optical()
    rig.add(2)
    rig.advance(1)
    names = walk(rig, "entPhysicalName")
    rig.node.remove_interface(1, rig.now)
    assert list(walk(rig, "entPhySensorValue")) == [101, 102, 111, 121, 131]
    rig.add(9, "eth1")
    rig.advance(1)
    assert (walk(rig, "entPhysicalName"), len(rig.stack.health.transceivers)) == (names, 2)
    column = COLUMNS["entPhySensorValue"]
    for start, found in ((), 1), ((2,), 1), ((MODULE + 11, 0), 21), ((MODULE + 99,), 101):
        assert next(TREE.walk(rig.context, column + start))[0] == (*column, MODULE + found)
    assert next(TREE.walk(rig.context, (*column, 2**32 - 1)))[0] > (*column, 2**32)
