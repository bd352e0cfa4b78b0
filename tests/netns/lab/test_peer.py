"""The scripted peer and its cable, judged by a real daemon, tshark and the kernel."""

import json
import socket
import subprocess
import sys
import time
from functools import partial

import pytest
from scapy.layers.l2 import Ether

from oamstack import api
from oamstack.api import Flags
from oamstack.capture.layers import OAM, OAMLoopbackControl, SlowProtocol
from oamstack.lab import LoopCount, Peer, wait_for
from tests.frames import PATIENT, Tap, counter, data_frame
from tests.outside import ROOT, need, need_real_root


@pytest.fixture
def device(oam_lab):
    return oam_lab.host("dut")


@pytest.fixture
def peer(oam_lab, device):
    return oam_lab.peer(device, lost_link_ms=60_000, vendor_info=7)


@pytest.fixture
def daemon(device, peer):
    made = device.start(config=PATIENT + 'allow_loopback = true\non_dying_gasp = "hold"\nlldp = "off"\n')
    peer.wait_until_operational()
    return made


def test_each_flag_a_rejection_and_silence_reach_the_daemon(peer, daemon):
    client, port = daemon.client, daemon.wait_for(oper_status="operational")
    assert (port["peer"]["mac"], port["peer"]["vendor_info"]) == (peer.mac.hex(":"), 7)
    for flag, alarm in (
        ("critical-event", "criticalEvent"),
        ("link-fault", "linkFault"),
        ("dying-gasp", "dyingGasp"),
    ):
        peer.signal(flag)
        wait_for(lambda alarm=alarm: alarm in [each["alarm"] for each in client.alarms()], alarm)
        peer.signal(flag, raised=False)
        daemon.wait_for(oper_status="operational", conditions=[])
    assert [each["hold_cause"] for each in client.release("eth0")] == ["dyingGasp"]
    wait_for(lambda: "released" in [entry["event"] for entry in client.history("eth0")], "the history")
    assert [each["port"] for each in client.neighbors()] == ["eth0"]
    client.signal("eth0", "critical-event")
    peer.expect(lambda pdu: pdu.flags & Flags.CRITICAL_EVENT)

    peer.reject()
    daemon.wait_for(oper_status="oamPeeringRemotelyRejected")
    peer.reject(False)
    peer.wait_until_operational()
    peer.mute()
    client.set("eth0", lost_link_ms=200)
    peer.expect(lambda pdu: not pdu.flags & Flags.REMOTE_STABLE, timeout=20)
    peer.unmute()
    peer.wait_until_operational()


def test_tshark_reads_the_events_as_they_were_asked_for(oam_lab, peer, daemon, tmp_path):
    need("tshark")
    peer.link_event("frame", 5, window=20, threshold=3, repeats=2)
    peer.link_event(api.EventType.ERRORED_FRAME_EVENT, 6, sequence=65535)
    peer.link_event("frame", 1, error_total=100, event_total=9, timestamp=77)
    for name in "symbol-period", "frame-period", "frame-seconds":
        peer.link_event(name, 2)
    wait_for(lambda: counter(daemon, "unique_event_notification_rx") == 6, "the events")
    assert counter(daemon, "duplicate_event_notification_rx") == 2
    dict(oam_lab.report(tmp_path))
    fields = "sequence", "type", "efeWindow", "efeThreshold", "efeErrors", "efeTotalErrors", "efeTotalEvents"
    command = (
        "tshark",
        "-r",
        tmp_path / "dut-eth0.pcapng",
        "-Y",
        "oampdu.code == 1 && frame.packet_flags_direction == 1",
    )
    found = subprocess.check_output([*command, "-Tfields", *(f"-eoampdu.event.{each}" for each in fields)], text=True)
    rows = [[int(word, 0) for word in line.split()] for line in found.splitlines()]
    assert rows[:5] == [*[[1, 2, 20, 3, 5, 5, 1]] * 3, [65535, 2, 10, 1, 6, 11, 2], [0, 2, 10, 1, 1, 100, 9]]
    assert [row[:2] for row in rows[5:]] == [[1, 1], [2, 3], [3, 4]]


