import sys

import pytest
from scapy.utils import RawPcapReader

from oamstack.base.faults import Condition
from oamstack.features.topology import table
from oamstack.features.topology.events import TooManyNeighbors, TopologyReported, UnexpectedNeighbor
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Identifier, ManagementAddress, OtherTlv
from tests.features.topology.network import frame, mac
from tests.outside import reference

SOURCE = mac(0xAA000001)
IPV4, IPV6 = b"\x01\xc0\0\2\1", b"\x02" + bytes(15) + b"\1"


def entry_of(station):
    (connection,) = station.topology.neighbors_of(station.node.ports.named("eth0"))
    return connection.entry


@pytest.mark.parametrize(
    ("subtype", "value", "kept"),
    [
        *[(subtype, b"x" * 32, True) for subtype in (1, 2, 3)],
        *[(subtype, b"x" * 33, False) for subtype in (1, 2, 3)],
        (4, mac(7), True),
        (4, b"02:00:00:00:00:07", False),
        (4, b"\x01\x80\xc2\0\0\x0e", False),
        (5, IPV4, True),
        (5, IPV6, True),
        (5, IPV4[:-1], False),
        (5, b"\x10" + b"n" * 21, False),
        (5, b"\x10", False),
        *[(subtype, mac(7), False) for subtype in (0, 6, 7, 8, 255)],
    ],
)
def test_a_chassis_id_is_kept_whole_or_becomes_the_source(station, subtype, value, kept):
    station.hear(frame(chassis=Identifier(subtype, value)))
    assert entry_of(station).endpoint[:2] == ((subtype, value) if kept else (4, SOURCE))


@pytest.mark.parametrize(
    ("subtype", "value", "kept"),
    [
        *[(subtype, b"x" * 32, True) for subtype in (1, 2)],
        *[(subtype, b"x" * 255, False) for subtype in (1, 2)],
        (3, mac(7), True),
        (3, mac(7) + b"\0", False),
        (4, IPV4, True),
        (4, IPV6[:5], False),
        *[(subtype, mac(7), False) for subtype in (0, 5, 6, 7, 8)],
    ],
)
def test_a_port_id_is_kept_whole_or_becomes_the_source(station, subtype, value, kept):
    station.hear(frame(port=Identifier(subtype, value)))
    assert entry_of(station).endpoint[2:] == ((subtype, value) if kept else (3, SOURCE))


def test_the_cisco_switches(station):
    with RawPcapReader(str(reference("captures/cisco-lldp-and-cdp.pcap"))) as capture:
        for data, _ in capture:
            station.hear(data)
    assert station.neighbors("eth0", "neighbor", "neighbor_port", "port_id_subtype", "capabilities") == [
        ("S2.cisco.com", "Uplink to S1", "interfaceAlias", ["bridge"]),
        ("S1.cisco.com", "Fa0/13", "local", ["bridge"]),
    ]
    assert station.counts() == (2, 0, 0, 0)


def test_ipv4_is_the_preferred_address_and_addresses_are_bounded(station):
    many = [ManagementAddress(2, bytes(15) + bytes([n])) for n in range(20)]
    station.hear(
        frame(addresses=(many[0], many[0], ManagementAddress(1, b"bad"), ManagementAddress(1, IPV4[1:]), *many))
    )
    ((address, addresses),) = station.neighbors("eth0", "address", "addresses")
    assert (address, len(addresses), len(set(addresses))) == ("192.0.2.1", 8, 8)


@pytest.mark.parametrize(("ttl", "max_hold", "lasts"), [(20, 300, 20), (65535, 300, 300), (120, 7, 7)])
def test_age_out_at_the_lesser_of_ttl_and_max_hold_time(network, station, ttl, max_hold, lasts):
    station.hear(frame(ttl=ttl))
    station.commit(lambda change: change.set_host("topology.max_hold_time_s", max_hold))
    network.advance(lasts - 1)
    station.hear(frame(ttl=ttl))
    network.advance(lasts - 0.1)
    assert station.names() == ["switch1"]
    network.advance(0.2)
    assert (station.names(), station.counts()) == ([], (1, 1, 0, 1))


def test_a_shorter_ttl_takes_effect(network, station):
    station.hear(frame(ttl=120))
    station.hear(frame(ttl=2))
    network.advance(2.1)
    assert not station.names()


def test_ttl_0_removes_only_its_sender(station):
    for data in frame(1), frame(2), frame(1, ttl=0), frame(3, ttl=0):
        station.hear(data)
    assert (station.names(), station.counts()) == (["switch2"], (2, 1, 0, 0))


def test_a_repeated_frame_is_not_decoded_and_unknown_tlvs_change_nothing(network, station, monkeypatch):
    station.hear(frame())
    changed = station.topology.ledger.changed_at
    network.advance(5)
    station.hear(last := frame(others=(OtherTlv(127, b"\0\x80\xc2\1\0\1"), OtherTlv(60, b"?"))))
    monkeypatch.setattr(lldpdu, "decode", None)
    station.hear(last)
    monkeypatch.undo()
    assert (station.names(), station.topology.ledger.changed_at) == (["switch1"], changed)


def test_bad_frames_are_counted_and_teach_nothing(station):
    station.hear(frame()[:20])
    station.hear(frame(destination=bytes.fromhex("0180c2000001")))
    station.hear(frame(source=b"\xff" * 6))
    counters = station.topology.counters()
    assert (station.names(), counters["frames_malformed"], counters["frames_discarded"]) == ([], 1, 2)


