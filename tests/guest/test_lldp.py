"""Tagged LLDP and the other group addresses, where VLAN devices, bonds and a NIC's filter have a say."""

from oamstack.lab import wait_for
from oamstack.wire import lldp_link, lldpdu
from tests.features.topology.network import frame, tagged
from tests.frames import pdu
from tests.guest.programs import SLOW, run, start

LONE = (lldp_link.aggregation_tlv(lldp_link.Aggregation(True, False, 0)),)


def test_each_kind_of_port_hears_them_and_knows_the_direct_neighbor(network, a, b):
    plain, bond = network.vlan(), network.vlan(network.bond("balance-xor"))
    vlans = {plain.ports[0]: 100, bond.ports[0]: 101, network.ovs_port().ports[0]: 7, network.nic().ports[0]: None}
    listener = b.packet_socket(bond.ports[0])
    (daemon,) = start(a, arguments=["eth*"], config="")

    def heard(port, *keys):
        return sorted(tuple(item[key] for key in keys) for item in daemon.client.stream("neighbors", port=port))

    for port, vlan in vlans.items():
        wait_for(lambda port=port: "01:80:c2:00:00:00" in run(a, "ip", "maddress", "show", port), "the groups", SLOW)
        frames = [(tagged(frame(1, others=LONE), 0), "direct")]
        frames += [(frame(n, destination=group), "distant") for n, group in enumerate(lldpdu.GROUP_ADDRESSES[1:], 2)]
        frames += [(tagged(frame(4), vlan), "tagged"), (tagged(frame(5), 999), "tagged")] if vlan else []
        wire = b.packet_socket(port, 0)
        for data in tagged(pdu(), vlan or 999), *(data for data, _ in frames):
            wire.send(data)
        wanted = [(f"switch{number}", how) for number, (_, how) in enumerate(frames, 1)]
        wait_for(lambda port=port, wanted=wanted: heard(port, "neighbor", "heard") == wanted, port, SLOW)
        assert daemon.port(port)["counters"]["information_rx"] == 0
        assert heard(port, "neighbor", "mismatches")[0][1] == ["notAggregated"] * (port in bond.ports)

    while not lldpdu.is_lldpdu(sent := listener.recv(2000)) or sent[6:9] == b"\x02\0\xaa":
        pass
    assert lldp_link.decode(lldpdu.decode(sent).others).aggregation.port == a.ifindex("bond0")
