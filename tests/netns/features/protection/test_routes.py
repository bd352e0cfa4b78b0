"""Static routes over a held port, judged by the kernel's lookups and by the flows that arrive."""

import itertools
import json
import re
import select
import socket
from unittest import mock

import pytest
from pyroute2.netlink.rtnl import RTMGRP_IPV4_ROUTE
from scapy.layers.inet6 import ICMPv6ND_RA, ICMPv6NDOptSrcLLAddr, IPv6
from scapy.layers.l2 import Ether

from oamstack.lab import wait_for
from oamstack.linux.netlink.constants import IFF_LOWER_UP
from tests.frames import PATIENT, counter, peered
from tests.guest.network import Wire
from tests.manual import blocks
from tests.netns.cli.test_tasks import follow
from tests.netns.features.protection.rig import address, cabled_peer, ip, routing_tables, two_routers, with_ipv6
from tests.outside import need
from tests.traffic import End, Traffic, flowing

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
    "10.6.0.1": [f"route add 10.6.0.0/24 via {V4[0]} proto dhcp", f"route append 10.6.0.0/24 via {V4[1]} proto boot"],
    "10.7.0.1": [f"route add 10.7.0.0/24 via {V4[0]}"],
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
    made = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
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
        peers[0].signal("critical-event")
        port = near.wait_for(held=True)
        assert (exits(a, *MOVING), exits(a, *STAYING)) == (["eth1"] * len(MOVING), ["eth0"] * len(STAYING))
        return port

    port = hold()
    assert not port["hold_problem"]
    assert {each["destination"] for each in port["still_routed"]} == {"10.8.0.0/24", "10.9.0.0/24", "2001:db8::/64"}
    theirs = [re.sub(r".* proto 136 .*\n(\t.*\n)*", "", table) for table in routing_tables(a)]
    assert "".join(theirs) == "".join(before)
    assert "proto 136 metric 9 mtu 1400" in routing_tables(a)[0]
    peers[0].signal("critical-event", raised=False)
    near.wait_for(held=False)
    assert routing_tables(a) == before

    hold()
    assert re.search(r"Still routed +.*10\.9\.0\.0/24 \(bgp\)", a.oamstack("show", "eth0").stdout)
    if compat == "1":
        near.stop()
    else:
        near.kill()
        assert exits(a, *MOVING) == ["eth1"] * len(MOVING)
        a.start(config="")
    assert routing_tables(a) == before


def test_routes_that_change_during_the_hold_are_followed(a, peers):
    near = a.start(config=HOLD)
    peers[0].signal("critical-event")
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
    peers[1].signal("critical-event")
    leads("eth0")
    assert "proto 136" not in "".join(routing_tables(a))


def hold(a, peer, config=HOLD):
    near = a.start(config=config)
    peer.signal("critical-event")
    near.wait_for(held=True)
    return near


def release(near, peer):
    peer.signal("critical-event", raised=False)
    near.wait_for(peer.port, held=False)


def leave_by(host, port, *destinations):
    wait_for(lambda: exits(host, *destinations) == [port] * len(destinations), f"the routes to use {port}")


def test_the_manuals_way_to_change_a_route_during_a_hold(a, peers):
    ip(a, f"route add 10.1.0.0/24 via {V4[0]}", f"route add 10.1.0.0/24 via {V4[1]} metric 9")
    ip(a, f"route add 2001:db8:a::/64 via {V6[0]}", f"route add 2001:db8:a::/64 via {V6[1]} metric 2000")
    near = hold(a, peers[0])
    (commands,) = blocks("docs/protection.md", "Changing a route during a hold")
    words = {"198.51.100.0/24": "10.1.0.0/24", "192.0.2.2": "192.0.0.{}", "192.0.2.3": "192.0.0.{}"}
    in_ipv6 = {"198.51.100.0/24": "2001:db8:a::/64", "192.0.2.2": "2001:db8::{}", "192.0.2.3": "2001:db8::{}"}
    for old, names in itertools.product(range(2, 12), [words, in_ipv6]):
        script = commands.replace("sudo ", "")
        for (word, ours), host in zip(names.items(), [0, old, old + 1], strict=True):
            script = script.replace(word, ours.format(host))
        a.run("sh", "-ec", script).check_returncode()
        leave_by(a, "eth1", "10.1.0.1", "2001:db8:a::1")
    release(near, peers[0])
    found = ip(a, "route get 10.1.0.1", "route get 2001:db8:a::1").splitlines()
    assert [json.loads(line)[0]["gateway"] for line in found] == ["192.0.0.12", "2001:db8::12"]
    assert not near.logged("detour_displaced")


