"""Holds and loopbacks on the members of real bonds, judged by the flows that arrive.

All bonds go through each case together, under one pair of daemons. The far end takes no action, as a switch might not,
except in a bond without LACP: there nothing else can move its traffic.
"""

import json
import time
from types import SimpleNamespace

import pytest

from oamstack.base.errors import OamstackError
from oamstack.lab import Lab, wait_for
from tests.guest.network import Network, member_state
from tests.guest.programs import SLOW, ip, run, start
from tests.traffic import flowing

KINDS = {
    "active-backup": ("active-backup", ""),
    "with a primary": ("active-backup", "primary_reselect failure"),
    "fast LACP": ("802.3ad", "lacp_rate fast"),
    "slow LACP": ("802.3ad", "lacp_rate slow"),
    "xor": ("balance-xor", ""),
}
COMMON = '[[port]]\nmatch = ["eth*"]\nallow_loopback = true\nquiet_time_s = 1\nmax_quiet_time_s = 1\n'
HOLD = 'on_peer_lost = "hold"\non_critical_event = "hold"\n'


@pytest.fixture(scope="module")
def rig():
    with Lab() as lab, Network(lab, a := lab.host("a"), b := lab.host("b")) as network:
        links = {kind: network.bond(*how) for kind, how in KINDS.items()}
        chosen = links["with a primary"]
        ip(
            a,
            f"link set {chosen.device} type bond primary {chosen.ports[0]}",
            f"link set {chosen.ports[0]} type bond_slave prio 7",
        )
        switch = network.ovs_port()
        near_config = COMMON + HOLD + f'[[port]]\nmatch = {switch.ports}\non_critical_event = "block"\n'
        near, far = start(a, b, config={a: near_config, b: COMMON + f"[[port]]\nmatch = {links['xor'].ports}\n{HOLD}"})
        yield SimpleNamespace(
            a=a, b=b, near=near, far=far, links=links, switch=switch,
            traffic={kind: link.traffic() for kind, link in links.items()},
        )  # fmt: skip
        assert not [
            line
            for log in lab.folder.glob("*/daemon.log")
            for line in log.read_text().splitlines()
            if '"error"' in line
        ]


@pytest.fixture(autouse=True)
def _sound(rig):
    """Each case begins and ends with every member in service, and the operator's settings as they were."""

    def settle():
        for daemon in rig.near, rig.far:
            wait_for(lambda daemon=daemon: all(map(is_sound, brief(daemon).values())), "every port to be sound", SLOW)
        for kind in "fast LACP", "slow LACP":
            for port in rig.links[kind].ports:
                for host in rig.a, rig.b:  # well within the slow rate's 30 s
                    wait_for(lambda host=host, port=port: member_state(host, port)["state"] == "ACTIVE", port, 15)
        wait_for(lambda: not run(rig.a, "nft", "list", "tables"), "the filters to go")
        for traffic in rig.traffic.values():
            traffic.wait_until_whole()
        chosen = rig.links["with a primary"]
        wait_for(lambda: [member_state(rig.a, port)["prio"] for port in chosen.ports] == [7, 0], "prio")
        assert bond(rig, "with a primary")["primary"] == chosen.ports[0]
        for kind in "active-backup", "with a primary":
            ip(rig.a, f"link set {rig.links[kind].device} type bond active_slave {rig.links[kind].ports[0]}")

    settle()
    yield
    settle()


def brief(daemon):
    return {port["name"]: port for port in daemon.client.stream("show", brief=True) if port["name"].startswith("eth")}


def is_sound(port):
    wanted = "operational", "noLoopback", False, []
    return (port["oper_status"], port["loopback_status"], port["held"], port["conditions"]) == wanted


def bond(rig, kind):
    return json.loads(run(rig.a, "ip", "-j", "-d", "link", "show", rig.links[kind].device))[0]["linkinfo"]["info_data"]


def members(rig, number):
    return {link.ports[number] for link in rig.links.values()}


def wait_until_held(daemon, ports):
    wait_for(lambda: {name for name, port in brief(daemon).items() if port["held"]} == set(ports), f"{ports}", SLOW)


