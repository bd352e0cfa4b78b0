"""A daemon that starts soon after the last one has ended."""

import signal

import pytest

from oamstack.daemon.storage import resume_file
from oamstack.lab import wait_for
from tests.frames import PATIENT, Tap, counter, peered
from tests.snmp_tools import AGENT, Manager, Trapd

TARGET = '[[snmp.target]]\naddress = "127.0.0.1:1162"\ncommunity = "traps"\n'


def saved(host, words):
    wait_for(lambda: words in (host.state_dir / "resume").read_bytes(), "the resume file to follow")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_first_frame_is_the_last_again(lab, a, b, how):
    near, far, _ = peered(lab, a, b)
    near.client.set("eth0", vendor_info=7)
    near.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.client.advertise_organization("eth0", b"\0\0\x5e", b"remember me")
    before = Tap(b, ethertype=0x8809)
    wait_for(lambda: any(b"remember me" in frame for frame in before.frames()))
    saved(a, b"remember me")
    near.stop(how)
    after = Tap(b, ethertype=0x8809)
    near = a.start(prefix=("unshare", "--time") if how is signal.SIGTERM else ())  # as Docker starts a container
    wait_for(after.frames)
    assert set(after.frames()) == {next(frame for frame in before.frames() if b"remember me" in frame)}
    assert (near.port()["oper_status"], far.port()["flaps"]) == ("operational", 0)
    assert [entry["type"] for entry in far.client.events()] == ["criticalLinkEvent"]
    assert not near.logged("status")


def test_managers_see_one_agent_and_a_fault_outlasts_it(lab, a, b):
    lab.cable(a, b, "eth1")
    trapd = Trapd(a, "127.0.0.1:1162")
    config = PATIENT + 'on_peer_lost = "hold"\n'
    near, far, cable = peered(lab, a, b, config + AGENT + TARGET, config, cable=lab.faulty_cable)
    wait_for(lambda: len([found for found in near.client.stream("neighbors") if found["ttl"]]) == 2)
    far.client.call("signal", port="eth1", flag="critical-event", raised=True)
    trapd.wait_for("alarmActiveState")
    near.client.call("arc-set", ports=["eth0"])
    cable.cut(towards=a)
    near.client.set("eth0", lost_link_ms=1500)
    near.wait_for(held=True, conditions=["peerLost"])
    near.client.set("eth0", lost_link_ms=60000)

    def facts():
        kept = "counters", "monitoring", "flaps", "status_since", "conditions", "hold_cause", "revision"
        port = {key: value for key, value in near.port().items() if key in kept}
        assert port["counters"].pop("information_tx") >= sent
        alarms = [{**alarm, "age_s": 0} for alarm in near.client.stream("alarms")]
        neighbors = [(found["port"], found["neighbor"]) for found in near.client.stream("neighbors")]
        return port, alarms, neighbors, [(entry["index"], entry["type"]) for entry in near.client.events()]

    sent = counter(near, "information_tx")
    before, uptime = facts(), Manager(a).get("sysUpTime.0")
    assert near.stop() == 0
    assert a.link("eth0").get("operstate") == "UP"
    near = a.start()
    assert (facts(), near.port()["held"]) == (before, True)
    assert Manager(a).get("sysUpTime.0") > uptime

    near.client.call("arc-clear", ports=["eth0"])
    trapd.wait_for("alarmActiveState", 2)  # the one that ARC had deferred
    assert [len(trapd.received(name)) for name in ("coldStart", "alarmActiveState", "dot3OamNonThresholdEvent")] == [
        1,
        2,
        1,
    ]


def test_a_peer_that_has_gone_meanwhile_is_lost_and_a_damaged_file_is_passed_over(lab, a, b):
    near, far, _ = peered(lab, a, b)
    near.stop()
    far.stop()
    near = a.start(config=PATIENT.replace("60000", "1000") + 'on_peer_lost = "hold"\n')
    near.wait_for(conditions=["peerLost"], held=True)
    near.stop()
    path = a.state_dir / resume_file.FILES[0]
    path.write_bytes(path.read_bytes()[:-9] + b"different")
    near = a.start()
    near.wait_for_log("resume_passed_over")
    assert [line["reason"] for line in near.logged("resume_passed_over")] == ["it is damaged"]
    assert (near.port()["conditions"], counter(near, "information_rx")) == ([], 0)
