"""The IDs that are sent, and the names that a port answers to."""

import pytest

from oamstack.base.interface import Interface
from oamstack.config import resolve
from oamstack.config.model import Config, PortBlock
from oamstack.features.topology.entry import from_peer
from oamstack.node.events import SaveWanted
from oamstack.wire import lldp_link
from oamstack.wire.lldpdu import Identifier
from tests.features.topology.network import mac


def last(station):
    """The port ID and description that each port last sent."""
    station.network.advance(3)
    return {port: (pdu.port.subtype, pdu.port.value, pdu.port_description) for _, port, pdu in station.sent if pdu.ttl}


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [("alias", (1, b"uplink", b"eth0")), ("name", (5, b"eth0", b"uplink")), ("mac", (3, mac(0x610000), b"eth0"))],
)
def test_each_kind_of_port_id(station, kind, wanted):
    station.change_link(alias=b"uplink")
    station.set(lldp_port_id=kind)
    assert last(station)["eth0"] == wanted


def test_an_alias_is_the_id_only_while_it_is_unique(station):
    for port in "eth0", "eth1":
        station.change_link(port, alias=b"uplink")
    assert last(station) == {"eth0": (5, b"eth0", b"uplink"), "eth1": (5, b"eth1", b"uplink")}
    station.change_link("eth1", alias=b"eth0")
    assert last(station) == {"eth0": (1, b"uplink", b"eth0"), "eth1": (5, b"eth1", b"eth0")}
    station.change_link("eth0", name="wan")
    assert last(station)["eth1"] == (1, b"eth0", b"eth1")
    station.change_link("eth1", alias=b"uplink")
    station.node.remove_interface(11, station.network.now)
    assert last(station)["wan"] == (1, b"uplink", b"wan")


def test_ports_that_share_an_address_and_an_alias_learn_each_other(network):
    ports = [Interface(n + 1, f"eth{n}", mac(1), alias=b"lan") for n in range(3)]
    station = network.station(ports=ports, enabled=False, lldp="on", lldp_port_id="mac")
    network.join(station, station, "eth0", "eth1")
    network.join(station, station, "eth2", "eth2")
    network.advance(5)
    assert [station.neighbors(f"eth{n}", "port_id") for n in range(3)] == [[("eth1",)], [("eth0",)], []]


@pytest.mark.parametrize(
    ("text", "wanted"), [("rack12-a", Identifier(7, b"rack12-a")), ("02-00-00-00-00-07", Identifier(4, mac(7)))]
)
def test_the_file_sets_the_chassis_id(network, text, wanted):
    station = network.station(host={"topology.chassis_id": text}, saved={"chassis": {"alias": "a manager's"}})
    network.advance(1)
    assert {pdu.chassis for _, _, pdu in station.sent} == {wanted}


def test_frame_size_and_aggregation_follow_the_interface(network, station):
    station.node.update_interface(Interface(60, "team0", mac(60), kind="team"), network.now)
    station.change_link("eth0", mtu=9000, master=50, bonds=(50,))
    station.change_link("eth1", mtu=65535, master=60)
    sent = [lldp_link.decode(pdu.others) for _, _, pdu in station.sent]
    assert [(tlvs.max_frame_size, tlvs.aggregation) for tlvs in sent] == [
        (9018, lldp_link.Aggregation(True, True, 50)),
        (65535, lldp_link.Aggregation(True, True, 60)),
    ]


def test_an_unused_virtual_port_is_saved_only_once_it_matters(network):
    station = network.station(enabled=False)
    station.events.clear()
    for number in range(100, 103):
        station.node.update_interface(Interface(number, f"veth{number}", mac(number), kind="veth"), network.now)
    station.change_link("veth100", name="renamed")
    station.node.remove_interface(100, network.now)
    assert not station.times(SaveWanted)
    station.set("veth101", lldp="on")
    station.commit(lambda change: station.topology.write_row(change, station.node.ports[102], 1, from_peer(mac(1))))
    assert station.node.saved["physical"] == {"eth0": 2, "veth101": 4, "veth102": 5}


@pytest.mark.parametrize(
    ("patterns", "taken"), [(["enp0s3"], True), (["eth*", "!enp0s3"], False), (["en*"], False), (["e*", "!en*"], True)]
)
def test_an_altname_matches_in_full(patterns, taken):
    matcher = resolve.Matcher(Config((PortBlock(tuple(patterns), {}),)))
    port = Interface(1, "eth0", mac(1), altnames=("enp0s3",))
    assert bool(matcher.blocks(port)) is taken
    assert matcher.idle_patterns([port]) == (["en*"] if patterns == ["en*"] else [])
