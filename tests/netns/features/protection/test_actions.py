"""Port actions, judged by the kernel's state of the link."""

import json

import pytest

from oamstack.lab import wait_for
from oamstack.wire.oampdu import Flags
from tests.frames import PATIENT, STABLE, counter, pdu, peered
from tests.manual import blocks
from tests.netns.features.protection.rig import cabled_peer, marks, wait_for_state
from tests.outside import need
from tests.traffic import End, Traffic

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 1\n'


def critical(daemon, raised):
    daemon.client.call("signal", port="eth0", flag="critical-event", raised=raised)


def test_a_held_port_keeps_peering_and_returns(lab, a, b):
    near, far, _ = peered(lab, a, b, HOLD)
    critical(far, True)
    wait_for_state(a, "DORMANT")
    heard = counter(far, "information_rx")
    wait_for(lambda: counter(far, "information_rx") > heard)
    near.wait_for(held=True, oper_status="operational", hold_remaining_s=None)
    wait_for(lambda: near.port()["link"]["dormant"])
    a.set_link("eth0", linkmode=0, operstate="UP")  # by another program
    wait_for_state(a, "DORMANT")
    critical(far, False)
    wait_for_state(a, "UP")

    critical(far, True)
    wait_for_state(a, "DORMANT")
    assert near.stop() == 0
    assert a.link("eth0").get("operstate") == "UP"
    assert not marks(a)


def test_the_next_start_releases_what_a_crash_left_held(lab, a, b):
    near, far, _ = peered(lab, a, b, HOLD)
    lab.cable(a, b, "foreign")
    a.set_link("foreign", linkmode=1, operstate="DORMANT")
    critical(far, True)
    wait_for_state(a, "DORMANT")
    near.kill()
    critical(far, False)
    assert a.link("eth0").get("operstate") == "DORMANT"
    a.set_link("eth0", state="down")
    a.set_link("eth0", ifname="renamed")
    a.start("foreign", config="")
    a.set_link("renamed", state="up")
    wait_for_state(a, "UP", "renamed")
    assert "foreign: dormant, and not held" in a.oamstack("doctor").stdout
    assert a.link("foreign").get("operstate") == "DORMANT"


def test_an_unexpected_peer_is_told_by_a_critical_event(lab, a, b):
    config = PATIENT + 'expected_peer = "0200.0000.9999"\non_unexpected_peer = "critical-event"\nquiet_time_s = 0\n'
    near, far, _ = peered(lab, a, b, config, PATIENT)
    far.wait_for(conditions=["criticalEvent"])
    near.client.set("eth0", expected_peer=b.mac())
    far.wait_for(conditions=[])


def test_high_errors_hold_the_port(lab, a, b):
    config = PATIENT + 'high_error_threshold = 10\non_high_errors = "hold"\nquiet_time_s = 0\n'
    _, far, cable = peered(lab, a, b, PATIENT, config, cable=lab.noisy_cable)
    cable.corrupt(towards=b, frames=3)
    far.wait_for(conditions=["errorThreshold"], held=False)
    cable.corrupt(towards=b, frames=40)
    far.wait_for_log("port_held")
    far.wait_for_log("port_released")


def test_a_remote_link_fault_a_gasp_and_a_rejection_each_hold_the_port(lab, a, b):
    lab.cable(a, b)
    keys = "".join(f'on_{name} = "hold"\n' for name in ("link_fault", "dying_gasp", "peer_rejected"))
    near, peer = a.start(config=PATIENT + keys + "quiet_time_s = 0\n"), b.packet_socket(ethertype=0)
    faults = {"linkFault": STABLE | Flags.LINK_FAULT, "dyingGasp": STABLE | Flags.DYING_GASP, "peerRejected": 0}
    for condition, flags in faults.items():
        peer.send(pdu(flags=flags))
        near.wait_for(conditions=[condition], held=True)
        wait_for_state(a, "DORMANT")
        peer.send(pdu())
        near.wait_for(conditions=[], held=False, oper_status="operational")
        wait_for_state(a, "UP")
    assert [entry["type"] for entry in near.client.events()] == ["linkFault", "dyingGaspEvent"]


@pytest.mark.slow
def test_block_stops_a_routed_port_until_it_is_released_also_through_restarts(lab, a, b):
    config = PATIENT + 'on_critical_event = "block"\nhold_recovery = "manual"\nquiet_time_s = 0\n'
    near, far, _ = peered(lab, a, b, config, PATIENT)
    a.add_address("eth0", "192.0.2.1")
    b.add_address("eth0", "192.0.2.2")
    traffic = Traffic(End(a, "192.0.2.1"), End(b, "192.0.2.2"), flows=4)
    traffic.wait_until_whole()

    def assert_blocked():
        near.wait_for(held=True, hold_cause="criticalEvent", hold_action="block", oper_status="operational")
        assert [count.arrived for count in traffic.exchange(patience=0.1)] == [0, 0]

    critical(far, True)
    assert_blocked()
    done = a.oamstack("release", "eth0")
    assert (done.returncode, "still has criticalEvent" in done.stderr) == (1, True)
    critical(far, False)
    near.wait_for(conditions=["holdLatched"])
    assert "until `oamstack release eth0`" in a.oamstack("show", "eth0").stdout
    assert near.stop() == 0
    traffic.wait_until_whole()
    for _ in range(2):
        near = a.start()
        assert_blocked()
        wait_for(lambda near=near: [found for found in near.client.stream("neighbors") if found["ttl"]], "LLDP to pass")
        near.kill()
    near = a.start()
    assert "back in service" in a.oamstack("release", "eth0").stdout
    assert all(count.whole for count in traffic.exchange())

    critical(far, True)
    assert_blocked()
    near.client.call("release", ports=["eth0"], force=True)
    near.wait_for(held=False, conditions=["criticalEvent"], hold_cause=None)
    state = a.state_dir / "state.json"
    wait_for(lambda: not json.loads(state.read_text())["sections"]["latched"], "the release to be saved")


def test_a_slow_peer_is_named_and_costs_nothing(lab, a, b):
    fast = PATIENT.replace("60000", "300") + 'pdu_interval_ms = 100\non_peer_lost = "hold"\n'
    cabled_peer(lab, a, b)
    near = a.start(config=fast)
    assert "set lost_link_ms = " in near.wait_for_log("peer_too_slow")["remedy"]
    assert near.port()["peer"]["interval_ms"] > 500
    for command in ["show", "eth0"], ["doctor"]:
        assert "lost_link_ms = 300 does not cover" in a.oamstack(*command).stdout
    assert not near.logged("condition_raised")


def test_the_manuals_way_to_save_a_ruleset_leaves_our_tables_out(lab, a, b):
    need("nft")
    peer, near = cabled_peer(lab, a, b), a.start(config=PATIENT + 'on_critical_event = "block"\n')
    assert a.run("nft", "add table inet own; add chain inet own input; add table ip more").returncode == 0
    peer.signal("critical-event")
    near.wait_for(held=True)
    (command,) = blocks("docs/protection.md", "Saving the nftables ruleset")
    a.run("sh", "-c", f"{command.replace('sudo ', '')}nft list ruleset > whole.nft", cwd=a.folder)
    assert a.run("nft", "-f", a.folder / "whole.nft").returncode
    assert b.run("nft", "-f", a.folder / "ruleset.nft").returncode == 0
    assert b.run("nft", "list", "tables").stdout == "table inet own\ntable ip more\n"
