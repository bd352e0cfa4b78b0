from ipaddress import ip_address

from oamstack.base.host import HostAddress
from oamstack.base.interface import Interface
from oamstack.link import commands
from oamstack.node.node import Host
from oamstack.wire import lldpdu
from oamstack.wire.lldpdu import Capabilities, Capability, Identifier, Lldpdu
from tests.features.topology.network import frame, mac
from tests.outside import tshark, write_pcap


def packed(text):
    return ip_address(text).packed


def test_a_fast_start_and_then_one_each_interval(network):
    station = network.station()
    network.advance(70)
    assert station.send_times() == [0, 1, 2, 3, 33, 63]


def test_tshark_reads_all_that_is_sent(network, station, tmp_path):
    addresses = (11, packed("192.0.2.9")), (10, packed("2001:db8::1")), (10, packed("192.0.2.1"))
    station.node.set_host(
        Host("alpha", "a router", tuple(HostAddress(*pair) for pair in addresses), routes=True), network.now
    )
    network.advance(0.1)
    wanted = {
        "eth.dst": "01:80:c2:00:00:0e",
        "lldp.chassis.id.mac": "02:00:00:61:00:00",
        "lldp.port.subtype": "5",
        "lldp.port.id": "eth1",
        "lldp.time_to_live": "120",
        "lldp.port.desc": "eth1",
        "lldp.tlv.system.name": "alpha",
        "lldp.tlv.system.desc": "a router",
        "lldp.tlv.enable_system_cap": "0x0010",
        "lldp.mgn.addr.ip4": "192.0.2.1",
        "lldp.mgn.addr.ip6": "2001:db8::1",
        "lldp.ieee.802_3.max_frame_size": "1518",
        "lldp.ieee.802_3.aggregation_status": "0x01",
        "lldp.ieee.802_3.aggregated_port_id": "0",
        "_ws.malformed": "",
    }
    assert tshark(write_pcap(tmp_path / "sent.pcap", [lldpdu.encode(station.sent[-1][2])]), *wanted) == [wanted]


def test_a_bridge_shows_in_the_capabilities_while_it_exists(network, station):
    station.node.update_interface(Interface(50, "br0", mac(50), kind="bridge"), network.now)
    network.advance(1)
    assert station.sent[-1][2].capabilities == Capabilities(Capability.BRIDGE, Capability.BRIDGE)
    station.node.remove_interface(50, network.now)
    network.advance(1)
    assert station.sent[-1][2].capabilities.enabled == Capability.STATION_ONLY


def test_link_up_starts_fast(network, station):
    station.change_link(carrier=False)
    network.advance(4.99)
    station.change_link(carrier=True)
    network.advance(10)
    assert station.send_times() == [15, 16, 17, 18]


def test_a_new_neighbor_starts_fast_and_a_known_one_does_not(network, station):
    for name in b"first", b"renamed":
        station.hear(frame(system_name=name))
        network.advance(10)
    assert station.send_times() == [10, 11, 12, 13]


def test_credit_allows_five_at_once_and_then_one_a_second(network, station):
    for number in range(30):
        station.hear(frame(number))
        network.advance(0.1)
    assert station.send_times() == [10, 10.1, 10.2, 10.3, 10.4, 11, 12, 13]


def test_stopping_sends_ttl_0_on_every_port(station):
    station.stop()
    chassis = Identifier(4, mac(0x610000))
    assert [pdu for _, _, pdu in station.sent] == [
        Lldpdu(mac(0x610000 + n), chassis, Identifier(5, b"eth%d" % n), 0) for n in range(2)
    ]


def test_turning_off_withdraws_and_turning_on_waits_two_seconds(network, station):
    station.set(lldp="listen")
    station.set(lldp="on")
    network.advance(2.5)
    assert [(round(time) - 1000, pdu.ttl) for time, _, pdu in station.sent] == [(10, 0), (12, 120)]


def test_listening_learns_and_sends_nothing(network):
    a, _ = network.pair({"lldp": "listen"})
    assert a.names() == ["b"]
    a.stop()
    assert not a.sent


def test_off_neither_sends_nor_learns(network):
    a, _ = network.pair({"lldp": "off", "enabled": False})
    assert (a.sent, a.names()) == ([], [])


def test_a_new_port_id_replaces_the_old_one_at_the_neighbor(network):
    a, b = network.pair()
    a.change_link(alias=b"to the core")
    assert b.neighbors("eth0", "port_id_subtype", "port_id", "port_description") == [
        ("interfaceAlias", "to the core", "eth0")
    ]
    a.change_link(alias=b"x" * 33)
    assert b.neighbors("eth0", "port_id_subtype", "port_id") == [("interfaceName", "eth0")]


def test_the_interval_sets_the_ttl(network, station):
    station.commit(lambda change: change.set_host("topology.lldp_interval_s", 5))
    network.advance(11)
    assert [(round(time) - 1000, pdu.ttl) for time, port, pdu in station.sent if port == "eth0"] == [
        (10, 20),
        (15, 20),
        (20, 20),
    ]


def test_a_peer_that_crashed_learns_of_us_again_at_once(network):
    a, b = network.pair()
    network.stations.remove(b)
    network.join(a, again := network.station("b"))
    network.advance(2)
    assert again.names() == ["a"]


def test_loopback_pauses_lldp(network):
    a, b = network.pair(b={"allow_loopback": True})
    with a.node.operating(a.node.ports.named("eth0"), network.now) as entity:
        commands.start_loopback(entity, network.now)
    network.advance(1)
    own = a.sent[-1][2]
    a.sent.clear(), b.sent.clear()
    a.hear(lldpdu.encode(own))
    network.advance(130)
    assert (a.sent, b.sent, a.neighbors("eth0", "learned_by")) == ([], [], [("oam",)])
    with a.node.operating(a.node.ports.named("eth0"), network.now) as entity:
        commands.stop_loopback(entity, network.now)
    network.advance(2)
    assert (a.names(), b.names()) == (["b"], ["a"])
