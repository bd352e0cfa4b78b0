"""What the daemon costs its host: taps on its traffic, privileges, and trouble from odd interfaces."""

import json
import os
import pwd
import sys
from pathlib import Path

import pytest

from oamstack.lab import wait_for
from oamstack.linux.packet import ETH_P_ALL
from oamstack.linux.sockets import OWN_LIMIT
from tests.frames import PATIENT, Tap, counter, pdu, peered
from tests.netns.features.protection.rig import marks
from tests.outside import ROOT, need, need_real_root
from tests.snmp_tools import AGENT, Manager


def taps(host):
    """The interfaces, by index, on which some socket sees every frame; 0 is all."""
    rows = [line.split() for line in host.run("cat", "/proc/net/packet").stdout.splitlines()[1:]]
    return sorted(int(row[4]) for row in rows if int(row[3], 16) == ETH_P_ALL)


def neighbors(daemon):
    return [found["port"] for found in daemon.client.stream("neighbors") if found["ttl"]]


def test_only_a_port_whose_frames_are_diverted_is_tapped(lab, a, b):
    need("ip")
    lab.cables(a, b, [(name, name) for name in ("eth1", "eth2", "other")])
    a.add_link("plain", "bridge")
    a.add_link("transparent", "bridge", br_group_fwd_mask=0x4000)  # it forwards LLDP
    for port, bridge in ("eth1", "plain"), ("eth2", "transparent"), ("other", "transparent"):
        a.set_link(port, master=a.ifindex(bridge))
    near, far, _ = peered(lab, a, b)
    wait_for(lambda: neighbors(near) == ["eth1", "eth2", "eth0"])
    assert (taps(a), taps(b)) == ([a.ifindex("eth2")], [])

    far.client.set("eth2", enabled=False)
    heard, sender = counter(near, "malformed_rx", "eth2"), b.packet_socket("eth2", 0)
    for frame in pdu()[:16], pdu(flags=0x54):
        sender.send(frame)
    wait_for(lambda: "criticalEvent" in near.port("eth2")["conditions"])
    assert counter(near, "malformed_rx", "eth2") == heard + 1  # and not once more, by the shared socket

    assert a.run("ip", "link", "set", "transparent", "type", "bridge", "group_fwd_mask", "0").returncode == 0
    wait_for(lambda: not taps(a))


def test_very_many_diverted_ports_share_one_tap(lab, a, b):
    need("ip")
    count = OWN_LIMIT + 2
    lines = ["link add br0 type bridge group_fwd_mask 0x4000"]
    for n in range(0, count, 2):
        lines += [f"link add eth{n} master br0 type veth peer name eth{n + 1}", f"link set eth{n + 1} master br0"]
    (a.folder / "batch").write_text("\n".join([*lines, "link set eth0 up", "link set eth1 up"]))
    assert a.run("ip", "-batch", a.folder / "batch").returncode == 0
    a.start(config=PATIENT).wait_for_peers(2)
    wait_for(lambda: taps(a) == [0])


def test_a_port_that_spanning_tree_may_block_does_not_send_from_the_bridges_address(lab, a, b):
    need("ip")
    lab.cables(a, b, [("eth0", "eth0"), ("eth1", "eth1")])
    a.add_link("br0", "bridge")
    for port in "eth0", "eth1":
        a.set_link(port, master=a.ifindex("br0"))
    near = a.start(config=PATIENT)
    assert near.port()["mac"] == a.mac("br0") == a.mac()
    assert a.run("ip", "link", "set", "br0", "type", "bridge", "stp_state", "1").returncode == 0
    wait_for(lambda: near.port()["mac"] != a.mac())
    assert (near.port()["interface_mac"], near.port("eth1")["mac"]) == (a.mac(), a.mac("eth1"))
    near.stop()
    heard = [Tap(b, ethertype=ethertype) for ethertype in (0x8809, 0x88CC)]
    near = a.start()
    wait_for(lambda: all(tap.frames() for tap in heard))
    assert {frame[6:12].hex(":") for tap in heard for frame in tap.frames()} == {near.port()["mac"]}


@pytest.mark.slow
def test_a_port_whose_name_is_not_utf8_does_everything(lab, a, b):
    need("ip")
    lab.cable(a, b, "dut", "eth0")
    name, shown = os.fsdecode(b"dut\xe9"), "dut\\xe9"
    for words in ("dut", "down"), ("dut", "name", name), (name, "up"):
        assert a.run("ip", "link", "set", *words).returncode == 0
    config = PATIENT + "allow_loopback = true\n"
    near, far = a.start(name, os.fsdecode(b"gone\xff"), config=config + AGENT), b.start(config=config)
    near.wait_for(shown, oper_status="operational")
    assert json.loads(a.oamstack("show", name, "--json").stdout)["ports"][0]["name"] == shown
    assert a.oamstack("loopback", "test", name, "--count", "5").returncode == 0
    assert a.oamstack("set", name, "on_critical_event=hold").returncode == 0
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(shown, held=True)
    assert a.oamstack("arc", "set", name).returncode == 0
    for command in ["doctor"], ["neighbors"], ["alarms"], ["events", name], ["config", "show"], ["arc", "show"]:
        done = a.oamstack(*command)
        assert (shown in done.stdout, done.stderr) == (True, ""), command
    assert Manager(a).walk("dot3OamOperStatus")
    assert near.stop() == 0
    assert a.start(name).client.call("config-show", port=name)["settings"]["on_critical_event"]["source"] == "saved"


def test_user_leaves_root_and_keeps_three_capabilities(lab, a, b):
    nobody = pwd.getpwnam("nobody")
    folders = [*ROOT.parents, ROOT, *Path(sys.executable).resolve().parents]
    need_real_root("the daemon changes to another user")
    if hidden := [folder for folder in folders if not folder.stat().st_mode & 1]:
        done = a.oamstack("run", "--user", "nobody", "--state-dir", a.state_dir)
        assert (done.returncode, "cannot read" in done.stderr) == (1, True), hidden
        return
    lab.folder.chmod(0o755)
    lab.cable(a, b)
    as_root = a.start("eth0")
    as_root.client.set("eth0", vendor_info=7)
    as_root.kill()
    config = PATIENT + "allow_loopback = true\n" + AGENT
    near, far = a.start("--user", "nobody", config=config), b.start(config=config)
    near.wait_for(oper_status="operational", vendor_info=7)
    assert a.oamstack("restart").returncode == 0
    for task in Path(f"/proc/{near.process.pid}/task").iterdir():
        status = dict(line.split(":\t") for line in (task / "status").read_text().splitlines())
        assert (set(status["Uid"].split()), set(status["Gid"].split())) == ({str(nobody.pw_uid)}, {str(nobody.pw_gid)})
        assert "0" not in status["Groups"].split()
        assert {int(status[f"Cap{kind}"], 16) for kind in ("Prm", "Eff", "Bnd")} == {1 << 10 | 1 << 12 | 1 << 13}
    near.client.set("eth0", vendor_info=8)
    near.client.call("reload")
    far.client.call("loopback-start", port="eth0")
    assert (a.state_dir.stat().st_uid, a.folder.stat().st_uid) == (nobody.pw_uid, 0)
    assert (marks(a)["dormant"], near.logged("marks_not_saved")) == ("default", [])
    assert near.stop() == 0
    done = a.oamstack("run", "--user", "no-such-user")
    assert (done.returncode, "no user" in done.stderr) == (2, True)
