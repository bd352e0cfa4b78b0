"""Static routes over a held port, judged by the kernel's lookups and by the flows that arrive."""

import json
import re

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered
from tests.guest.network import Wire
from tests.manual import blocks
from tests.netns.cli.test_tasks import follow
from tests.netns.features.protection.rig import Peer, address, ip, routing_tables, two_routers, with_ipv6
from tests.outside import need

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 0\n'
V4, V6 = ("192.0.0.2 dev eth0", "192.0.1.2 dev eth1"), ("2001:db8:0::2 dev eth0", "2001:db8:1::2 dev eth1")
# Each destination, with the commands that route it over eth0 first.
MOVING = {
    "10.1.0.1": [f"route add 10.1.0.0/24 nexthop via {V4[0]} weight 200 nexthop via {V4[1]}"],
    "10.2.0.1": [f"route add 10.2.0.0/24 via {V4[0]} metric 10",
                 f"route add 10.2.0.0/24 via {V4[1]} metric 20 mtu 1400"],
    "10.3.0.1": [f"nexthop add id 1 via {V4[0]}", f"nexthop add id 2 via {V4[1]}", "nexthop add id 3 group 1,200/2",
                 "route add 10.3.0.0/24 nhid 3 proto static"],
    "10.4.0.1": [f"route add 10.4.0.0/24 via inet6 {V6[0]}", f"route append 10.4.0.0/24 via inet6 {V6[1]} proto dhcp"],
    "10.5.0.1": [f"route add 10.5.0.0/24 via {V4[0]} table 1000", "rule add to 10.5.0.0/24 table 1000",
                 "route add 10.5.0.0/24 via 172.16.0.1 dev eth1 onlink table 1000 metric 5 src 192.0.1.1"],
    "203.0.113.1": [f"route add default via {V4[0]}", f"route add default via {V4[1]} metric 100"],
    "2001:db8:a::1": [f"route add 2001:db8:a::/64 nexthop via {V6[0]} weight 200 nexthop via {V6[1]}"],
    "2001:db8:b::1": [f"route add 2001:db8:b::/64 via {V6[0]}", f"route add 2001:db8:b::/64 via {V6[1]} metric 2000"],
    "2001:db8:c::1": [f"nexthop add id 4 via {V6[0]}", f"nexthop add id 5 via {V6[1]}",
                      "nexthop add id 6 group 4,200/5", "route add 2001:db8:c::/64 nhid 6"],
}  # fmt: skip
STAYING = {
    "10.8.0.1": [f"route add 10.8.0.0/24 via {V4[0]}", "route add blackhole 10.8.0.0/24 metric 5",
                 f"route add 10.8.0.0/24 via {V4[1]} metric 9"],
    "10.9.0.1": [f"route add 10.9.0.0/24 via {V4[0]} proto bgp",
                 f"route add 10.9.0.0/24 via {V4[1]} proto bgp metric 9"],
}  # fmt: skip


def exits(host, *destinations):
    found = ip(host, *(f"route get {each}" for each in destinations)).splitlines()
    return [json.loads(line)[0]["dev"] for line in found]


@pytest.fixture
def peers(lab, a, b):
    made = Peer(lab, a, b), Peer(lab, a, b, "eth1")
    with_ipv6(a, "eth0", "eth1")
    address(a, 1)
    ip(a, *(f"address add 2001:db8:{n}::1/64 dev eth{n} nodad" for n in (0, 1)))
    return made


