"""LLDP as other vendors' switches send it."""

import pytest

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.diagnostics.doctor import neighbors as doctor
from oamstack.northbound.snmp.mibs import lldp, ptopo
from oamstack.wire import lldp_link, lldpdu
from oamstack.wire.lldpdu import Identifier, ManagementAddress, OtherTlv
from tests.features.topology.network import LINK_TLVS, START, frame, mac, tagged
from tests.features.topology.test_mibs import refused, walk
from tests.outside import tshark, write_pcap

TPMR, CUSTOMER = ({"destination": group} for group in lldpdu.GROUP_ADDRESSES[1:])
PEER = mac(ord("b") << 16)


def miscabled(station):
    return Condition.UNEXPECTED_NEIGHBOR in station.node.ports.named("eth0").entity.conditions


def in_ptopo(station):
    """The last octet of each chassis ID."""
    found = [chassis[-1] for chassis in walk(station, ptopo.CONNECTION_TABLE["ptopoConnRemoteChassis"]).values()]
    assert station.topology.ledger.inserts - station.topology.ledger.deletes == len(found)
    return found


def test_a_direct_neighbor_outranks_the_others(station):
    station.hear(frame(1, **CUSTOMER))
    station.hear(frame(2, **TPMR))
    assert in_ptopo(station) == [1, 2]
    station.hear(tagged(frame(3), 100))
    assert in_ptopo(station) == [3]
    station.hear(tagged(frame(4), 0xE000))
    assert in_ptopo(station) == [4]
    heard = [("switch4", "direct"), ("switch3", "tagged"), ("switch1", "distant"), ("switch2", "distant")]
    assert station.neighbors("eth0", "neighbor", "heard") == heard
    assert len(walk(station, lldp.REMOTE_TABLE["lldpRemSysName"])) == 4
    assert refused(station, (0, 1, 2, 1), RowStatus=5).name == "INCONSISTENT_NAME"
    station.hear(frame(4, ttl=0))
    assert in_ptopo(station) == [3]


def test_one_port_heard_in_several_ways_is_one_direct_neighbor(station):
    for data in tagged(frame(), 5), frame(), tagged(frame(), 5), frame(system_name=None, **TPMR), frame(ttl=0, **TPMR):
        station.hear(data)
    assert (station.neighbors("eth0", "neighbor", "heard"), in_ptopo(station)) == ([("switch1", "direct")], [1])


def test_distant_devices_cannot_crowd_out_the_direct_one(station):
    for number in range(2, 50):
        station.hear(frame(number, **CUSTOMER))
    station.hear(frame(1))
    assert (len(station.names()), in_ptopo(station)) == (32, [1])


def test_a_distant_device_yields_to_the_oam_peer_unless_it_is_that(network):
    a, _ = network.pair({"expected_neighbor": "core"}, {"lldp": "off"})
    a.hear(frame(1, **CUSTOMER))
    assert a.neighbors("eth0", "learned_by", "oam_peer") == [("oam", True), ("lldp", False)]
    assert (in_ptopo(a), miscabled(a)) == ([0], False)
    a.hear(frame(2, source=PEER, **TPMR))
    assert (in_ptopo(a), miscabled(a)) == ([2], True)
    a.hear(frame(3, source=PEER))
    assert [name for name, peer in a.neighbors("eth0", "neighbor", "oam_peer") if peer] == ["switch3"]


@pytest.mark.parametrize(
    ("frames", "at_once", "later"),
    [
        ([tagged(frame(2), 0)], True, True),
        ([tagged(frame(2), 7)], False, True),
        ([tagged(frame(1), 7)], False, False),
        ([tagged(frame(2), 7), tagged(frame(3), 8)], False, False),
        ([tagged(frame(2), 7), frame(1)], False, False),
        ([tagged(frame(2), 7), frame(1, ttl=5)], False, False),
        ([frame(2, **TPMR)], False, False),
        ([frame(2, **CUSTOMER)], False, False),
        ([frame(1, **CUSTOMER), frame(2)], True, True),
    ],
)
def test_who_can_prove_a_port_miscabled(network, station, frames, at_once, later):
    station.set(expected_neighbor="switch1")
    for data in frames:
        station.hear(data)
    assert miscabled(station) is at_once
    network.advance(31)
    assert miscabled(station) is later
    assert ((False,) in station.neighbors("eth0", "expected")) is later


def test_what_a_vlan_device_gets_belongs_to_the_port_below(network, station):
    vlan = Interface(70, "eth0.7", mac(70), kind="vlan", parent=10)
    station.node.update_interface(vlan, network.now)
    station.set("eth0.7", lldp="off")
    station.hear(frame(), "eth0.7")
    assert station.neighbors("eth0", "neighbor", "heard") == [("switch1", "tagged")]


