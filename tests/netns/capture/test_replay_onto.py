"""`oamstack replay --onto` on a virtual cable, and what tcpdump and tools/record record."""

import json
import runpy
import subprocess
import sys

import pytest

from oamstack.capture.read.frames import Capture
from oamstack.lab import wait_for
from tests.capture.scenes import A, B, busy, explain_file, keepalive, lldp, peered
from tests.outside import ROOT, need, need_real_root, tshark, write_pcap
from tests.simulated import MAC_A, MAC_B


@pytest.fixture(autouse=True)
def cable(lab, a, b):
    return lab.cable(a, b)


def onto(host, path, *options, port="eth0", station=A):
    return host.oamstack("replay", path, "--onto", port, "--station", station, *options)


def test_one_stations_frames_arrive_unchanged_and_never_early(a, b, tmp_path):
    frames = peered((2.2, lldp(MAC_A, b"alpha")), (2.3, keepalive(MAC_A)[:34]))
    listener = b.packet_socket()
    done = onto(a, write_pcap(tmp_path / "link.pcap", frames), "--speed", "10", "--json")
    assert done.returncode == 0, done.stderr
    expected = [data for _, data in frames if data[6:12] == MAC_A]
    assert [listener.recv(2000) for _ in expected] == expected
    result = json.loads(done.stdout)
    assert result["sent"] == len(expected)
    assert result["seconds"] >= 0.5


def test_recorded_dying_gasp_reaches_a_live_daemon(a, b, tmp_path):
    daemon = b.start("eth0", config='[[port]]\nmatch = ["eth0"]\nlost_link_ms = 60000\n')
    daemon.wait_for(oper_status="activeSendLocal")
    path = write_pcap(tmp_path / "gasp.pcap", peered((6, keepalive(MAC_A, flags=0x52))))
    assert onto(a, path, "--speed", "20").returncode == 0
    assert daemon.wait_for(oper_status="operational")["peer"]["mac"] == A
    wait_for(lambda: "dyingGasp" in b.oamstack("events", "--json").stdout, "the dying gasp")


def test_mistakes_are_sentences(a, tmp_path):
    path = write_pcap(tmp_path / "link.pcap", peered((1.1, keepalive(MAC_B) + bytes(2000))))
    for done, status, words in (
        (onto(a, path, port="eth9"), 2, "no interface eth9"),
        (onto(a, path, station="02:00:00:00:00:99"), 2, f"choose one of {A}, {B}"),
        (onto(a, path, "--speed", "inf", station=B), 1, "exceed the MTU"),
    ):
        assert (done.returncode, words in done.stderr) == (status, True), done.stderr
    a.set_link("eth0", state="down")
    assert "link is up" in onto(a, path).stderr


def test_sending_without_the_capability_says_so(a, tmp_path):
    need("setpriv")
    path = write_pcap(tmp_path / "link.pcap", peered())
    command = sys.executable, "-m", "oamstack", "replay", path, "--onto", "eth0", "--station", A
    done = a.run("setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw", *command)
    assert (done.returncode, "CAP_NET_RAW" in done.stderr) == (1, True)


def test_recorder_saves_both_directions_of_a_scenario(tmp_path):
    with runpy.run_path(str(ROOT / "tools/record"))["RecordingLab"]() as lab:
        runpy.run_path(str(ROOT / "netns/variables.py"))["run"](lab)
        (path := tmp_path / "fresh.pcap").write_bytes(lab.pcap())
    rows = tshark(path, "oampdu.code", "_ws.malformed")
    assert {tuple(row.values()) for row in rows} == {(code, "") for code in ("0x00", "0x02", "0x03", "0xfe")}
    assert [station["oper_status"] for station in explain_file(path)["stations"]] == ["operational"] * 2


@pytest.mark.parametrize("link_type", ["LINUX_SLL", "LINUX_SLL2"])
def test_tcpdump_on_any_records_the_same_frames(a, b, tmp_path, link_type):
    need("tcpdump")
    need_real_root("a capturing tcpdump sets its user and groups")
    frames = [*(data for _, data in busy()[:60]), lldp(MAC_A, b"alpha")]
    command = ["tcpdump", "-i", "any", "-y", link_type, "-Z", "root", "--immediate-mode", "-s", "2000", "-w", "-"]
    with (tmp_path / "any.pcap").open("wb") as file:
        tcpdump = b.spawn([*command, "-c", str(len(frames))], stdout=file, stderr=subprocess.PIPE)
    assert any(b"listening on" in line for line in tcpdump.stderr)
    senders = {MAC_A: a.packet_socket(ethertype=0), MAC_B: b.packet_socket(ethertype=0)}
    for data in frames:
        senders[data[6:12]].send(data)
    assert tcpdump.wait(30) == 0

    assert sorted(frame[3] for frame in Capture(str(tmp_path / "any.pcap"))) == sorted(frames)
    result = explain_file(tmp_path / "any.pcap")
    name = "0" if link_type == "LINUX_SLL" else f"ifindex {b.ifindex('eth0')}"
    assert {(station["mac"], station["link"]) for station in result["stations"]} == {(A, name), (B, name)}