@pytest.mark.parametrize("compat", "10")
def test_each_kind_of_static_route_moves_and_comes_back_as_it_was(a, peers, compat):
    with a.namespace.entered(), open("/proc/sys/net/ipv4/nexthop_compat_mode", "w") as switch:
        switch.write(compat)
    ip(a, *(command for commands in (MOVING | STAYING).values() for command in commands))
    before, near = routing_tables(a), a.start(config=HOLD)
    assert exits(a, *MOVING).count("eth0") >= len(MOVING) - 1

    def hold():
        peers[0].fault(True)
        port = near.wait_for(held=True)
        assert (exits(a, *MOVING), exits(a, *STAYING)) == (["eth1"] * len(MOVING), ["eth0"] * len(STAYING))
        return port

    port = hold()
    assert not port["hold_problem"]
    assert {each["destination"] for each in port["still_routed"]} == {"10.8.0.0/24", "192.0.0.0/24", "2001:db8::/64"}
    theirs = [re.sub(r".* proto 136 .*\n(\t.*\n)*", "", table) for table in routing_tables(a)]
    assert "".join(theirs) == "".join(before)
    assert "proto 136 metric 9 mtu 1400" in routing_tables(a)[0]
    peers[0].fault(False)
    near.wait_for(held=False)
    assert routing_tables(a) == before

    hold()
    assert re.search(r"Still routed +.*10\.8\.0\.0/24", a.oamstack("show", "eth0").stdout)
    if compat == "1":
        near.stop()
    else:
        near.kill()
        assert exits(a, *MOVING) == ["eth1"] * len(MOVING)
        a.start(config="")
    assert routing_tables(a) == before


def test_routes_that_change_during_the_hold_are_followed(a, peers):
    near = a.start(config=HOLD)
    peers[0].fault(True)
    near.wait_for(held=True)

    def leads(port, *commands):
        ip(a, *commands)
        wait_for(lambda: exits(a, "10.1.0.1") == [port], f"the route to use {port}")

    leads("eth0", f"route add 10.1.0.0/24 via {V4[0]}")
    near.wait_for(still_routed_count=3)
    leads("eth1", f"route add 10.1.0.0/24 via {V4[1]} metric 7")
    leads("eth1", "route del 10.1.0.0/24")  # the kernel takes that for the detour
    assert near.wait_for_log("detour_displaced")["route"] == "10.1.0.0/24"
    leads("eth0", f"route del 10.1.0.0/24 via {V4[1]} metric 7")
    leads("eth1", f"route add 10.1.0.0/24 via {V4[1]} metric 7")
    peers[1].cable.pull()
    leads("eth0")
    peers[1].cable.plug()
    leads("eth1")
    peers[1].fault(True)
    leads("eth0")
    assert "proto 136" not in "".join(routing_tables(a))


@pytest.mark.parametrize("killed", [False, True])
def test_no_detour_outlasts_its_port(a, peers, killed):
    ip(a, *MOVING["203.0.113.1"])
    near = a.start(config=HOLD)
    peers[0].fault(True)
    near.wait_for(held=True)
    if killed:
        near.kill()
    a.delete_link("eth0")
    if killed:
        a.start()
    wait_for(lambda: "proto 136" not in "".join(routing_tables(a)), "the detour to go")


def test_the_recipe_for_a_router_with_two_uplinks(lab, a, b):
    need("nft")
    lab.cable(a, b, "eth1")
    config = PATIENT + "allow_loopback = true\npdu_interval_ms = 200\n"
    near, far, cable = peered(
        lab, a, b, config + "quiet_time_s = 0\n", cable=lambda a, b: Wire(lab, lab.host("wire"), a, b, "eth0")
    )
    traffic = two_routers(a, b)
    protect, look = blocks("docs/tasks.md", "Protect a router with two uplinks")
    near.client.set("eth0,eth1", on_peer_lost="hold")
    assert "every path of the default route (eth1, eth0)" in a.oamstack("doctor").stdout
    for host in a, b:
        assert "default route" not in follow(host, protect)

    for daemon in near, far:
        daemon.wait_for("eth1", oper_status="operational")
    near.client.call("loopback-start", port="eth1")
    assert all(count.whole for count in traffic.exchange(rounds=3))
    near.client.call("loopback-stop", port="eth1")
    for daemon in near, far:
        daemon.wait_for("eth1", out_for_loopback=False)

    cable.cut(towards=b)
    for daemon in near, far:  # only now, so that nothing but the cut ends a peering
        daemon.client.set("eth0", lost_link_ms=2000)
    for daemon in near, far:
        daemon.wait_for(held=True)
    assert all(count.whole for count in traffic.exchange(rounds=3))
    assert re.search(r"Still routed +192\.0\.0\.0/24\n", follow(a, look))
