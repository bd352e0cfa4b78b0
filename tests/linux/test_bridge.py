"""A bridge port's settings through leaving and joining, with iproute2 as the judge. The guest's tests add VLANs."""

import json
import struct
from contextlib import closing
from dataclasses import replace

import pytest

from oamstack.base.interface import Interface
from oamstack.linux.chips import bridge_obstacles
from oamstack.linux.netlink import bridge
from oamstack.linux.netlink.bridge_news import BridgeNews
from oamstack.linux.netlink.constants import IFLA_BR_STP_STATE, NETLINK_ROUTE
from oamstack.linux.netlink.socket import Netlink, attribute
from oamstack.linux.netlink.stacking import ParsedLink, Stacking
from tests.outside import need

SETUP = """
ip link add br0 up type bridge
ip link set eth0 mtu 9000 master br0
bridge link set dev eth0 cost 7 priority 3 guard on learning off isolated on
bridge fdb add 02:00:00:00:00:0a dev eth0 master static
"""


@pytest.fixture
def shell(lab, a, b):
    def run(script):
        done = a.run("sh", "-ec", script)
        assert done.returncode == 0, done.stderr
        return done.stdout

    need("bridge")
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    run(SETUP)
    with a.namespace.entered():
        yield run


@pytest.fixture
def route(shell):
    yield (made := Netlink(NETLINK_ROUTE))
    made.close()


@pytest.mark.parametrize(
    "more",
    ["", "ip link set eth0 mtu 1500; ip link set eth1 mtu 9000 master br0"],
    ids=["its only port", "its smallest"],
)
def test_a_port_returns_as_it_was_and_its_bridge_keeps_address_and_mtu(shell, route, a, more):
    def of_bridge():
        (found,) = json.loads(shell("ip -j link show br0"))
        return found["address"], found["mtu"]

    def of_port():
        return shell("bridge -d link show dev eth0; bridge fdb show brport eth0 | sed -n /static/p")

    shell(more)
    port, master, before = a.ifindex("eth0"), a.ifindex("br0"), (of_bridge(), of_port())
    saved = bridge.read(route, [port])[port]
    bridge.leave(route, port)
    assert (bridge.read(route, [port]), of_bridge()) == ({}, before[0])
    bridge.join(port, master)
    assert of_port() != before[1]
    bridge.restore(route, port, bridge.read(route, [port])[port], saved)
    assert (of_bridge(), of_port(), bridge.read(route, [port])[port]) == (*before, saved)


def test_a_backup_port_is_an_obstacle_at_both_ends(shell, a):
    ports = set(map(a.ifindex, ["eth0", "eth1"]))
    assert bridge_obstacles(ports) == {}
    shell("ip link set eth1 master br0; bridge link set dev eth0 backup_port eth1")
    assert bridge_obstacles(ports) == dict.fromkeys(ports, "it has a backup port, or is one")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("bridge link set dev eth0 backup_port eth1", {"eth0", "eth1"}),
        ("bridge fdb del 02:00:00:00:00:0a dev eth0 master", {"eth0"}),
        ("bridge fdb add 02:00:00:00:00:0b dev eth1 master permanent", {"eth1"}),
        ("bridge mdb add dev br0 port eth1 grp 239.1.1.1 permanent", {"eth1"}),
        ("bridge fdb add 02:00:00:00:00:0b dev eth1 master dynamic", set()),
        ("bridge mdb add dev br0 port eth1 grp 239.1.1.1 temp", set()),
        ("ip neighbour add 192.0.2.1 lladdr 02:00:00:00:00:0c dev eth1", set()),
    ],
)
def test_the_news_names_the_ports_whose_settings_have_changed(shell, a, change, named):
    shell("ip link set eth1 master br0")
    with closing(BridgeNews()) as news:
        shell(change)
        assert news.read() & {a.ifindex("eth0"), a.ifindex("eth1")} == set(map(a.ifindex, named))


@pytest.mark.parametrize("stp_state", [1, 2], ids=["the kernel's STP", "a daemon's"])
def test_old_news_of_a_port_that_has_left_its_bridge_changes_neither_its_use_nor_its_address(stp_state):
    mac = bytes.fromhex("020000000001")
    master = ParsedLink(
        Interface(9, "br0", mac, kind="bridge"), attribute(IFLA_BR_STP_STATE, struct.pack("=I", stp_state))
    )
    old = ParsedLink(Interface(1, "swp1", mac, master=9))
    inside = Stacking({9: master, 1: old}).placed(old)
    assert (inside.master_kind, inside.user_stp, inside.shared_mac) == ("bridge", stp_state == 2, mac)
    outside = Stacking({9: master, 1: ParsedLink(replace(old.interface, master=0, left_bridge=9))}).placed(old)
    assert (outside.left_bridge, outside.shared_mac) == (9, mac)
