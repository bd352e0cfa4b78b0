"""Holds and loopbacks under FRR, BIRD and systemd-networkd, judged by the flows that arrive."""

import subprocess
import sys

import pytest

from oamstack.lab import wait_for
from tests import frr
from tests.frames import PATIENT, peered
from tests.guest.network import Wire
from tests.manual import blocks
from tests.netns.features.protection.rig import address, cabled_peer, ip, routing_tables
from tests.outside import need, need_real_root
from tests.traffic import End, Traffic

CONFIG = """[[port]]
match = ["eth*"]
pdu_interval_ms = 200
lost_link_ms = 60000
allow_loopback = true
on_peer_lost = "hold"
quiet_time_s = 0
"""
# The protocols' own timers are too slow to find any fault here.
OSPF_PORT = " ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 600\n ip ospf area 0\n"
OSPF = f"""interface eth0\n{OSPF_PORT}interface eth1\n{OSPF_PORT}interface lo
 ip ospf area 0 10.0.0.{{own}}
router ospf
 ospf router-id 10.0.0.{{own}}
 timers throttle lsa all 0
 timers lsa min-arrival 0
"""
BGP = """router bgp 6500{own}
 bgp router-id 10.0.0.{own}
 no bgp ebgp-requires-policy
 no bgp network import-check
 timers bgp 200 600
 neighbor 192.0.0.{other} remote-as 6500{other}
 neighbor 192.0.0.{other} timers connect 1
 neighbor 192.0.1.{other} remote-as 6500{other}
 neighbor 192.0.1.{other} timers connect 1
 address-family ipv4 unicast
  network 10.0.1.{own}/32
"""


def next_hops(host, protocol):
    """The ports of the route that the protocol has learnt."""
    lines = host.run("ip", "route", "show", "proto", protocol, "root", "10.0.0.0/16").stdout
    return {port for port in ("eth0", "eth1") if f"dev {port}" in lines}


@pytest.mark.slow
def test_ospf_and_bgp_leave_a_port_that_is_held_or_looped(lab, a, b):
    need("nft")
    lab.cable(a, b, "eth1")
    near, far, wire = peered(lab, a, b, CONFIG, cable=lambda a, b: Wire(lab, lab.host("wire"), a, b, "eth0"))
    for host, own, other in (a, 1, 2), (b, 2, 1):
        address(host, own)
        ip(host, f"address add 10.0.0.{own}/32 dev lo", f"address add 10.0.1.{own}/32 dev lo")
        frr.start(host, OSPF.format(own=own), BGP.format(own=own, other=other))
    traffics = [Traffic(End(a, f"10.0.{n}.1"), End(b, f"10.0.{n}.2"), flows=32) for n in (0, 1)]

    def all_flows_arrive_over(*ports):
        def routed():
            return all(next_hops(host, protocol) == {*ports} for host in (a, b) for protocol in ("ospf", "bgp"))

        wait_for(routed, f"the routes to use {ports}", 60)
        assert [count.whole for traffic in traffics for count in traffic.exchange(rounds=3)] == [True] * 4
        assert "proto 136" not in "".join(routing_tables(a))

    all_flows_arrive_over("eth0", "eth1")
    near.client.call("loopback-start", port="eth1")
    all_flows_arrive_over("eth0")
    near.client.call("loopback-stop", port="eth1")
    all_flows_arrive_over("eth0", "eth1")
    wire.cut(towards=b)
    for daemon in near, far:  # only now, so that nothing but the cut ends a peering
        daemon.client.set("eth0", lost_link_ms=2000)
    for daemon in near, far:
        daemon.wait_for(held=True)
    all_flows_arrive_over("eth1")


BIRD = """router id 10.0.0.{own};
protocol device {{ }}
protocol direct {{ ipv4; interface "lo"; }}
protocol kernel {{ ipv4 {{ export where source != RTS_DEVICE; }}; merge paths; }}
"""


