"""TopN reports on a simulated clock, through INTERFACETOPN-MIB's declarations."""

import re

import pytest

from oamstack.cli.topn import bar
from oamstack.features.topn.control import ROW_LIMIT
from oamstack.features.topn.variables import NAMES
from tests.features.alarms.rig import ACTIVE, DESTROY, GO, NOT_IN_SERVICE, NOT_READY, WAIT, Rig
from tests.outside import reference

ABSOLUTE, DELTA, BANDWIDTH = 1, 2, 3
ONE = (1,)


def columns(**values):
    return {f"interfaceTopN{name}": value for name, value in values.items()}


def host(*speeds, start=0):
    rig = Rig(0)
    for ifindex, speed in enumerate(speeds, 1):
        rig.add(ifindex, enabled=False, speed_mbps=speed)
        rig.counters[ifindex] = {"rx_bytes": start}
    return rig


def begin(rig, variable="ifInOctets", sample=DELTA, seconds=10, index=ONE, **more):
    values = columns(ObjectVariable=NAMES.index(variable), ObjectSampleType=sample, TimeRemaining=seconds, **more)
    change = rig.set(index, interfaceTopNRowStatus=GO, **values)
    rig.advance(0)
    return change


def receive(rig, *octets, seconds=10.1):
    for ifindex, amount in enumerate(octets, 1):
        rig.counters[ifindex]["rx_bytes"] += amount
    rig.advance(seconds)


def report(rig):
    found = [rig.walk(f"interfaceTopN{name}").values() for name in ("DataSourceIndex", "Value", "Value64")]
    return list(zip(*found, strict=True))


def read(rig, *names):
    return [rig.get(f"interfaceTopN{name}", ONE) for name in names]


def test_variables_are_numbered_as_in_the_published_mib():
    text = (reference("mibs") / "INTERFACETOPN-MIB.txt").read_text()
    published = re.findall(r"(\w+)\((\d+)\)", text[text.index("BITS") :])
    assert published[:76] == [(name, str(number)) for number, name in enumerate(NAMES)]


@pytest.mark.parametrize(
    ("variable", "sample", "expected"),
    [
        ("ifInOctets", DELTA, [(3, 2**32 - 1, 0), (1, 500, 0)]),
        ("ifHCInOctets", DELTA, [(3, 0, 2**33), (1, 0, 500)]),
        ("ifInOctets", ABSOLUTE, [(1, 507, 0), (2, 7, 0), (3, 7, 0)]),
        ("ifHCInOctets", ABSOLUTE, [(3, 0, 2**33 + 7), (1, 0, 507), (2, 0, 7)]),
    ],
)
def test_values_and_their_columns(variable, sample, expected):
    rig = host(1000, 1000, 1000, start=7)
    begin(rig, variable, sample)
    receive(rig, 500, 0, 2**33)
    assert report(rig) == expected


def test_bandwidth_is_in_thousandths_and_needs_a_speed():
    rig = host(100, 100_000, None, 10)
    begin(rig, "ifHCInOctets", BANDWIDTH)
    receive(rig, 62_600_000, 12_510_000_000, 10**9, 10**9)
    assert report(rig) == [(4, 1000, 0), (1, 500, 0), (2, 100, 0)]


def test_unicast_is_packets_less_multicast_even_when_the_driver_counts_those_late():
    rig = host(1000)
    rig.counters[1] |= {"rx_packets": 1000, "multicast": 100}
    begin(rig, "ifInUcastPkts")
    for name, amount in ("rx_packets", 50), ("multicast", 20):
        rig.counters[1][name] += amount
        rig.advance(5.1)
    assert report(rig) == [(1, 30, 0)]


def test_normalization():
    rig = host(10, 1000, 100_000, None, 400_000)
    begin(rig, NormalizationReq=1, NormalizationFactor=10**9)
    receive(rig, 300, 300, 300, 200, 300)
    assert report(rig) == [(1, 30_000, 0), (2, 300, 0), (4, 200, 0), (3, 3, 0)]


def test_resets_wraps_and_ports_that_come_and_go():
    rig = host(1000, 1000, 1000, 1000, start=1000)
    rig.counters[2]["rx_bytes"] = 2**32 - 10
    begin(rig)
    receive(rig, 100, 5, 9999, 9999, seconds=2)
    rig.counters[1]["rx_bytes"], rig.counters[2]["rx_bytes"] = 0, 5
    for ifindex in 3, 4:
        rig.node.remove_interface(ifindex, rig.now)
    rig.add(4, enabled=False)
    rig.advance(2)
    receive(rig, 5000, 0, 0, 1)
    assert report(rig) == [(1, 5100, 0), (2, 15, 0), (4, 1, 0)]


