"""Tests through a provider, whose bridge takes the OAM frames. The far end is a reflector, or loops in hardware."""

import json
import re
import signal
import subprocess

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.budget import slow
from tests.frames import PATIENT, STRANGER, Tap, data_frame
from tests.in_process import cli
from tests.netns.features.acceptance.test_accept import TEST_FRAMES, Page, conclusive, during_a_step, filter_egress
from tests.outside import need, need_real_root

QUICK = "--rate", "1M", "--sizes", "500", "--steps", "100", "--step-time", "200ms", "--duration", "0"
REWRITING = "a rule is to rewrite frames"


def make_provider(lab, a, b, far_cable):
    """Its port eth0 leads to b, by its `cable`. `near` is the daemon on a."""
    need("nft")
    host = lab.host("provider")
    host.add_link("br0", "bridge")
    lab.cable(a, host, "eth0", "eth1")
    host.cable = far_cable(b, host)
    for port in "eth0", "eth1":
        host.set_link(port, master=host.ifindex("br0"), mtu=9000)
    host.near = a.start(config=PATIENT)
    return host


@pytest.fixture
def provider(lab, a, b):
    return make_provider(lab, a, b, lab.cable)


def plug_in_a_loop(host):
    chain = "add chain netdev plug in { type filter hook ingress device eth0 priority 0; }"
    assert host.run("nft", f"add table netdev plug; {chain}; add rule netdev plug in fwd to eth0").returncode == 0


def reflect(host, *options):
    """Gives the command, and the --to that it has printed."""
    need_real_root(REWRITING)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = host.spawn([*OAMSTACK, "loopback", "reflect", "eth0", *options], **pipes)
    return command, next(found[1] for line in command.stdout if (found := re.search(r"probe .*--to (\S+)", line)))


def tables(host):
    return host.run("nft", "list", "tables").stdout


def refusal(host, *words):
    done = cli(host, "loopback", *words)
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr


def test_a_loop_plug_beyond_the_provider(provider, a, b):
    assert "`oamstack loopback reflect PORT`" in refusal(a, "accept", "eth0", *QUICK)
    assert "Check that the far end is looped" in refusal(a, "accept", "eth0", "--rate", "1M", "--loop", "external")
    plug_in_a_loop(b)
    assert "is no reflector; give --loop external" in refusal(a, "probe", "eth0", "--to", "02:00:00:00:00:07")
    result = conclusive(provider.near, loop="external", vlan=7)
    assert (result["verdict"], result["loop"], result["far"]["mac"]) == ("pass", "external", None)

    def drop_three():
        filter_egress(provider, f"{TEST_FRAMES} meta length > 400 numgen inc mod 1000 10-12 drop")

    (step,) = conclusive(provider.near, drop_three, loop="external")["steps"]
    assert (step["verdict"], step["lost"], step["host_dropped"]) == ("fail", 3, 0)
    assert (tables(a), a.link("eth0").get("promiscuity")) == ("", 0)


def test_a_port_that_hears_itself_is_told_to_use_that_loop(lab, a, b):
    need("nft")
    lab.cable(a, b)
    plug_in_a_loop(b)
    a.start(config=PATIENT).wait_for(conditions=["looped"])
    assert "looped already; give `loopback accept` or `probe` --loop external" in refusal(a, "accept", "eth0", *QUICK)
    done = a.oamstack("loopback", "test", "eth0", "--count", "20", "--loop", "external", "--json")
    assert json.loads(done.stdout)["received"] == 60


def test_a_reflector_returns_only_its_own_test_frames_and_keeps_the_port_in_service(provider, a, b):
    far = b.start(config=PATIENT)
    command, to = reflect(b)
    assert (to, far.port()["reflector"]["to"], "reflector" in cli(b, "show").stdout) == (b.mac(), to, True)
    ours, sender, tap = to.replace(":", ""), a.packet_socket(ethertype=0), Tap(a)
    wanted = data_frame(b"back", ours, "88b5")
    from_a_group = wanted[:6] + b"\x03" + wanted[7:]
    for frame in data_frame(b"other", ours), data_frame(b"other", ethertype="88b5"), from_a_group, wanted:
        sender.send(frame)
    tap.wait_for(returned := STRANGER + wanted[:6] + wanted[12:])
    assert [frame for frame in tap.frames() if frame[12:14] in (b"\x88\xb5", b"\x88\xb6")] == [returned]

    for number, host in enumerate((a, b), 1):
        host.add_address("eth0", f"192.0.2.{number}")
    (listener := b.socket()).bind(("192.0.2.2", 7))

    def traffic_passes():
        a.socket().sendto(b"in service", ("192.0.2.2", 7))
        assert (listener.recv(99), a.link("eth0").get("operstate")) == (b"in service", "UP")
        provider.near.client.call("loopback-interrupt", port="eth0")

    assert during_a_step(provider.near, traffic_passes, loop="external", to=to)["steps"][0]["lost"] == 0
    filter_egress(provider, "vlan id 7 vlan pcp 5 accept", f"{TEST_FRAMES} drop")
    assert conclusive(provider.near, loop="external", to=to, vlan=7, priority=5)["verdict"] == "pass"
    assert "give its address with --to" in refusal(a, "accept", "eth0", *QUICK, "--loop", "external", "--vlan", "7")
    tagged = "--vlan", "7", "--priority", "5", "--to", to.upper(), "--report", a.folder / "r.html"
    assert "shares the circuit" in a.oamstack("loopback", "accept", "eth0", *QUICK, *tagged).stderr
    assert f"a reflector at {to}" in Page((a.folder / "r.html").read_text()).text

    command.send_signal(signal.SIGINT)
    assert (command.wait(30), tables(b), far.port()["reflector"]) == (0, "", None)
    assert "is no longer a reflector" in command.stdout.read()
    assert "shares the circuit" in command.stderr.read()