@pytest.mark.parametrize(
    ("fields", "shown"),
    [
        ({"system_name": b"sw1\0", "port": Identifier(5, b"Gi0/1\0")}, ("sw1", "Gi0/1")),
        ({"port": Identifier(7, b"523"), "port_description": b"ge-0/0/7"}, ("switch1", "ge-0/0/7")),
        ({"port": Identifier(7, b"523"), "port_description": b"\0"}, ("switch1", "523")),
        ({"port": Identifier(7, b"\0\0\0\7"), "port_description": b"port 7"}, ("switch1", "port 7")),
        ({"port": Identifier(7, b"1/7"), "port_description": b"to the server"}, ("switch1", "1/7")),
        *[
            (
                {"system_name": b"\0", "chassis": Identifier(4, text), "port": Identifier(3, text)},
                (mac(171).hex(":"),) * 2,
            )
            for text in (b"02:00:00:00:00:AB", b"02-00-00-00-00-ab\0", b"0200.0000.00ab", b"0200000000AB")
        ],
        ({"system_name": None, "chassis": Identifier(5, b"\x01192.0.2.1")}, ("192.0.2.1", "swp1")),
    ],
)
def test_names_as_people_know_them(station, fields, shown):
    station.set(expected_neighbor=shown[0], expected_neighbor_port=shown[1])
    station.hear(data := frame(**fields))
    assert station.neighbors("eth0", "neighbor", "neighbor_port", "expected") == [(*shown, True)]
    raw = [list(walk(station, lldp.REMOTE_TABLE[name]).values()) for name in ("lldpRemSysName", "lldpRemPortId")]
    assert raw == [[lldpdu.decode(data).system_name or b""], [lldpdu.decode(data).port.value]]


def test_a_usable_address_is_preferred(station):
    local = [ManagementAddress(2, b"\xfe\x80" + bytes(13) + bytes([n])) for n in range(1, 10)]
    useless = [ManagementAddress(1, bytes(4)), ManagementAddress(1, b"\x7f\0\0\1")]
    station.hear(frame(1, addresses=(*useless, *local, ManagementAddress(2, b"\x20\1\x0d\xb8" + bytes(11) + b"\1"))))
    station.hear(frame(2, addresses=(useless[0], local[0])))
    assert station.neighbors("eth0", "address") == [("2001:db8::1",), ("fe80::1",)]


@pytest.mark.parametrize("padding", [0, 20])
def test_the_link_tlvs_read_as_tshark_reads_them(station, tmp_path, padding):
    short = OtherTlv(127, bytes.fromhex("00120f0405"))
    station.hear(frame(others=(short, *[OtherTlv(127, bytes(400))] * padding, *LINK_TLVS)))
    (item,) = station.neighbors()
    ours = {
        "lldp.ieee.802_1.port_vlan.id": item["port_vlan"],
        "lldp.ieee.802_1.vlan.id": item["vlans"][0]["id"],
        "lldp.ieee.802_1.vlan.name": item["vlans"][0]["name"],
        "lldp.ieee.802_3.max_frame_size": item["max_frame_size"],
        "lldp.ieee.802_3.aggregated_port_id": item["aggregation"]["port"],
        "lldp.ieee.802_3.pmd_mau_type": f"{item['mac_phy']['mau_type']:#06x}",
        "lldp.ieee.802_3.pmd_auto_neg_advertised_caps": f"{item['mac_phy']['advertised']:#06x}",
    }
    theirs = tshark(write_pcap(tmp_path / "heard.pcap", [frame(others=LINK_TLVS)]), *ours)
    assert theirs == [{field: str(value) for field, value in ours.items()}]


def size(octets):
    return (lldp_link.frame_size_tlv(octets),)


def aggregated(enabled):
    return (OtherTlv(127, bytes.fromhex("0080c207") + bytes([1 + 2 * enabled, 0, 0, 0, 9])),)


@pytest.mark.parametrize(
    ("ours", "theirs", "checks"),
    [
        *[({}, size(octets), []) for octets in (0, 1500, 1514, 1518, 1522)],
        ({"mtu": 9000}, size(1518), [("frame_size", "warning")]),
        ({}, size(9216), [("frame_size", "note")]),
        ({}, aggregated(True), [("aggregation", "warning")]),
        ({"bonds": (5,), "needs_aggregation": True}, aggregated(False), [("aggregation", "warning")]),
        ({"bonds": (5,), "needs_aggregation": True}, aggregated(True), []),
        ({"bonds": (5,), "needs_aggregation": True}, (), []),
        ({"bonds": (5,)}, aggregated(False), []),
    ],
)
def test_doctor_names_a_mismatch_with_the_direct_neighbor(station, ours, theirs, checks):
    station.change_link(**ours)
    station.hear(frame(others=theirs))
    station.hear(frame(2, others=size(64), **CUSTOMER))
    assert [(found.check, found.result) for found in doctor.mismatches(station.neighbors())] == checks


def test_the_statistics(network, station):
    def statistics():
        scalars = [walk(station, scalar)[0,] for scalar in lldp.STATISTICS[:5]]
        return scalars, [walk(station, column)[10,] for column in lldp.STATISTICS[6].columns[1:]]

    assert statistics() == ([0] * 5, [0] * 6)
    odd = frame(1, ttl=20, others=(OtherTlv(60, b"?"), OtherTlv(7, b"?"), OtherTlv(5, b"again"), *LINK_TLVS))
    for data in odd, frame(2), frame(2, ttl=0), frame()[:20], frame(source=b"\xff" * 6):
        station.hear(data)
    learned = round((network.now - START) * 100)
    network.advance(5)
    station.hear(odd)
    assert statistics() == ([learned, 2, 1, 0, 0], [2, 1, 5, 4, 2, 0])
    network.advance(25)
    scalars, of_port = statistics()
    assert (scalars, of_port[-1]) == ([pytest.approx(learned + 2500, abs=2), 2, 2, 0, 1], 1)
    assert walk(station, lldp.STATISTICS[5].columns[1])[10,] == 4 + sum(port == "eth0" for _, port, _ in station.sent)


def test_a_row_cannot_be_destroyed_under_a_mark_that_hides_it(network, station):
    station.hear(frame())
    network.advance(10)
    assert refused(station, (1500, 1, 2, 1), RowStatus=6).name == "INCONSISTENT_NAME"