def test_countdown_restart_and_abort():
    rig = host(1000)
    begin(rig)
    receive(rig, 5, seconds=3.5)
    assert (read(rig, "TimeRemaining", "Duration", "StartTime", "LastCompletionTime"), report(rig)) == (
        [7, 10, 10_000, 0],
        [],
    )
    rig.set(ONE, interfaceTopNTimeRemaining=20)
    rig.advance(0)
    receive(rig, 8, seconds=19.9)
    assert (read(rig, "TimeRemaining"), report(rig)) == ([1], [])
    receive(rig, 0, seconds=0.2)
    receive(rig, 99)
    assert read(rig, "TimeRemaining", "Duration", "StartTime", "LastCompletionTime") == [0, 20, 10_350, 12_350]
    assert report(rig) == [(1, 8, 0)]
    rig.set(ONE, interfaceTopNTimeRemaining=5)
    assert not report(rig)
    receive(rig, 5, seconds=2)
    rig.set(ONE, interfaceTopNTimeRemaining=0)
    receive(rig, 5)
    assert (read(rig, "TimeRemaining", "Duration", "LastCompletionTime"), report(rig)) == ([0, 0, 12_350], [])


def test_row_status():
    rig = host(1000, start=3)
    assert rig.refused(ONE, **columns(RowStatus=GO))[0] == "inconsistentValue"
    for index in (0,), (65536,), (1, 1):
        assert rig.refused(index, **columns(RowStatus=WAIT))[0] == "noCreation"
    rig.set(ONE, **columns(RowStatus=WAIT, TimeRemaining=5, Owner=b"noc"))
    assert read(rig, "RowStatus", "ObjectVariable", "RequestedSize", "GrantedSize") == [NOT_READY, None, 10, 10]
    assert rig.refused(ONE, **columns(ObjectSampleType=BANDWIDTH, NormalizationReq=1))[0] == "inconsistentValue"
    rig.set(ONE, **columns(ObjectVariable=0, ObjectSampleType=ABSOLUTE))
    rig.advance(60)
    assert read(rig, "RowStatus", "TimeRemaining", "StartTime") == [NOT_IN_SERVICE, 5, 0]
    rig.set(ONE, **columns(RowStatus=ACTIVE))
    for name in "ObjectVariable", "ObjectSampleType", "NormalizationReq":
        value = 6 if name == "ObjectVariable" else 1
        assert rig.refused(ONE, **columns(**{name: value})) == ("inconsistentValue", f"interfaceTopN{name}")
    rig.advance(400)
    assert report(rig) == [(1, 3, 0)]
    rig.undo(rig.set(ONE, **columns(RowStatus=DESTROY)))
    assert report(rig) == [(1, 3, 0)]
    rig.set(ONE, **columns(RowStatus=NOT_IN_SERVICE, ObjectVariable=6))
    assert not report(rig)
    rig.advance(301)
    assert read(rig, "RowStatus") == [None]


def test_sizes_and_walks_with_many_ports():
    rig = host(*[1000] * 1200)
    begin(rig, seconds=2, RequestedSize=2**31 - 1)
    begin(rig, seconds=2, index=(9,), RequestedSize=1)
    rig.set((9,), interfaceTopNRequestedSize=2)
    begin(rig, seconds=2, index=(5,), RequestedSize=-4)
    rig.advance(0.5)
    receive(rig, *range(1, 1201), seconds=2)
    assert list(rig.walk("interfaceTopNGrantedSize").values()) == [4096, 0, 2]
    assert [value for _, value, _ in report(rig)] == [*range(1200, 0, -1), 1200, 1199]
    assert list(rig.walk("interfaceTopNValue", (1, 1199, 5))) == [(1, 1200), (9, 1), (9, 2)]
    rig.set(ONE, interfaceTopNRequestedSize=1)
    assert len(report(rig)) == 3


def test_control_rows_are_bounded():
    rig = host(1000)
    for index in range(1, ROW_LIMIT + 1):
        begin(rig, index=(index,))
    assert rig.refused((99,), **columns(RowStatus=WAIT))[0] == "resourceUnavailable"
    rig.set_many(*(("interfaceTopNRowStatus", (index,), DESTROY) for index in range(1, ROW_LIMIT + 1)))
    assert not rig.stack.topn.runs


def test_a_variable_of_some_drivers_is_offered_once_a_port_has_it():
    rig, number = host(1000, 1000), NAMES.index("dot3StatsSymbolErrors")

    def offered():
        rig.advance(1)
        return bool(rig.get("interfaceTopNCaps")[number // 8] & 0x80 >> number % 8)

    assert not offered()
    assert rig.refused(ONE, **columns(RowStatus=GO, ObjectVariable=number))[0] == "wrongValue"
    rig.counters[2]["aSymbolErrorDuringCarrier"] = 4
    assert offered()
    begin(rig, "dot3StatsSymbolErrors", ABSOLUTE, 1)
    rig.advance(2)
    assert report(rig) == [(2, 4, 0)]


def test_bars():
    assert [bar(value, 320) for value in (320, 12)] == ["█" * 40, "█▌"]
    assert bar(1, 10**9) == "▏"