def start_bird(host, own, protocol):
    """With the manual's lines, for both ports. The protocols' own timers are too slow to find any fault here."""
    bfd, bgp, ospf = blocks("docs/protection.md", "BIRD", "text")
    if protocol == "bgp":
        ends = bgp.replace("local as 65001", f"local as 6500{own}").replace("2 as 65002", f"2 as 6500{3 - own}")
        ends = ends.replace("bfd on;", "bfd on; connect delay time 1; connect retry time 1; error wait time 1, 1;")
        lines = "".join(
            ends.replace("192.0.2.2", f"192.0.{n}.{3 - own}").replace("uplink0", f"uplink{n}") for n in (0, 1)
        )
    else:
        lines = ospf.replace("bfd on;", "bfd on; hello 1; dead 600;").replace(
            "area 0 {", 'area 0 { interface "lo" { stub; };'
        )
    (file := host.folder / "bird.conf").write_text(BIRD.format(own=own) + bfd + lines)
    host.spawn(["bird", "-f", "-c", file, "-s", host.folder / "bird.sock"], stderr=subprocess.DEVNULL)


@pytest.mark.parametrize("protocol", ["bgp", "ospf"])
@pytest.mark.slow
def test_bird_is_named_under_a_hold_and_leaves_with_the_manuals_recipe(lab, a, b, protocol):
    need("bird")
    lab.cable(a, b, "eth1")
    near, far, _ = peered(lab, a, b, CONFIG + 'on_critical_event = "hold"\n')
    for host, own in (a, 1), (b, 2):
        address(host, own)
        ip(host, f"address add 10.0.0.{own}/32 dev lo")
        start_bird(host, own, protocol)
    traffic = Traffic(End(a, "10.0.0.1"), End(b, "10.0.0.2"), flows=32)

    def all_flows_arrive_over(*ports):
        wait_for(lambda: all(next_hops(host, "bird") == {*ports} for host in (a, b)), f"the routes to use {ports}", 60)
        traffic.wait_until_whole()

    all_flows_arrive_over("eth0", "eth1")
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(held=True)
    wait_for(lambda: "10.0.0.2/32 (bird)" in a.oamstack("show", "eth0").stdout, "`show` to name BIRD's route")
    told = a.oamstack("doctor").stdout
    assert ("BIRD goes on routing over a held port" in told, "still routed over this port" in told) == (True, True)

    near.client.set("eth0", on_critical_event="block")
    all_flows_arrive_over("eth1")
    far.client.call("signal", port="eth0", flag="critical-event", raised=False)
    all_flows_arrive_over("eth0", "eth1")
    near.client.call("loopback-start", port="eth1")
    all_flows_arrive_over("eth0")


# It takes a read-only /sys for a container's, and so waits for no udev.
NETWORKD = """
mount -t tmpfs tmpfs /run && mount -t sysfs -o ro sysfs /sys && mkdir -p /run/systemd/network || exit
for port in eth0 eth1; do printf '[Match]\\nName=%s\\n[Network]\\n' $port > /run/systemd/network/$port.network; done
echo Address=192.0.0.1/24 >> /run/systemd/network/eth0.network
echo Address=192.0.1.1/24 >> /run/systemd/network/eth1.network
mkdir /run/systemd/network/eth1.network.d
printf '[Network]\\nIgnoreCarrierLoss=yes\\n' > /run/systemd/network/eth1.network.d/oamstack.conf
exec /lib/systemd/systemd-networkd
"""


def test_doctor_names_the_ports_whose_addresses_networkd_removes(lab, a, b):
    need("unshare", "nsenter", "mount", "/lib/systemd/systemd-networkd")
    need_real_root("systemd-networkd changes to its own user")
    peers = cabled_peer(lab, a, b), cabled_peer(lab, a, b, "eth1")
    networkd = a.spawn(["unshare", "--mount", "sh", "-c", NETWORKD], stderr=subprocess.DEVNULL)
    near = a.start(config=PATIENT + 'on_critical_event = "hold"\n')

    def addressed():
        return [port for port in ("eth0", "eth1") if "192.0." in ip(a, f"address show {port}")]

    wait_for(lambda: addressed() == ["eth0", "eth1"], "networkd to give the addresses")
    doctor = "nsenter", "--mount", "--wd=.", f"--target={networkd.pid}", sys.executable, "-m", "oamstack", "doctor"
    wait_for(lambda: "warning  eth0: systemd-networkd removes" in a.run(*doctor).stdout, "doctor's warning")
    for peer in reversed(peers):
        peer.signal("critical-event")
        near.wait_for(peer.port, held=True)
    wait_for(lambda: addressed() == ["eth1"], "networkd to remove one address")
