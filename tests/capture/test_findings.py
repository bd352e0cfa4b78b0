"""Each fault gives its finding, against the right station, and no other."""

import gc
import re
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.capture.align import deduplicator
from oamstack.capture.diagnose import report
from oamstack.capture.diagnose.findings import KINDS
from oamstack.capture.read import packing
from oamstack.wire.oampdu import EventNotification, Flags, LoopbackControl, OrganizationSpecific, UnknownCode
from oamstack.wire.tlvs import Functions, Mode, ParserAction
from tests.capture.scenes import (
    QUERY,
    A,
    B,
    C,
    events,
    explain_file,
    findings,
    frame,
    frames_of,
    info,
    keepalive,
    peered,
    replayed,
)
from tests.outside import ROOT, write_pcap
from tests.simulated import MAC_A, MAC_B, MAC_C, Cable


def running(a=None, b=None):
    cable = Cable(a, b).run_until_operational(0.5)
    cable.advance(3)
    return cable


def outcome(cable, seconds=12, **options):
    cable.advance(seconds)
    return replayed(frames_of(cable), **options)


def test_only_one_side_speaks():
    assert findings(outcome(Cable(b={"enabled": False}))) == {("oneSideSpeaks", A, True)}


def test_one_unanswered_frame_is_too_little_to_judge():
    result = outcome(Cable(b={"enabled": False}), 0.5)
    assert result["findings"] == []
    assert "too short" in result["notes"][0]


@pytest.mark.parametrize("mode", ["active", "passive"])
@pytest.mark.parametrize("peered_first", [False, True])
def test_one_side_does_not_hear(mode, peered_first):
    cable = running(b={"mode": mode}) if peered_first else Cable(b={"mode": mode})
    cable.cut(towards=cable.a)
    result = outcome(cable)
    assert findings(result) == {("notHearing", A, True)}
    assert events(result, A).count("peerLost") == peered_first


def test_rejection_names_the_likely_reason():
    result = outcome(Cable({"require_functions": ("variables",)}, {"variable_retrieval": False}))
    assert findings(result) == {("rejected", A, True)}
    assert "the peer lacks variableSupport" in result["findings"][0]["cause"]
    assert [s["oper_status"] for s in result["stations"]] == ["oamPeeringLocallyRejected", "oamPeeringRemotelyRejected"]


def test_rejection_seen_from_the_rejected_side_alone_is_possible():
    cable = Cable({"require_mode": "passive"})
    cable.advance(5)
    result = replayed([timed for timed in frames_of(cable) if timed[1][6:12] == MAC_B])
    assert findings(result) == {("rejected", B, False)}


def test_endless_evaluation():
    frames = [(n / 2, keepalive(MAC_B, flags=0x30) if n % 2 else keepalive(MAC_A, flags=0x48)) for n in range(20)]
    assert findings(replayed(frames)) == {("discoveryStalled", A, True)}


@pytest.mark.parametrize("settings", [{}, {"mode": "passive"}, {"pdu_interval_ms": 100, "lost_link_ms": 300}], ids=str)
def test_silence_is_certain_when_the_peer_says_so(settings):
    cable = running(settings | {"mode": "active"}, settings)
    cable.configure(cable.b, enabled=False)
    last = max(number for number, (_, sender, _) in enumerate(cable.sent, 1) if sender is cable.b)
    result = outcome(cable)
    assert findings(result) == {("silence", B, True)}
    (lost,) = [entry for entry in result["timeline"] if entry["event"] == "peerLost"]
    assert (lost["station"], result["findings"][0]["frames"]) == (A, [last, lost["frame"]])
    assert lost["time"] - cable.sent[last - 1][0] == pytest.approx(settings.get("lost_link_ms", 5000) / 1000, abs=0.11)


@pytest.mark.parametrize("mode", ["active", "passive"])
def test_station_that_returns_is_blamed_once(mode):
    cable = running(b={"mode": mode})
    cable.b.signal(Flags.DYING_GASP, True, cable.now)
    cable.advance(0.1)
    cable.configure(cable.b, enabled=False)
    cable.advance(9)
    cable.configure(cable.b, enabled=True)
    result = outcome(cable)
    assert findings(result) == {("silence", B, True)}
    assert "dying gasp" in result["findings"][0]["cause"]
    assert events(result, A).count("operational") == events(result, B).count("operational") == 2


def test_passive_survivor_leaves_the_silence_possible():
    cable = running(b={"mode": "passive"})
    cable.configure(cable.a, enabled=False)
    result = outcome(cable)
    assert findings(result) == {("silence", A, False)}
    assert events(result, B)[-1] == "peerLost"
    cable.configure(cable.a, enabled=True)
    result = outcome(cable)
    assert findings(result) == {("silence", A, False)}
    assert (events(result, A).count("peerLost"), events(result, B).count("peerLost")) == (0, 1)


def test_loss_time_can_be_given():
    frames = [(time, data) for time, data in peered(seconds=12) if time < 4 or data[6:12] == MAC_A]
    assert findings(replayed(frames)) == {("silence", B, False)}
    assert findings(replayed(frames, loss_time=30)) == set()