def test_it_sends_anything_rewrites_and_ignores(peer, daemon):
    enable = Ether() / SlowProtocol() / OAM(flags=0x50) / OAMLoopbackControl(command=9)
    for what in (
        enable,
        api.UnknownCode(0x77, b""),
        api.encode(api.Oampdu(peer.mac, Flags(0x50), api.UnknownCode(9, b""))),
    ):
        for _ in range(20):
            peer.send(what)
    wait_for(lambda: (counter(daemon, "loopback_control_rx"), counter(daemon, "unsupported_codes_rx")) == (20, 40))
    peer.rewrite(lambda frame: frame[:16] + bytes([frame[16] | Flags.CRITICAL_EVENT]) + frame[17:])
    daemon.wait_for(conditions=["criticalEvent"])
    peer.rewrite(None)
    daemon.wait_for(conditions=[])

    peer.ignore(lambda pdu: isinstance(pdu.body, api.LoopbackControl))
    with pytest.raises(api.OamstackError, match="did not answer"):
        daemon.client.start_loopback("eth0")
    assert peer.expect(lambda pdu: isinstance(pdu.body, api.LoopbackControl)).body.command == 1


def test_it_answers_variables_as_told(peer, daemon):
    def answers():
        found = daemon.client.query("eth0", "aFramesReceivedOK", "aFramesTransmittedOK", "aAlignmentErrors")
        return [each["indication"] or each["peer"] for each in found]

    assert [type(each) for each in answers()] == [int, int, str]
    overflow = api.Indication.ATTRIBUTE_OVERFLOW
    peer.answer_variables({"aFramesReceivedOK": 2**40, api.Descriptor(7, 2): overflow, "aAlignmentErrors": b"\3"})
    assert answers() == [2**40, "attributeOverflow", 3]
    peer.answer_variables(None)
    with pytest.raises(api.OamstackError, match="answer"):
        answers()


def test_it_loops_the_device_and_counts_what_a_bad_cable_does(peer, device, daemon):
    assert peer.loopback_test(200, 1518) == LoopCount(200, 200, 0, 0)
    peer.start_loopback()
    numbers = iter(range(100))

    def fault(frame):
        number = None if api.is_oampdu(frame) else next(numbers)
        return {3: [], 5: [frame] * 3, 7: [frame[:-1] + bytes([frame[-1] ^ 1])]}.get(number, [frame])

    peer.cable.spoil(device, fault)
    assert peer.loopback_test(100) == LoopCount(100, 98, 1, 2)
    assert daemon.port()["loopback_status"] == "localLoopback"
    peer.stop_loopback()
    daemon.client.set("eth0", allow_loopback=False)
    with pytest.raises(AssertionError, match=r"(?s)did not enter loopback.*peer .*loopbackControl"):
        peer.start_loopback()


def test_it_is_looped_refuses_and_hangs(peer, daemon):
    result = daemon.client.loopback_test("eth0", count=100, rate=500)
    assert (result["sent"], result["received"], result["duplicated"]) == (300, 300, 0)
    peer.on_loopback("refuse")
    with pytest.raises(api.OamstackError, match="did not answer"):
        daemon.client.start_loopback("eth0")
    peer.on_loopback("hang")
    daemon.wait_for(loopback_status="noLoopback")
    daemon.client.start_loopback("eth0")
    with pytest.raises(api.OamstackError):
        daemon.client.stop_loopback("eth0")
    daemon.wait_for(conditions=["peerLooping"])


def test_it_plays_a_station_of_a_capture_and_hears_the_reaction(peer, daemon):
    file = ROOT / "captures/dying_gasp.pcap"
    frames = map(json.loads, daemon.host.oamstack("decode", "--json", file).stdout.splitlines())
    station = next(frame["source"] for frame in frames if "dyingGasp" in frame.get("flag_names", ()))
    peer.play(file, station=station, speed=10)
    daemon.wait_for_log("condition_raised", condition="dyingGasp")
    assert peer.expect(lambda pdu: True).source.hex(":") == daemon.host.mac()
    with pytest.raises(api.UsageError, match=f"choose one of .*{station}"):
        peer.play(file, station="02:00:00:00:00:01")


def test_a_pulled_cable_ends_the_peering_at_both_ends(peer, daemon):
    peer.cable.pull()
    daemon.wait_for(oper_status="linkFault")
    with pytest.raises(AssertionError, match="sends no event without a peering"):
        wait_for(lambda: peer.link_event("frame", 1), "the peer to notice")
    peer.cable.plug()
    peer.wait_until_operational()


