"""With default settings, starting, running and stopping the daemon changes no traffic, on any kind of port.

One pair of daemons serves all kinds at once, since a daemon is slow to start here."""

from contextlib import suppress
from dataclasses import replace
from types import SimpleNamespace

import pytest

from oamstack.base.errors import OamstackError
from oamstack.lab import Lab, wait_for
from tests.guest.network import Network
from tests.guest.programs import ip, keep_alives, start
from tests.traffic import flowing


def second_member_active(network):
    link = network.bond("active-backup")
    ip(network.a, f"link set {link.device} type bond active_slave {link.ports[1]}")
    return link


def on_the_vlan_itself(network):
    link = network.vlan()
    return replace(link, ports=[link.device])


KINDS = {
    "plain": Network.plain,
    "bridge_member": Network.bridge_member,
    "active_backup": lambda network: network.bond("active-backup"),
    "active_backup_on_its_second_member": second_member_active,
    "lacp_fast": lambda network: network.bond("802.3ad", "lacp_rate fast"),
    "lacp_slow": lambda network: network.bond("802.3ad", "lacp_rate slow"),
    "balance_xor": lambda network: network.bond("balance-xor"),
    "vlan_parent": Network.vlan,
    "vlan": on_the_vlan_itself,
    "ovs_port": Network.ovs_port,
    "ovs_active_backup": Network.ovs_bond,
    "ovs_lacp": lambda network: network.ovs_bond(lacp=True),
    "vrf_member": Network.vrf_member,
    "e1000": Network.nic,
    "e1000e": lambda network: network.nic("e1000e"),
    "virtio": lambda network: network.nic("virtio_net"),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def view(daemon):
    """The ports with a peer, and the far port that LLDP names for each port."""
    peered = {port["name"] for port in daemon.client.stream("show", brief=True) if port["oper_status"] == "operational"}
    learned = [item for item in daemon.client.stream("neighbors") if item["learned_by"] == "lldp"]
    return SimpleNamespace(peered=peered, neighbors={(item["port"], item["neighbor_port"]) for item in learned})


@pytest.fixture(scope="module")
def seen():
    """What two daemons saw, and what became of the traffic from before their start until after their end."""
    with Lab() as lab, Network(lab, lab.host("a"), lab.host("b")) as network:
        links = {kind: make(network) for kind, make in KINDS.items()}
        traffic = {kind: link.traffic(flows=8) for kind, link in links.items()}
        ports = {port for link in links.values() for port in link.ports}

        def settled():
            return all(ports <= each.peered & dict(each.neighbors).keys() for each in map(view, daemons))

        with flowing(*traffic.values(), interval=0.4):
            daemons = start(network.a, network.b, arguments=sorted(ports))
            with suppress(OamstackError):  # the tests below say which kind fell short
                wait_for(settled, timeout=90)
            keep_alives(daemons[0], ports, 5)
            views = [view(daemon) for daemon in daemons]
            assert [daemon.stop() for daemon in daemons] == [0, 0]
        assert not [record for daemon in daemons for record in daemon.logged("internal_error")]
        return SimpleNamespace(links=links, views=views, counts={kind: each.count() for kind, each in traffic.items()})


@every_kind
def test_no_traffic_changes(seen, kind):
    inbound, outbound = seen.counts[kind]
    assert inbound.whole
    assert outbound.whole


@every_kind
def test_each_port_finds_its_peer_and_its_neighbor(seen, kind):
    ports = seen.links[kind].ports
    for end in seen.views:
        assert set(ports) <= end.peered
        assert {pair for pair in end.neighbors if pair[0] in ports} == {(port, port) for port in ports}