def test_link_that_was_down_is_a_possible_silence():
    cable = running()
    cable.change_link(carrier=False)
    cable.advance(10)
    cable.change_link(carrier=True)
    result = outcome(cable)
    assert findings(result) == {("silence", B, False)}
    assert "link was likely down" in result["findings"][0]["cause"]


@pytest.mark.parametrize("first_back", ["a", "b"])
@pytest.mark.parametrize(
    ("flag", "words"), [(Flags.DYING_GASP, "lost power"), (Flags.CRITICAL_EVENT, "critical event")]
)
def test_cause_of_an_outage_uses_what_was_heard(flag, words, first_back):
    cable = running()
    cable.b.signal(flag, True, cable.now)
    cable.advance(0.1)
    cable.change_link(carrier=False)
    cable.b.signal(flag, False, cable.now)
    cable.advance(10)
    for entity in (cable.a, cable.b) if first_back == "a" else (cable.b, cable.a):
        cable.change_link(entity, carrier=True)
    (finding,) = outcome(cable)["findings"]
    assert finding["kind"] == "silence"
    assert words in finding["cause"]
    assert finding["station"] == B or flag is Flags.CRITICAL_EVENT


def test_cause_of_a_quick_restart_uses_the_dying_gasp():
    cable = running()
    cable.a.signal(Flags.DYING_GASP, True, cable.now)
    cable.advance(0.1)
    cable.configure(cable.a, enabled=False)
    cable.configure(cable.a, enabled=True)
    (finding,) = outcome(cable)["findings"]
    assert (finding["kind"], "dying gasp" in finding["cause"]) == ("peeringDropped", True)


def test_cause_of_a_silence_uses_link_events():
    cable = running()
    for errors in 0, 50, 900:
        cable.a.sample({"rx_crc_errors": errors, "rx_packets": 1000}, cable.now)
        cable.advance(1)
    cable.configure(cable.b, enabled=False)
    assert "degraded" in outcome(cable)["findings"][0]["cause"]


@pytest.mark.parametrize(
    ("mac", "peered_first", "kind", "words"),
    [
        (MAC_A, True, "peeringDropped", "peer fell silent"),
        (MAC_A, False, "oneSideSpeaks", "heard nobody"),
        (MAC_B, True, "notAccepted", "has stopped accepting it"),
        (MAC_B, False, "notAccepted", "does not accept it"),
    ],
)
def test_either_direction_alone_shows_a_link_that_broke_one_way(mac, peered_first, kind, words):
    cable = running() if peered_first else Cable()
    cable.cut(towards=cable.a)
    cable.advance(12)
    result = replayed([timed for timed in frames_of(cable) if timed[1][6:12] == mac])
    assert findings(result) == {(kind, mac.hex(":"), True)}
    assert words in result["findings"][0]["cause"]


def test_restart_drops_the_peering():
    cable = running()
    cable.configure(cable.a, enabled=False)
    cable.configure(cable.a, enabled=True)
    assert findings(outcome(cable)) == {("peeringDropped", A, True)}


def test_link_fault():
    cable = running({"unidirectional": True})
    cable.change_link(cable.a, carrier=False)
    result = outcome(cable)
    assert findings(result) == {("linkFault", A, True)}
    assert "linkFault" in events(result, A)


def test_ignored_loopback_command_shows_from_one_direction_too():
    cable = running()
    cable.a.start_loopback(cable.now)
    result = outcome(cable)
    assert findings(result) == {("loopbackUnanswered", A, True)}
    assert "set to ignore" in result["findings"][0]["cause"]
    assert all(cable.sent[number - 1][2][17:19] == b"\x04\x01" for number in result["findings"][0]["frames"])
    assert findings(replayed([timed for timed in frames_of(cable) if timed[1][6:12] == MAC_A])) == findings(result)


