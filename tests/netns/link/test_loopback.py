"""Remote loopback, judged by what the kernel does with frames."""

import itertools
import json
import os
import re
import subprocess
from contextlib import suppress

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from oamstack.link.loopback import TESTING
from oamstack.link.looptest import ETHERTYPE
from oamstack.wire import oampdu
from tests.frames import PATIENT, Tap, counter, data_frame, peered
from tests.in_process import cli
from tests.outside import need

ALLOWED = PATIENT + "allow_loopback = true\n"


def start(near, far):
    near.client.call("loopback-start", port="eth0")
    far.wait_for(loopback_status="localLoopback")


def promiscuous(host):
    return bool(host.link("eth0").get("promiscuity"))


def assert_forwards(sender, receiver):
    """The receiver's own stack gets a frame again."""
    inside, frame = Tap(receiver, ethertype=0x88B6), data_frame(b"for the host")
    out = sender.packet_socket(ethertype=0)

    def arrives():
        out.send(frame)
        return frame in inside.frames()

    wait_for(arrives, "the port to forward")
    wait_for(lambda: not promiscuous(receiver))


def test_every_frame_returns_and_the_host_is_cut_off(lab, a, b):
    near, far, _ = peered(lab, a, b, ALLOWED)
    assert not promiscuous(b)
    assert "remoteLoopback" in a.oamstack("loopback", "start", "eth0").stdout
    far.wait_for(loopback_status="localLoopback")
    assert promiscuous(b)
    tap, inside_a, inside_b = Tap(a), Tap(a, ethertype=0x88B6), Tap(b, ethertype=0x88B6)

    own = data_frame(b"the looped host's own")
    host = b.packet_socket(ethertype=0)
    for _ in range(25):
        with suppress(OSError):  # the kernel tells a packet socket of the drop
            host.send(own)
    frames = [
        data_frame(os.urandom(1500)),
        data_frame(b"broadcast", "ffffffffffff"),
        data_frame(b"to the host", b.mac().replace(":", "")),
        data_frame(b"\x01\x01lacp", "0180c2000002", "8809"),
    ]
    sender = a.packet_socket(ethertype=0)
    sender.send(data_frame(b"tagged", ethertype="8100 0064 88b6"))
    for frame in frames:
        sender.send(frame)
        tap.wait_for(frame)
    assert any(b"tagged" in frame for frame in tap.frames())
    assert own not in tap.frames()
    assert not inside_a.frames()
    assert not inside_b.frames()
    wait_for(lambda: counter(far, "frames_lost_due_to_oam") >= 25)

    assert "noLoopback" in a.oamstack("loopback", "stop", "eth0").stdout
    assert near.port()["oper_status"] == "operational"
    assert_forwards(a, b)
    assert_forwards(b, a)


def test_a_peer_that_does_not_allow_it_ignores_the_command(lab, a, b):
    _, far, _ = peered(lab, a, b)
    done = cli(a, "loopback", "start", "eth0")
    assert done.returncode == 1
    assert "did not answer" in done.stderr
    assert counter(far, "loopback_control_rx") >= 1
    assert not far.logged("loopback")
    assert_forwards(b, a)


def test_loopback_ends_by_itself(lab, a, b):
    near, far, cable = peered(lab, a, b, ALLOWED, cable=lab.faulty_cable)

    def ended(reason):
        far.wait_for(loopback_status="noLoopback", loopback_reason=reason)
        cable.mend()
        cable.plug(b)
        far.client.call("config-reset")
        for daemon in near, far:
            daemon.wait_for(loopback_status="noLoopback", oper_status="operational")
        assert_forwards(a, b)

    start(near, far)
    cable.pull(b)
    ended("the peering ended")
    start(near, far)
    far.client.set("eth0", enabled=False)
    ended("the peering ended")
    start(near, far)
    cable.cut()
    far.client.set("eth0", lost_link_ms=1200)
    ended("the peering ended")
    far.client.set("eth0", loopback_limit_s=2)
    near.client.call("loopback-start", port="eth0")
    ended("loopback_limit_s has passed")
    start(near, far)
    near.stop()
    far.wait_for(parser="forward", loopback_reason="the peer ended it")


def test_a_killed_daemon_leaves_no_loop(lab, a, b):
    need("nft")
    near, far, _ = peered(lab, a, b, ALLOWED)
    start(near, far)
    assert "fwd" in b.run("nft", "list", "ruleset").stdout
    far.kill()
    assert_forwards(a, b)
    assert not b.run("nft", "list", "ruleset").stdout


