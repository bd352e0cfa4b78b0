"""`oamstack conformance` on real ports."""

import json
import os
import signal
import socket
import subprocess
from contextlib import suppress
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from oamstack.wire.oampdu import LoopbackControl
from tests.outside import need, oamstack, tshark

WITHOUT_NET_ADMIN = "setpriv", "--bounding-set", "-net_admin", "--inh-caps", "-net_admin"
INTERVAL = 0.5


def was_held_up(check, frames, mac):
    """Whether the kernel's timestamps show that the daemon missed its keep-alive during the frames that a check cites.

    A daemon that the machine holds up is late in truth, which TIM-4 and VAR-12 must then report. No delay excuses
    TIM-2 or TIM-3: it cannot make a sender faster.
    """
    start, end = (float(frames[check["frames"][at] - 1]["frame.time_relative"]) for at in (0, -1))
    times = [float(frame["frame.time_relative"]) for frame in frames if frame["eth.src"] == mac]
    return any(b - a > INTERVAL + 0.03 for a, b in pairwise(times) if b > start and a < end)


def start(host, *arguments, prefix=()):
    command = [*prefix, *OAMSTACK, "conformance", *arguments]
    return host.spawn(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.mark.timeout(600)
@pytest.mark.slow
def test_the_daemon_passes_a_full_run(lab, a, b):
    need("tshark")
    lab.cable(a, b)
    daemon = b.start(
        config='[[port]]\nmatch = ["eth0"]\nallow_loopback = true\npdu_interval_ms = 500\nmax_pdu_size = 1500\n'
    )
    with suppress(PermissionError):  # its timing is on trial, not the machine's
        for thread in os.listdir(f"/proc/{daemon.process.pid}/task"):
            os.setpriority(os.PRIO_PROCESS, int(thread), -15)
    host_stack = a.packet_socket("eth0", 0x88B5)
    pcap, junit = a.folder / "run.pcap", a.folder / "run.xml"
    everything = "--allow", "session,alarms,traffic", "--json", "--pcap", pcap, "--junit", junit
    done = a.run(*OAMSTACK, "conformance", "eth0", *everything, timeout=570)
    report = json.loads(done.stdout)
    checks = {check["id"]: check for check in report["checks"]}
    unusual = {id: (c["result"], c["detail"]) for id, c in checks.items() if c["result"] not in ("pass", "info")}
    assert (done.returncode, report["stopped"], report["device"]["mac"]) == (0, None, b.mac()), unusual
    fields = "frame.time_relative", "eth.src", "oampdu.code", "oampdu.info.state", "vlan.id", "_ws.malformed"
    frames = tshark(pcap, *fields)
    late = {id for id in unusual.keys() & {"TIM-4", "VAR-12"} if was_held_up(checks[id], frames, b.mac())}
    assert unusual.keys() - late == {"FRM-2", "FRM-12", "DSC-2", "DSC-3", "DSC-13", "VAR-9"}, unusual
    assert done.stderr.index("no traffic will cross") < done.stderr.index("FRM-8")
    assert done.stderr.index("may hang a device") < done.stderr.index("FRM-8")
    daemon.wait_for(loopback_status="noLoopback")
    host_stack.setblocking(False)
    with suppress(OSError):  # it is told once that the link was down
        host_stack.recv(1)
    with pytest.raises(BlockingIOError):  # no looped frame got past the tester
        host_stack.recv(1)

    times = [float(frame["frame.time_relative"]) for frame in frames if frame["eth.src"] == b.mac()]
    assert min(eleventh - first for first, eleventh in zip(times, times[10:], strict=False)) > 0.99
    enable, looping = (frames[number - 1] for number in checks["LBR-1"]["frames"][1:3])
    assert (enable["eth.src"], enable["oampdu.code"]) == (a.mac(), "0x04")
    assert (looping["eth.src"], looping["oampdu.info.state"][:4]) == (b.mac(), "0x05")
    assert sum(frame["vlan.id"] == "4094" for frame in frames) >= 4  # two frames, out and back
    assert not [frame for frame in frames if frame["eth.src"] == b.mac() and frame["_ws.malformed"]]
    suite = ElementTree.parse(junit).find("testsuite")
    assert (len(suite), suite.get("failures")) == (len(checks), "0")


@pytest.mark.slow
def test_however_it_ends_the_device_is_not_left_looping(lab, a, b):
    endings = {"int": signal.SIGINT, "term": signal.SIGTERM, "kill": signal.SIGKILL}
    lab.cables(a, b, [(port, port) for port in endings])
    for port, ending in endings.items():
        switch = lab.peer_on(b, port, lost_link_ms=5000 if ending is signal.SIGKILL else 60_000)
        tester = start(a, port, "--allow", "traffic", "--only", "LBR-4,LBR-7,LBR-8", "--json")
        wait_for(lambda switch=switch: switch.looped, timeout=60)
        tester.send_signal(ending)
        out, _ = tester.communicate(timeout=60)
        wait_for(lambda switch=switch: not switch.looped)
        if ending is not signal.SIGKILL:
            commands = [pdu.body.command for pdu in switch.heard if isinstance(pdu.body, LoopbackControl)]
            assert (tester.returncode, commands[-1]) == (128 + ending, 2)
            assert json.loads(out)["checks"][-1]["detail"] == "The run was interrupted."


def test_a_daemon_on_the_port_is_found_by_its_socket_or_its_frames(lab, a, b):
    lab.cable(a, b)
    daemon = a.start("eth0", "--mode", "passive")
    asked = a.oamstack("conformance", "eth0")
    with lab.peer_on(b):
        daemon.wait_for(oper_status="operational")
        overheard = a.oamstack("conformance", "eth0", "--socket", a.folder / "none", "--junit", a.folder / "run.xml")
        for done in asked, overheard:
            assert (done.returncode, done.stdout) == (1, "")
            assert "`oamstack set eth0 enabled=false`" in done.stderr
        assert "A daemon" in ElementTree.parse(a.folder / "run.xml").find(".//error").get("message")
        daemon.client.set("eth0", enabled=False)
        assert a.oamstack("conformance", "eth0", "--only", "FRM-8").returncode == 0


def test_with_cap_net_raw_alone_on_a_bridge_port_that_shares_its_address(lab, a, b):
    need("setpriv")
    lab.cable(a, b)
    a.add_link("br0", "bridge", br_stp_state=1)
    a.set_link("eth0", master=a.ifindex("br0"))
    assert a.mac("br0") == a.mac()
    wire = b.packet_socket("eth0", 0x8809)
    with lab.peer_on(b) as switch:
        switch.rewrite(lambda frame: frame[:21] + bytes(2) + frame[23:] if frame[17:19] == b"\0\1" else frame)
        arguments = "eth0", "--allow", "traffic,session", "--only", "FRM-10,DSC-17", "--pcap", a.folder / "run.pcap"
        out, err = (tester := start(a, *arguments, prefix=WITHOUT_NET_ADMIN)).communicate(timeout=120)
    assert "come back to this host, and to the bridge" in err
    assert tester.returncode == 1  # that switch never raises its revision
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert {"sent Enable", "seen revision 0, then 0", "0 pass, 1 fail, 0 warn, 0 info, 1 skip."} <= set(lines), out
    assert "could cost the host its routes" in out
    wire.setblocking(False)
    sources = set()
    with suppress(BlockingIOError, socket.timeout):
        while True:
            sources.add(wire.recv(2000)[6:12].hex(":"))
    assert len(sources) == 1
    assert a.mac() not in sources


def test_bad_usage_and_the_list(lab, a, b):
    lab.cable(a, b)
    for arguments, words in [
        (["eth9"], "no Ethernet interface eth9"),
        (["eth0", "--only", "LBR"], "add --allow traffic"),
        (["eth0", "--only", "FRM-1", "--skip", "frm"], "leaves no check"),
        (["eth0", "--skip", "RCV-55"], 'no check "RCV-55"'),
        (["eth0", "--pcap", a.folder / "no/run.pcap"], "Cannot write"),
    ]:
        done = a.oamstack("conformance", *arguments)
        assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    listed = oamstack("conformance", "--list", "--only", "LBR-9,LBR-10", "--skip", "LBR-9").stdout.splitlines()
    assert [line.split()[-2:] for line in listed[1:]] == [["fail", "session,traffic"]]