def test_a_looped_port_does_not_learn_itself_but_two_ports_learn_each_other(network):
    station = network.station(ports=3)
    network.join(station, station, "eth0", "eth0")
    network.join(station, station, "eth1", "eth2")
    network.advance(5)
    assert [station.neighbors(f"eth{n}", "neighbor_port") for n in range(3)] == [[], [("eth2",)], [("eth1",)]]


def test_100_000_neighbors_on_one_port(network, station):
    station.hear(frame(0), "eth1")
    template = frame(0, system_name=None)

    def flood(numbers):
        for number in numbers:
            station.hear(template.replace(mac(0xAA000000), mac(0xAA000000 + number)))
            if number % 1000 == 0:
                network.advance(0.1)

    flood(range(1000))
    blocks = sys.getallocatedblocks()
    flood(range(1000, 100_000))
    assert sys.getallocatedblocks() - blocks < 2000
    assert station.counts() == (33, 0, 100_000 - 32, 0)
    assert (len(station.names()), station.names("eth1")) == (32, ["switch0"])
    assert len(station.times(TooManyNeighbors)) == 1


def test_a_full_host_still_takes_the_first_neighbor_of_each_port(network, station, monkeypatch):
    monkeypatch.setattr(table, "EXTRA_NEIGHBOR_LIMIT", 3)
    for port in "eth0", "eth1":
        for number in range(10):
            station.hear(frame(number), port)
    assert (len(station.names()), len(station.names("eth1"))) == (4, 1)
    station.change_link(carrier=False)
    station.hear(frame(9), "eth1")
    assert (station.names("eth1"), station.topology.ledger.extra_neighbors) == (["switch0", "switch9"], 1)


def test_an_oam_peer_gives_a_row_that_lldp_takes_over(network):
    a, b = network.pair(b={"lldp": "off"})
    keys = "neighbor", "learned_by", "oam_peer"
    assert a.neighbors("eth0", *keys) == [("02:00:00:62:00:00", "oam", True)]
    network.advance(400)
    b.set(lldp="on")
    assert (a.neighbors("eth0", *keys), a.counts()) == ([("b", "lldp", True)], (1, 0, 0, 0))
    b.set(lldp="off")
    network.advance(3)
    assert (a.neighbors("eth0", "learned_by"), a.counts()) == ([("oam",)], (2, 1, 0, 0))
    network.cables.far.clear()
    network.advance(6)
    assert (a.names(), a.counts()) == ([], (2, 2, 0, 1))


def test_a_media_converter_and_the_switch_behind_it_are_two_rows(network):
    a, _ = network.pair(b={"lldp": "off"})
    a.hear(frame())
    assert a.neighbors("eth0", "learned_by", "oam_peer") == [("oam", True), ("lldp", False)]


def test_a_peer_that_stops_leaves_no_row_behind(network):
    a, b = network.pair()
    b.stop()
    assert not a.names()
    network.advance(10)
    assert a.counts() == (1, 1, 0, 0)


def test_link_down_and_a_vanished_port_remove_rows_at_once(network):
    a, b = network.pair()
    a.change_link(carrier=False)
    b.node.remove_interface(10, network.now)
    network.advance(200)
    assert a.counts() == b.counts() == (1, 1, 0, 0)


def test_notifications_are_off_by_default_and_then_throttled(network, station):
    station.hear(frame(0))
    network.advance(1)
    station.commit(lambda change: change.set_host("topology.trap_interval_s", 5))
    for number in range(1, 5):
        station.hear(frame(number))
        network.advance(2)
    network.advance(60)
    assert station.times(TopologyReported) == [11, 17]


@pytest.mark.parametrize(
    ("system", "port", "expected"),
    [
        ("core.example.net", "swp1", True),
        ("CORE", "", True),
        ("", "uplink", True),
        ("0200.aa00.0001", "", True),
        ("cor", "", False),
        ("core", "swp2", False),
        ("edge", "swp1", False),
    ],
)
def test_expected_neighbor(station, system, port, expected):
    station.set(expected_neighbor=system, expected_neighbor_port=port)
    station.hear(frame(system_name=b"core.example.net", port_description=b"uplink"))
    assert station.neighbors("eth0", "expected") == [(expected,)]
    assert (Condition.UNEXPECTED_NEIGHBOR not in station.node.ports.named("eth0").entity.conditions) is expected


def test_a_mismatch_holds_the_port_until_the_right_neighbor_is_heard(network):
    a, _ = network.pair({"expected_neighbor": "switch1", "on_unexpected_neighbor": "hold", "quiet_time_s": 1})
    actions = a.stack.protection.actions_of(a.node.ports.named("eth0"))
    assert actions.hold
    assert len(a.times(UnexpectedNeighbor)) == 1
    a.hear(frame(ttl=10))
    network.advance(2)
    assert not actions.hold
    network.advance(9)
    assert actions.hold
    a.set(expected_neighbor="")
    network.advance(2)
    assert not actions.hold


def test_an_alarm_names_the_last_neighbor_after_its_lldp_and_its_link_have_gone(network):
    a, b = network.pair()
    port = a.node.ports.named("eth0")
    b.set(lldp="off")
    network.advance(5)
    assert a.neighbors("eth0", "learned_by") == [("oam",)]
    a.change_link(carrier=False)
    fields = a.stack.alarms.describe(port, Condition.LINK_DOWN, network.now).fields
    assert (a.names(), fields["last_neighbor"], fields["last_neighbor_port"]) == ([], "b", "eth0")