def test_the_test_counts_what_the_cable_does(lab, a, b):
    _, far, cable = peered(lab, a, b, ALLOWED, cable=lab.faulty_cable)
    done = a.oamstack("loopback", "test", "eth0", "--count", "50", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["sent"], result["received"], result["corrupted"]) == (0, 150, 150, 0)
    assert [trial["size"] for trial in result["sizes"]] == [64, 512, 1518]
    assert all(0 < t["rtt_min_us"] <= t["rtt_median_us"] <= t["rtt_p99_us"] for t in result["sizes"])

    numbers, late = itertools.count(), []

    def fault(frame):
        number = next(numbers) if frame[12:14] == ETHERTYPE.to_bytes(2) else -1
        if number == 40:
            late.append(frame)
        spoiled = {20: [frame[:-1] + bytes([frame[-1] ^ 1])], 30: [frame, frame], 40: [], 41: [frame, *late]}
        return [] if 3 <= number < 10 else spoiled.get(number, [frame])

    cable.spoil(b, fault)
    done = a.oamstack("loopback", "test", "eth0", "--count", "100", "--sizes", "200", "--json")
    counts = {"sent": 100, "received": 92, "lost": 7, "corrupted": 1, "reordered": 1, "duplicated": 1}
    assert done.returncode == 1
    assert counts.items() <= json.loads(done.stdout).items()
    far.wait_for(loopback_status="noLoopback")


def test_a_test_keeps_the_order_that_a_strict_peer_needs_and_one_that_reflects_nothing_is_named(lab, a, b):
    """Such a peer reflects only once it has heard (discard, forward), and wants no other state before Disable."""
    lab.cable(a, b)
    peer, tap = lab.peer_on(b, lost_link_ms=60_000), Tap(b)
    near = a.start(config=PATIENT + 'pdu_interval_ms = 100\nlldp = "off"\n')
    near.wait_for(oper_status="operational")
    assert near.client.loopback_test("eth0", count=50, sizes=[64])["received"] == 50

    def letter(frame):
        body = oampdu.decode(frame).body if oampdu.is_oampdu(frame) else None
        if isinstance(body, oampdu.Information):
            return "T" if (body.local.parser, body.local.mux) == TESTING else "i"
        return {None: "f", oampdu.LoopbackControl(1): "E", oampdu.LoopbackControl(2): "D"}.get(body, "")

    assert re.fullmatch(r"i+E[iE]*T[Tf]+D[iD]*", "".join(map(letter, tap.frames())))
    peer.on_loopback("pretend")
    done = a.oamstack("loopback", "test", "eth0", "--count", "5", "--sizes", "64")
    assert (done.returncode, "may not really be looping" in done.stderr) == (1, True)


def test_a_killed_client_releases_the_peer(lab, a, b):
    near, far, _ = peered(lab, a, b, ALLOWED)
    client = a.spawn([*OAMSTACK, "loopback", "test", "eth0", "--rate", "5"], stdout=subprocess.DEVNULL)
    near.wait_for(loopback_status="remoteLoopback")
    assert "already running" in cli(a, "loopback", "test", "eth0").stderr
    client.kill()
    for daemon in near, far:
        daemon.wait_for(loopback_status="noLoopback")
    assert_forwards(a, b)


def test_a_switch_that_was_left_looping_is_released_and_gets_no_traffic_meanwhile(lab, a, b):
    lab.cable(a, b)
    switch = lab.peer_on(b, lost_link_ms=60_000)
    near = a.start(config=PATIENT)
    near.wait_for(oper_status="operational")
    near.client.call("loopback-start", port="eth0")
    near.client.set("eth0", mode="passive")
    near.wait_for(loopback_status="noLoopback", mode="passive", parser="forward")
    switch.expect(lambda pdu: pdu.body == oampdu.LoopbackControl(oampdu.LoopbackCommand.DISABLE))

    near.client.set("eth0", mode="active")
    near.client.call("loopback-start", port="eth0")
    switch.on_loopback("hang")
    near.kill()
    near = a.start()
    near.wait_for(conditions=["peerLooping"])
    assert [alarm["alarm"] for alarm in near.client.stream("alarms")] == ["peerLooping"]
    tap, frame = Tap(b, ethertype=0x88B6), data_frame(b"into the loop")
    with suppress(OSError):
        a.packet_socket(ethertype=0).send(frame)
    wait_for(lambda: counter(near, "frames_lost_due_to_oam"))
    assert not tap.frames()

    switch.on_loopback("obey")
    assert cli(a, "loopback", "stop", "eth0").returncode == 0
    near.wait_for(conditions=[], loopback_status="noLoopback")
    assert_forwards(a, b)
    wait_for(lambda: not json.loads((a.state_dir / "state.json").read_text())["sections"]["looping"])
