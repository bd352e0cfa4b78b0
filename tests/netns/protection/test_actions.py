"""Port actions, judged by the kernel's state of the link."""

import json

from oamstack.lab import wait_for
from oamstack.wire.oampdu import Flags
from tests.frames import PATIENT, STABLE, counter, pdu, peered

HOLD = PATIENT + 'on_critical_event = "hold"\nquiet_time_s = 1\n'


def wait_for_state(host, state, port="eth0"):
    wanted = state, int(state == "DORMANT")
    wait_for(lambda: (host.link(port).get("operstate"), host.link(port).get("linkmode")) == wanted, state)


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
    assert not json.loads((a.state_dir / "state.json").read_text())["sections"]["held"]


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