def test_nothing_passes_on_the_word_of_a_device_that_has_died(peer, daemon):
    peer.start_loopback()
    count = len(peer.heard)
    wait_for(lambda: len(peer.heard) > count + 1, "keep-alives")
    assert peer.heard_at[-1] - peer.heard_at[-3] > 0.1
    daemon.kill()
    wait_for(lambda: time.time() - peer.heard_at[-1] > 1, "its last frames to arrive")
    peer.cable.mend()
    for call in partial(peer.expect, bool, 0.1), partial(peer.wait_until_operational, 0.1), peer.stop_loopback:
        with pytest.raises(AssertionError, match="The last frames"):
            call()


@pytest.mark.parametrize("where", ["peer", "cable"])
def test_a_fault_in_the_tests_own_function_is_raised_in_the_test(peer, device, where):
    give = peer.rewrite if where == "peer" else partial(peer.cable.spoil, device)
    with pytest.raises(TypeError, match="concat"):  # noqa: PT012
        give(lambda frame: frame + "text")
        peer.expect(lambda pdu: True, timeout=20)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda peer: peer.signal("gasp"), "give one of link-fault, dying-gasp"),
        (lambda peer: peer.link_event("frames", 1), "give one of symbol-period"),
        (lambda peer: peer.answer_variables({"aFramesRecievedOK": 1}), "give aFramesReceivedOK"),
        (lambda peer: peer.answer_variables({"aFramesReceivedOK": "1"}), "cannot be '1'"),
        (lambda peer: peer.mute() or peer.link_event("frame", 1), "call `unmute`"),
        (lambda peer: peer.send("text"), "cannot send a str"),
        (lambda peer: peer.send(OAM()), "whole frame"),
        (lambda peer: peer.send(bytes(2000)), "exceeds the MTU"),
        (lambda peer: peer.cable.cut(towards=peer), "does not end there"),
        (lambda peer: Peer("nosuch0"), "Cannot open nosuch0"),
        (lambda peer: Peer("eth0", host=peer.host, moed="active"), "mode"),
    ],
)
def test_a_wrong_call_is_named(peer, call, words):
    with pytest.raises(api.UsageError, match=words):
        call(peer)


ON_A_BENCH = """
from oamstack.lab import Peer
with Peer("eth0", lost_link_ms=60000) as peer:
    peer.wait_until_operational(60)
    print(peer.loopback_test(10).received)
"""


def test_a_peer_runs_on_an_interface_of_its_own_machine(oam_lab, device):
    oam_lab.cable(device, bench := oam_lab.host("bench"))
    device.start(config=PATIENT + "allow_loopback = true\n")
    assert bench.run(sys.executable, "-c", ON_A_BENCH).stdout == "10\n"
    assert bench.run("cat", "/sys/class/net/eth0/address").stdout.strip() == bench.mac()
    assert bench.mac()[:8] != device.mac()[:8]


def test_a_faulty_cable_passes_jumbo_frames_and_tcp_and_impairs_one_direction(oam_lab, device):
    cable = oam_lab.faulty_cable(device, far := oam_lab.host("far"))
    for host, number in (device, 1), (far, 2):
        host.set_link("eth0", mtu=9000)
        host.add_address("eth0", f"192.0.2.{number}")
    server, client = (host.socket(kind=socket.SOCK_STREAM) for host in (far, device))
    server.bind(("192.0.2.2", 0))
    server.listen()
    client.connect(server.getsockname())
    client.sendall(bytes(30_000))
    with server.accept()[0] as connection:
        assert len(connection.recv(30_000, socket.MSG_WAITALL)) == 30_000

    out, frame = device.packet_socket(ethertype=0), data_frame(b"twice")
    cable.impair(far, duplicate=1, delay=1)
    taps = Tap(far, ethertype=0x88B6), Tap(device, ethertype=0x88B6)
    for sender in out, far.packet_socket(ethertype=0):
        sender.send(frame)
    wait_for(lambda: [len(tap.frames()) for tap in taps] == [2, 1], "two copies one way, and one the other")


def test_a_faulty_cable_passes_vlan_tags(oam_lab, device):
    need_real_root("tcpdump changes its user")
    oam_lab.faulty_cable(device, far := oam_lab.host("far"))
    need("tcpdump")
    sniffer = far.spawn(["tcpdump", "-Zroot", "-lenc1", "-ieth0", "vlan"], stderr=subprocess.PIPE)
    wait_for(lambda: b"listening" in sniffer.stderr.readline(), "tcpdump")
    out, frame = device.packet_socket(ethertype=0), data_frame(b"tagged")
    out.send(frame[:12] + bytes.fromhex("88a8 6064 8100 00c8") + frame[12:])
    wait_for(lambda: "vlan 200" in far.output(), "the frame")
    assert "vlan 100, p 3" in far.output()