def test_the_preferred_router_is_left_although_it_was_heard_second(a, b, peers):
    def advertise(port, preference, lifetime=600):
        message = ICMPv6ND_RA(prf=preference, routerlifetime=lifetime) / ICMPv6NDOptSrcLLAddr(lladdr=b.mac(port))
        packet = Ether(src=b.mac(port), dst="33:33:00:00:00:01") / IPv6(src="fe80::2", dst="ff02::1") / message
        b.packet_socket(port, 0).send(bytes(packet))

    for port, preference in ("eth1", 0), ("eth0", 1):
        advertise(port, preference)
        leave_by(a, port, "3fff::1")
    near = hold(a, peers[0])
    assert exits(a, "3fff::1") == ["eth1"]
    advertise("eth1", 0, lifetime=1)  # the kernel gives no news of that, and of the route's end only much later
    wait_for(lambda: not re.search(r"eth1 proto ra .*expires \d\d", a.run("ip", "-6", "route").stdout), "that life")
    ip(a, "route add blackhole 10.1.0.0/24")
    wait_for(lambda: "::/0" in str(near.port()["still_routed"]), "the detour to end with its router", 10)
    assert exits(a, "3fff::1") == ["eth0"]


def test_a_routing_daemons_routes_are_neither_overridden_nor_joined(a, peers):
    ip(a, f"route add 10.1.0.0/24 via {V4[0]} metric 21", f"route add 10.1.0.0/24 via {V4[1]} metric 30")
    ip(a, f"route add 2001:db8:a::/64 via {V6[0]} metric 21", f"route add 2001:db8:a::/64 via {V6[1]} metric 30")
    near = hold(a, peers[0])
    ip(a, "route append 10.1.0.0/24 via 192.0.1.7 metric 20 proto ospf")
    ip(a, "route append 2001:db8:a::/64 via 2001:db8:1::7 metric 20 proto ospf")

    def in_use():
        found = ip(a, "route get fibmatch 10.1.0.1", "route get fibmatch 2001:db8:a::1").splitlines()
        return [(route.get("protocol"), route.get("gateway")) for (route,) in map(json.loads, found)]

    wait_for(lambda: in_use() == [("ospf", "192.0.1.7"), ("ospf", "2001:db8:1::7")], "OSPF's routes alone")
    release(near, peers[0])
    assert "proto 136" not in "".join(routing_tables(a))
    assert in_use() == [("ospf", "192.0.1.7"), ("ospf", "2001:db8:1::7")]


@pytest.mark.slow
def test_thousands_of_detours_are_all_deleted(a, peers):
    prefixes = [f"10.{n >> 8}.{n & 255}.0/24" for n in range(5100)]
    ip(a, *(f"route add {prefix} nexthop via {V4[0]} nexthop via {V4[1]}" for prefix in prefixes))
    before, near = routing_tables(a), hold(a, peers[0])
    assert routing_tables(a)[0].count("proto 136") == len(prefixes)
    assert (near.stop(), routing_tables(a)) == (0, before)


def test_no_detour_stays_for_a_spare_port_without_carrier(lab, a, b, peers):
    spare = lab.cable(a, b, "spare")
    ip(a, "address add 192.0.2.1/24 dev spare", *(f"route append default via 192.0.{n}.2" for n in (1, 0, 2)))
    spare.pull()
    before, near = routing_tables(a), hold(a, peers[0])
    assert "default via 192.0.1.2 dev eth1 proto 136" in routing_tables(a)[0]
    release(near, peers[0])
    assert routing_tables(a) == before


