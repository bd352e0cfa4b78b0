"""The daemon follows the kernel's interfaces, and takes only the frames that are its own."""

import fcntl
import json
import os
import signal
import stat
import struct

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT, Tap, counter, pdu, peered
from tests.outside import need, need_real_root, tshark, write_pcap


def names(daemon):
    return {port["name"]: port["admin_state"] for port in daemon.client.ports()}


def test_two_daemons_peer_and_tshark_reads_their_frames(lab, a, b, tmp_path):
    lab.cable(a, b)
    tap = Tap(b)
    near, _ = a.start("eth0"), b.start("eth0", "--mode", "passive")
    near.wait_for(oper_status="operational")
    (port,) = json.loads(a.oamstack("show", "--json").stdout)["ports"]
    assert (port["name"], port["ifindex"], port["mode"]) == ("eth0", a.ifindex("eth0"), "active")
    assert (port["peer"]["mac"], port["peer"]["mode"], port["loopback_status"]) == (b.mac(), "passive", "noLoopback")
    assert a.oamstack("show").stdout.splitlines()[1].split()[:4] == ["eth0", "operational", "active", b.mac()]
    assert "unavailable" in a.oamstack("show", "eth0").stdout
    wait_for(lambda: tap.pdus()[-1].flags == 0x50)
    frames = [frame for frame in tap.frames() if frame[12:14] == b"\x88\x09"]
    fields = tshark(write_pcap(tmp_path / "a.pcap", frames), "eth.src", "oampdu.flags", "_ws.malformed")
    assert {frame["eth.src"] for frame in fields} == {a.mac()}
    assert (fields[0]["oampdu.flags"], fields[-1]["oampdu.flags"]) == ("0x0008", "0x0050")
    assert not any(frame["_ws.malformed"] for frame in fields)
    assert stat.S_IMODE(a.control_socket.stat().st_mode) == 0o660
    assert near.stop(signal.SIGINT) == 0
    assert not a.control_socket.exists()


def test_ports_appear_change_and_vanish(lab, a, b):
    near, far = a.start(config=PATIENT), b.start(config=PATIENT)
    near.wait_for_log("pattern_matches_nothing", pattern="eth*")
    cable = lab.cable(a, b)
    near.wait_for(oper_status="operational")

    cable.pull()
    near.wait_for(oper_status="linkFault", peer=None)
    cable.plug()
    near.wait_for(oper_status="operational")

    b.set_link("eth0", address="02:00:00:00:99:99")
    wait_for(lambda: (near.port()["peer"] or {}).get("mac") == "02:00:00:00:99:99")

    for old, new, status in ("eth0", "uplink", "disabled"), ("uplink", "eth7", "operational"):
        a.set_link(old, state="down")
        a.set_link(old, ifname=new)
        a.set_link(new, state="up")
        near.wait_for(new, oper_status=status)
    assert list(names(near)) == ["eth7"]

    a.delete_link("eth7")
    wait_for(lambda: not names(near) and not names(far))
    assert not near.logged("internal_error")


def test_stacked_devices_run_only_when_named_and_bridge_members_peer(lab, a, b):
    lab.cables(a, b, [("eth0", "eth0"), ("other", "other")])
    for bridge in "ethbr", "named":
        a.add_link(bridge, "bridge")
    a.add_link("ethmv", "macvlan", link=a.ifindex("other"), macvlan_mode="bridge")
    a.set_link("eth0", master=a.ifindex("ethbr"))
    near = a.start("eth*", "named")
    b.start("eth0")
    near.wait_for(oper_status="operational")
    assert {name for name, state in names(near).items() if state == "enabled"} == {"eth0", "named"}
    assert set(names(near)) == {"eth0", "other", "ethbr", "named", "ethmv"}
    a.set_link("eth0", master=0)
    heard = counter(near, "information_rx")
    wait_for(lambda: counter(near, "information_rx") > heard)


def test_multicast_groups_are_joined_while_enabled(lab, a, b):
    need("ip")
    lab.cable(a, b)
    near = a.start("eth0")
    wait_for(lambda: "01:80:c2:00:00:02" in a.run("ip", "maddr", "show", "eth0").stdout)
    near.client.set("eth0", enabled=False)
    wait_for(lambda: "01:80:c2:00:00:02" not in a.run("ip", "maddr", "show", "eth0").stdout)


def test_half_duplex_stops_oam(a):
    need("ethtool")
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        need_real_root("the test opens /dev/net/tun")
        pytest.skip("this machine has no /dev/net/tun")
    with a.namespace.entered(), open("/dev/net/tun", "r+b", buffering=0) as tun:
        fcntl.ioctl(tun, 0x400454CA, struct.pack("16sH22x", b"eth0", 0x1002))
        a.set_link("eth0", state="up")
        near = a.start("eth0")
        near.wait_for(oper_status="activeSendLocal")
        a.run("ethtool", "-s", "eth0", "speed", "100", "duplex", "half", "autoneg", "off")
        port = near.wait_for(oper_status="nonOperHalfDuplex")
        assert port["monitoring"]["erroredFramePeriodEvent"]["window"] == 148_809
        checks = json.loads(a.oamstack("doctor", "--json").stdout)["checks"]
        assert [check["ports"] for check in checks if check["check"] == "half_duplex"] == [["eth0"]]
        a.run("ethtool", "-s", "eth0", "speed", "100", "duplex", "full", "autoneg", "off")
        near.wait_for(oper_status="activeSendLocal")


def test_lacp_tagged_and_malformed_frames_disturb_nothing(lab, a, b):
    near, _, _ = peered(lab, a, b)
    sender, hello = b.packet_socket(ethertype=0), pdu(flags=0x57)
    sender.send(hello[:14] + b"\x01" + hello[15:])
    for tag in "81000064", "88a80064":
        sender.send(hello[:12] + bytes.fromhex(tag) + hello[12:])
    sender.send(pdu(source=bytes.fromhex(b.mac().replace(":", "")))[:18] + b"\x01\x01" + hello[20:])
    sender.send(hello[:16])
    wait_for(lambda: counter(near, "malformed_rx") == 2)
    port = near.port()
    assert (port["oper_status"], port["conditions"], port["speakers"]) == ("operational", [], [b.mac()])
    assert not list(near.client.events())


def test_a_looped_link_and_several_speakers_are_reported(lab, a, b):
    cable = lab.faulty_cable(a, b)
    echo = b.packet_socket(ethertype=0)

    def send_back(frame):
        echo.send(frame)
        return []

    cable.spoil(b, send_back)
    near = a.start(config=PATIENT)
    assert near.wait_for(conditions=["looped"])["peer"] is None
    cable.cut(towards=b)
    for last in 1, 2, 1, 2:
        echo.send(pdu(source=bytes([2, 0, 0, 0, 7, last])))
    wait_for(lambda: "severalSpeakers" in near.port()["conditions"])
    near.wait_for_log("condition_raised", condition="severalSpeakers")


def test_a_port_name_stays_text(lab, a, b):
    need("ip")
    lab.cable(a, b)
    assert a.run("ip", "link", "add", b"e\x1b[31m\xff".decode(errors="surrogateescape"), "type", "veth").returncode == 0
    near = a.start("e*", "--log-format", "console")
    shown = a.oamstack("show").stdout
    assert "e\\x1b[31m\\xff" in shown
    near.stop()
    assert "\x1b" not in shown + near.log_file.read_text()