def broken(rig, patience=5):
    """The bonds that lose or double a datagram."""
    for traffic in rig.traffic.values():
        traffic.send()
    return [kind for kind, traffic in rig.traffic.items() if not all(count.whole for count in traffic.count(patience))]


def signal(rig, ports, raised):
    for port in ports:
        rig.far.client.call("signal", port=port, flag="critical-event", raised=raised)


@pytest.mark.parametrize("towards", "ab")
def test_every_flow_arrives_within_a_second_of_the_hold(rig, towards):
    for link in rig.links.values():
        link.wires[link.ports[0]].cut(towards=getattr(rig, towards))
    assert {"slow LACP", "xor"} <= set(broken(rig, patience=0.2)) or brief(rig.near)["eth0"]["held"]
    wait_until_held(rig.near, members(rig, 0))
    wait_until_held(rig.far, rig.links["xor"].ports[:1])
    time.sleep(1)  # the promise itself
    assert broken(rig) == []
    assert {rig.near.port(port)["hold_cause"] for port in members(rig, 0)} == {"peerLost"}
    for link in rig.links.values():
        link.wires[link.ports[0]].mend()


def test_the_last_working_member_stays_and_the_choice_is_made_again(rig):
    signal(rig, members(rig, 0), True)
    wait_until_held(rig.near, members(rig, 0))
    signal(rig, members(rig, 1), True)
    for port in members(rig, 1):
        rig.near.wait_for(port, SLOW, conditions=["criticalEvent", "lastMember"], held=False)
        rig.near.wait_for_log("hold_refused", port=port)
    assert "min_links" in run(rig.a, "oamstack", "show", "eth1")
    assert broken(rig) == []

    for link in rig.links.values():
        link.wires[link.ports[1]].pull()
    for port in members(rig, 0):
        rig.near.wait_for(port, SLOW, conditions=["criticalEvent", "lastMember"], held=False)
    for traffic in rig.traffic.values():
        traffic.wait_until_whole(timeout=15)

    signal(rig, members(rig, 1), False)
    for link in rig.links.values():
        link.wires[link.ports[1]].plug()
    wait_until_held(rig.near, members(rig, 0))
    signal(rig, members(rig, 0), False)


def test_a_loopback_from_either_end_leaves_every_flow_whole(rig):
    for daemon in rig.near, rig.far:
        for port in members(rig, 0):
            daemon.client.call("loopback-start", port=port)
        assert broken(rig) == []
        with flowing(*rig.traffic.values(), interval=0.5):
            for port in members(rig, 0):
                with pytest.raises(OamstackError, match="min_links"):
                    rig.near.client.call("loopback-start", port=f"eth{int(port[3:]) + 1}")
        assert broken(rig) == []
        for port in members(rig, 0):
            result = daemon.client.call("loopback-test", port=port, count=10, rate=100, sizes=[100])
            assert (result["received"], result["duplicated"]) == (10, 0)
        wait_for(lambda: all(map(is_sound, [*brief(rig.near).values(), *brief(rig.far).values()])), "the end", SLOW)


def test_block_stops_an_open_vswitch_port(rig):
    traffic, (port,) = rig.switch.traffic(), rig.switch.ports
    signal(rig, [port], True)
    rig.near.wait_for(port, SLOW, held=True, hold_action="block")
    assert [count.arrived for count in traffic.exchange(patience=1)] == [0, 0]
    signal(rig, [port], False)
    traffic.wait_until_whole()


def test_a_restart_keeps_holds_and_the_next_start_undoes_what_a_kill_left(rig):
    signal(rig, members(rig, 0), True)
    wait_until_held(rig.near, members(rig, 0))
    assert "primary" not in bond(rig, "with a primary")
    for traffic in rig.traffic.values():
        traffic.wait_until_whole()
    for link in rig.links.values():
        link.wires[link.ports[0]].cut(towards=rig.b)  # whatever a held member forwards is lost
    with flowing(*rig.traffic.values(), interval=0.3):
        run(rig.a, "oamstack", "restart")
    assert broken(rig) == []
    for link in rig.links.values():
        link.wires[link.ports[0]].mend()
    rig.near.kill()
    signal(rig, members(rig, 0), False)
    (rig.near,) = start(rig.a)