PASSIVE = info(mode=Mode.PASSIVE)
BARE = info(functions=Functions(0))
GOOD = keepalive(MAC_A)
CRAFTED = {
    "stale": (peered(b=info(revision=4), copy=info(revision=3)), "staleRemoteTlv", True, "revision 3 for 4"),
    "wrong": (peered(copy=info(max_pdu_size=64)), "wrongRemoteTlv", True, "max_pdu_size 64 for 1518"),
    "flags": (peered(flags=0x30), "wrongRemoteFlags", True, "localEvaluating for a peer that sends localStable"),
    "fast": (peered(*((2.01 + n / 12, GOOD) for n in range(24))), "tooFast", True, "11 in 0."),
    "unasked": (peered((2.2, frame(MAC_A, QUERY))), "variableUnanswered", False, "no response"),
    "unable": (peered((2.2, frame(MAC_A, QUERY)), b=BARE), "variableUnanswered", True, "asked"),
    "stuck": (
        peered((2.2, frame(MAC_A, LoopbackControl(2))), b=info(parser=ParserAction.LOOPBACK)),
        "loopbackUnanswered", True, "stays in loopback",
    ),
    "command": (peered((2.2, frame(MAC_A, LoopbackControl(1))), a=PASSIVE), "forbiddenByMode", True, "Loopback"),
    "query": (peered((2.2, frame(MAC_A, QUERY)), a=PASSIVE), "forbiddenByMode", True, "Variable Request"),
    "passive start": ([keepalive(MAC_A, PASSIVE, None, 0x08)], "forbiddenByMode", True, "before it heard"),
    "early": (
        [keepalive(MAC_A, remote=None, flags=0x08), frame(MAC_A, EventNotification(1), 0x08)],
        "forbiddenByState", True, "eventNotification while activeSendLocal",
    ),
    "negotiated": (
        peered((2.2, frame(MAC_A, OrganizationSpecific(b"abc", bytes(104)))), b=info(max_pdu_size=128)),
        "oversize", True, "129 octets where 128",
    ),
    "jumbo": (peered((2.2, GOOD + bytes(2000))), "oversize", True, "2064 octets where 1518"),
    "tagged": (peered((2.2, GOOD[:12] + b"\x81\x00\x00\x07" + GOOD[12:])), "tagged", True, "VLAN 7"),
    "unicast": (peered((2.2, MAC_B + GOOD[6:])), "misaddressed", True, B),
    "short": (peered((2.2, GOOD[:16])), "malformed", True, "ends inside"),
    "length": (peered((2.2, GOOD[:35] + b"\x01" + GOOD[36:])), "malformed", True, "has length 1"),
    "code": (peered((2.2, frame(MAC_A, UnknownCode(9, b"")))), "reserved", True, "0x09"),
}  # fmt: skip


@pytest.mark.parametrize(("frames", "kind", "certain", "words"), CRAFTED.values(), ids=CRAFTED)
def test_crafted_fault(frames, kind, certain, words):
    result = replayed(frames)
    assert findings(result) == {(kind, A, certain)}
    assert words in result["findings"][0]["cause"]


def test_frame_of_exactly_the_negotiated_size_is_allowed():
    largest = frame(MAC_A, OrganizationSpecific(b"abc", bytes(103)))
    assert replayed(peered((2.2, largest), b=info(max_pdu_size=128)))["findings"] == []


def test_third_speaker_suspends_comparisons_only_while_it_speaks():
    intruder = [(second + 0.2, keepalive(MAC_C, remote=None, flags=0x08)) for second in (1, 2, 3)]
    assert findings(replayed(peered(*intruder))) == {("thirdSpeaker", C, True)}
    later = replayed(peered(*intruder, seconds=15, copy=info(vendor_info=1)))
    assert findings(later) == {("thirdSpeaker", C, True), ("wrongRemoteTlv", A, True)}
    assert later["findings"][0]["frames"] == [4, 7, 10]


def test_memory_does_not_grow_with_the_capture(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_CHANGES_KEPT", 200)
    monkeypatch.setattr(deduplicator, "_BATCH", 128)
    monkeypatch.setattr(packing, "PIECE", 4096)

    def peak(count):
        flapping = ((n / 100, keepalive(MAC_A, flags=0x50 | n % 2 * 4)) for n in range(count))
        path = write_pcap(tmp_path / "long.pcap", flapping)
        gc.collect()  # also empties the free lists, whose objects would not be traced
        tracemalloc.start()
        result = explain_file(path)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(result["timeline"]) + result["timeline_omitted"] == count
        assert result["timeline"][-1]["frame"] == count
        assert [(finding["kind"], len(finding["frames"])) for finding in result["findings"]] == [("tooFast", 10)]
        return used

    assert peak(12_500) - peak(2500) < 10_000 * 20  # any object kept for each frame is larger


def test_flood_of_addresses_is_bounded_and_counted():
    result = replayed([(n / 100, keepalive(b"\x02\0\0\0" + n.to_bytes(2))) for n in range(500)])
    assert len(result["stations"]) == 16
    assert any("484 OAMPDUs are left out" in note for note in result["notes"])


@settings(max_examples=50)
@given(st.data())
def test_any_frames_in_any_order_give_a_report(data):
    pool = sorted({timed[1] if isinstance(timed, tuple) else timed for case in CRAFTED.values() for timed in case[0]})
    frames, time = [], 100.0
    for _ in range(data.draw(st.integers(1, 30))):
        octets = bytearray(data.draw(st.sampled_from(pool)))
        octets[6:12] = data.draw(st.sampled_from([MAC_A, MAC_B, MAC_C]))
        flags_at = octets.index(b"\x88\x09\x03", 12) + 3  # a tag may come first
        octets[data.draw(st.integers(flags_at, min(len(octets), 50) - 1))] = data.draw(st.integers(0, 255))
        time += data.draw(st.sampled_from([0, 0.01, 1, 2.5, 7, -2]))
        frames.append((time, bytes(octets)))
    result = replayed(frames)
    assert sum(station["oampdus"] for station in result["stations"]) == len(frames)
    assert all(finding["frames"] and max(finding["frames"]) <= len(frames) for finding in result["findings"])


def test_manual_lists_every_kind():
    section = (ROOT / "docs/captures.md").read_text().split("### Findings")[1].split("\n#")[0]
    assert re.findall(r"^\| `(\w+)` \|", section, re.MULTILINE) == list(KINDS)
