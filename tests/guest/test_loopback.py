"""Remote loopback on a NIC that filters by address, as veth does not."""

import json

from oamstack.api import Client
from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.frames import PATIENT, Tap, data_frame
from tests.guest import driver
from tests.guest.programs import SLOW, run, start


def test_an_e1000_returns_frames_for_any_address(network, a, b):
    traffic = network.nic("e1000").traffic()
    near, far = start(a, b, config=PATIENT + "allow_loopback = true\n")
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    sender, at_far = a.packet_socket(ethertype=0), Tap(b)
    filtered, let_in = data_frame(b"for a stranger"), data_frame(b"for all", "ffffffffffff")
    for frame in filtered, let_in:
        sender.send(frame)
    at_far.wait_for(let_in)
    assert filtered not in at_far.frames()

    near.client.call("loopback-start", port="eth0")
    far.wait_for(loopback_status="localLoopback")
    # The frame comes back for the stranger too, so the near NIC must let it in.
    run(a, "ip", "link", "set", "eth0", "promisc", "on")
    at_near = Tap(a)
    sender.send(filtered)
    at_near.wait_for(filtered)
    run(a, "ip", "link", "set", "eth0", "promisc", "off")
    near.client.call("loopback-stop", port="eth0")
    far.wait_for(loopback_status="noLoopback")

    result = json.loads(run(a, *OAMSTACK, "loopback", "test", "eth0", "--count", 20, "--rate", 50, "--json"))
    assert (result["sent"], result["received"]) == (60, 60)
    wait_for(lambda: not b.link("eth0").get("promiscuity"), "the far NIC to filter again")
    traffic.wait_until_whole()


def test_a_scripted_peer_on_an_e1000_loops_the_device_and_is_looped(lab, network, a, b):
    network.nic("e1000").traffic()
    (device,) = start(b, config=PATIENT + "allow_loopback = true\n")
    peer = lab.peer_on(a, lost_link_ms=60_000)
    peer.wait_until_operational(SLOW)

    assert peer.loopback_test(count=20, size=1518) == (20, 20, 0, 0)

    device.wait_for(loopback_status="noLoopback")
    result = json.loads(run(b, *OAMSTACK, "loopback", "test", "eth0", "--count", 20, "--rate", 20, "--json"))
    assert (result["sent"], result["received"]) == (60, 60)
    wait_for(lambda: not a.link("eth0").get("promiscuity"), "the peer's NIC to filter again")


def test_delay_and_jitter_are_those_of_netem(lab, a, b):
    """The emulated processor adds delay of its own, but takes none away. So only the least delay has a tight bound."""
    run(a, "modprobe", "sch_netem")
    lab.cable(a, b)
    near, far = start(a, b, config=PATIENT + "allow_loopback = true\n")
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")

    def step(*netem, over, **limits):
        run(b, "tc", "qdisc", "replace", "dev", "eth0", "root", "netem", "delay", *netem)
        options = {"rate_bps": 200_000, "sizes": [250], "steps": [100], "step_time_s": 4, "duration_s": 0}
        (found,) = near.client.call("loopback-accept", port="eth0", **options, **limits)["steps"]
        # The delays are measured even if the emulated processor fell short of the rate.
        reason = {"fail": over, "inconclusive": "this host"}[found["verdict"]]
        assert reason in " ".join(found["reasons"])
        return found

    steady = step("111ms", over="mean delay", max_delay_ms=100)
    assert 111 <= steady["delay_ms"]["min"] < 120
    assert steady["delay_ms"]["min"] <= steady["delay_ms"]["mean"] <= steady["delay_ms"]["max"]

    # Two delays that are uniform within 60 ms of their mean differ by 40 ms on average.
    varying = step("100ms", "60ms", over="jitter", max_jitter_ms=15)
    assert 40 <= varying["delay_ms"]["min"] < 70
    assert varying["delay_ms"]["mean"] > 90
    assert 30 < varying["jitter_ms"] < 120
    assert varying["reordered"]


def test_a_circuit_that_pauses_the_port_fails(a, b):
    """tbf holds the port back as the pause frames would, which the test driver only counts."""
    run(a, "modprobe", "sch_tbf")
    driver.load(a, b, 1)
    run(a, "tc", "qdisc", "add", "dev", "near0", "root", "tbf", "rate", "100kbit", "burst", "1600", "limit", "100000")
    near, _ = start(a, b, config=PATIENT.replace('"eth*"', '"near0", "far0"') + "allow_loopback = true\n")
    near.wait_for("near0", oper_status="operational")

    def step():
        options = {"rate_bps": 200_000, "sizes": [500], "steps": [100], "step_time_s": 1, "duration_s": 0}
        (found,) = near.client.call("loopback-accept", port="near0", **options)["steps"]
        return found["verdict"], found["reason_codes"], found["pause_frames"]

    assert step() == ("inconclusive", ["heldBack"], None)
    driver.turn("near0", pauses_per_read=7)
    assert "rx_pause_frames: 7" in run(a, "ethtool", "--include-statistics", "--show-pause", "near0")
    assert step() == ("fail", ["paused"], 7)
    driver.unload(a)


def test_a_provider_with_vlans_is_probed_and_tested_through_a_reflector(lab, a, b):
    """The provider is a bridge that filters VLANs, which the host's kernel cannot."""
    provider = lab.host("provider")
    run(provider, "modprobe", "bridge")
    run(provider, "ip", "link", "add", "br0", "up", "type", "bridge", "vlan_filtering", "1")
    for host in a, b:
        lab.cable(host, provider, "eth0", host.name)
        run(provider, "ip", "link", "set", "dev", host.name, "master", "br0", "mtu", "1400")
        run(provider, "bridge", "vlan", "add", "dev", host.name, "vid", "10-11")
    near, _ = start(a, b, config=PATIENT)
    reflector = Client(b.control_socket, SLOW).stream("loopback-reflect", port="eth0")
    loop = {"port": "eth0", "loop": "external", "to": next(reflector)["to"]}
    found = near.client.call("loopback-probe", vlans=[1, 9, 10, 11, 12], **loop)
    assert found["vlans"] == {"passed": [10, 11], "failed": [1, 9, 12], "undecided": []}  # VLAN 1 loses its tag
    assert found["max_tagged_frame"] == 1422
    assert (found["max_frame"], found["priorities"]["kept"]) == (1422, list(range(8)))  # Linux leaves room for a tag
    options = {"rate_bps": 100_000, "sizes": [500], "steps": [100], "step_time_s": 1, "duration_s": 0, "vlan": 11}
    (step,) = near.client.call("loopback-accept", **options, **loop)["steps"]
    assert step["received"] == step["sent"] > 0
    reflector.close()