def test_two_daemons_in_one_namespace_leave_each_others_detours_alone(lab, a, b, peers):
    cabled_peer(lab, a, b, "eth2")
    ip(a, "address add 192.0.2.1/24 dev eth2", "route add default via 192.0.2.2")
    ip(a, f"route add 10.1.0.0/24 via {V4[0]}", f"route add 10.2.0.0/24 via {V4[1]}")
    ip(a, f"route add 10.3.0.0/24 nexthop via {V4[0]} nexthop via {V4[1]}")
    before, destinations = routing_tables(a), ["10.1.0.1", "10.2.0.1", "10.3.0.1"]
    first = hold(a, peers[0], HOLD.replace("eth*", "eth0"))
    other, news = lab.host("second"), a.socket(socket.AF_NETLINK, socket.SOCK_RAW)
    with mock.patch.object(other, "namespace", a.namespace):
        second = other.start(config=HOLD.replace("eth*", "eth1"))
    peers[1].signal("critical-event")
    second.wait_for("eth1", held=True)
    leave_by(a, "eth2", *destinations)
    news.bind((0, RTMGRP_IPV4_ROUTE))

    def no_route_changes_between_two_keep_alives():
        while select.select([news], [], [], 0)[0]:
            news.recv(4096)
        sent = counter(first, "information_tx")
        wait_for(lambda: counter(first, "information_tx") > sent + 1, "keep-alives")
        return not select.select([news], [], [], 0)[0]

    wait_for(no_route_changes_between_two_keep_alives, "the routes to rest")
    assert first.stop() == 0
    leave_by(a, "eth0", "10.1.0.1", "10.3.0.1")
    assert exits(a, "10.2.0.1") == ["eth2"]
    release(second, peers[1])
    assert routing_tables(a) == before


@pytest.mark.parametrize("killed", [False, True])
def test_no_detour_outlasts_its_port(a, peers, killed):
    ip(a, *MOVING["203.0.113.1"])
    near = a.start(config=HOLD)
    peers[0].signal("critical-event")
    near.wait_for(held=True)
    if killed:
        near.kill()
    a.delete_link("eth0")
    if killed:
        a.start()
    wait_for(lambda: "proto 136" not in "".join(routing_tables(a)), "the detour to go")


@pytest.mark.parametrize("kind", ["bridge", "macvlan"])
def test_routes_leave_a_device_that_has_no_other_port_and_return_once_it_forwards(lab, a, b, kind):
    peer, _ = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
    if kind == "bridge":
        ip(a, "link add upper up type bridge", "link set eth0 master upper")
    else:
        ip(a, "link add upper link eth0 up type macvlan")
    ip(a, "address add 192.0.0.1/24 dev upper", "address add 192.0.1.1/24 dev eth1", "address add 10.0.0.1/32 dev lo")
    ip(a, "route add 10.0.0.2 via 192.0.0.2", "route add 10.0.0.2 via 192.0.1.2 metric 9")
    ip(a, "route add 10.9.0.0/24 via 192.0.0.2")
    address(b, 2)
    ip(b, "address add 10.0.0.2/32 dev lo", "route add 10.0.0.1 via 192.0.1.1")
    (traffic := Traffic(End(a, "10.0.0.1"), End(b, "10.0.0.2"))).wait_until_whole()
    near = hold(a, peer)
    assert {each["destination"] for each in near.port()["still_routed"]} == {"192.0.0.0/24", "10.9.0.0/24"}
    assert exits(a, "10.0.0.2") == ["eth1"]
    assert all(count.whole for count in traffic.exchange(rounds=3))
    if kind == "bridge":
        ip(a, "link set upper type bridge stp_state 1 forward_delay 200")
        wait_for(lambda: not a.link("upper")["flags"] & IFF_LOWER_UP, "the bridge to lose carrier")
    with flowing(traffic):
        release(near, peer)
        leave_by(a, "upper", "10.0.0.2")
    assert all(count.whole for count in traffic.count())


@pytest.mark.slow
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

    cable.pull()
    for host in a, b:
        leave_by(host, "eth1", "192.0.0.9")
    assert all(count.whole for count in traffic.exchange(rounds=3))
    cable.plug()
    for host, daemon in (a, near), (b, far):
        daemon.wait_for(oper_status="operational", held=False)
        leave_by(host, "eth0", "192.0.0.9")

    cable.cut(towards=b)
    for daemon in near, far:  # only now, so that nothing but the cut ends a peering
        daemon.client.set("eth0", lost_link_ms=2000)
    for daemon in near, far:
        daemon.wait_for(held=True)
    assert all(count.whole for count in traffic.exchange(rounds=3))
    assert "Still routed" not in follow(a, look)