def test_both_ends_can_reflect_and_test_at_once(provider, a, b):
    far = b.start(config=PATIENT)
    (_, to_a), (_, to_b) = reflect(a), reflect(b)

    def test_from_the_far_end():
        assert far.client.call("loopback-probe", port="eth0", loop="external", to=to_a)["max_frame"] == 1518
        provider.near.client.call("loopback-interrupt", port="eth0")

    (step,) = during_a_step(provider.near, test_from_the_far_end, loop="external", to=to_b)["steps"]
    assert step["received"] == step["sent"]
    assert step["corrupted"] == 0
    provider.near.client.set("eth0", source_mac="interface")
    assert "would return its own test's frames" in refusal(a, "probe", "eth0", "--to", to_b)


@pytest.mark.parametrize("how", ["stop", *slow("time", "kill the command", "kill the daemon", "restart")])
def test_a_reflector_ends(provider, b, how):
    far = b.start(config=PATIENT)
    command, to = reflect(b, "--for", "1s" if how == "time" else "1h")
    if how == "time":
        assert "its time is up" in command.stdout.read()
    else:
        act = {"kill the command": command.kill, "kill the daemon": far.kill, "restart": lambda: b.oamstack("restart")}
        end = act.get(how, lambda: b.oamstack("loopback", "stop", "eth0"))
        result = during_a_step(provider.near, end, loop="external", to=to)
        assert (result["verdict"], result["interrupted"]) == ("inconclusive", "the loop returns no more frames")
    wait_for(lambda: tables(b) == "")


def test_the_probe_finds_the_truth_through_random_loss(lab, a, b):
    provider = make_provider(lab, a, b, lab.faulty_cable)
    priority_6, priority_2 = bytes.fromhex("8100 c00a 88b5"), bytes.fromhex("8100 400a 88b5")
    provider.cable.spoil(b, lambda frame: frame.replace(priority_6, priority_2))
    for host in a, b:
        host.set_link("eth0", mtu=2000)
    b.start(config=PATIENT)
    _, to = reflect(b)
    filter_egress(
        provider,
        "numgen random mod 10 0 drop",
        "meta length > 1603 drop",
        "vlan id != { 10, 100-199, 4094 } drop",
        "vlan pcp 7 drop",
        "vlan id 10 meta length > 1590 drop",
    )
    done = a.oamstack("loopback", "probe", "eth0", "--vlans", "1-300,4094", "--to", to, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["max_frame"], found["max_frame_limited_by"]) == (0, 1607, "circuit")
    assert found["max_tagged_frame"] == 1598
    assert (found["vlans"]["passed"], len(found["vlans"]["failed"])) == ([10, *range(100, 200), 4094], 301 - 102)
    assert found["priorities"] == {
        "vlan": 10, "kept": [0, 1, 2, 3, 4, 5], "changed": [6], "changed_to": [2], "lost": [7], "undecided": []
    }  # fmt: skip


def test_the_probe_loops_an_oam_peer_whose_circuit_takes_only_tagged_frames(lab, a, b):
    need("nft")
    lab.cable(a, b)
    b.start(config=PATIENT + "allow_loopback = true\n")
    a.start(config=PATIENT).wait_for(oper_status="operational")
    filter_egress(b, "vlan id 20-22 accept", f"{TEST_FRAMES} drop")
    done = a.oamstack("loopback", "probe", "eth0", "--vlans", "10, 20-25")
    assert (done.returncode, done.stderr) == (0, "")
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[0].startswith("Largest frame 1518 octets without a tag, which is an MTU of 1500. No larger")
    assert lines[1:6] == [
        "With a tag 1522 octets, which is an MTU of 1500 (tried in VLAN 20)",
        "Untagged frames do not pass", "VLANs that pass 20-22", "VLANs that fail 10, 23-25",
        "Priorities kept 0-7 (tried in VLAN 20)",
    ]  # fmt: skip
    assert b.link("eth0").get("operstate") == "UP"
