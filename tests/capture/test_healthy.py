"""A healthy link has no findings, however little of it the capture holds."""

import random

import pytest

from oamstack.capture.diagnose.peering import End
from oamstack.wire.oampdu import Flags, OrganizationSpecific
from tests.capture.scenes import (
    A,
    B,
    C,
    busy,
    events,
    explain_file,
    findings,
    frame,
    frames_of,
    keepalive,
    lldp,
    peered,
    replayed,
)
from tests.outside import reference
from tests.simulated import MAC_A, MAC_B, MAC_C, Cable


@pytest.fixture(
    scope="module", params=[(1000, "active"), (1000, "passive"), (100, "active"), (100, "passive")], ids=str
)
def frames(request):
    return busy(*request.param)


def test_whole_capture_has_the_whole_story(frames):
    result = replayed(frames)
    assert (result["findings"], result["notes"]) == ([], [])
    for station in A, B:
        seen = events(result, station)
        assert [seen.count(event) for event in ("operational", "loopbackStarted", "loopbackEnded")] == [1, 3, 3]
        assert "peerLost" not in seen
    assert [events(result, B).count(event) for event in ("dyingGasp", "criticalEvent", "reconfigured")] == [3, 3, 3]
    assert events(result, A).count("variableRequest") == events(result, B).count("variableResponse") == 21
    assert [(s["mac"], s["peer"], s["oper_status"]) for s in result["stations"]] == [
        (A, B, "operational"),
        (B, A, "operational"),
    ]
    assert sum(station["oampdus"] for station in result["stations"]) == len(frames)


def test_repeats_of_an_event_are_one_entry(frames):
    notifications = [data for _, data in frames if data[17] == 1]
    entries = [entry for entry in replayed(frames)["timeline"] if entry["event"].startswith("errored")]
    assert len(notifications) == 3 * len({entry["frame"] for entry in entries}) > 0


def test_capture_may_start_and_end_anywhere(frames):
    for cut in range(1, len(frames), len(frames) // 20):
        assert findings(replayed(frames[cut:])) == findings(replayed(frames[:cut])) == set(), cut


@pytest.mark.parametrize("mac", [MAC_A, MAC_B])
def test_one_direction_is_followed_and_not_blamed(frames, mac):
    result = replayed([timed for timed in frames if timed[1][6:12] == mac])
    assert result["findings"] == []
    assert {"operational", "loopbackStarted", "loopbackEnded"} <= set(events(result, mac.hex(":")))
    assert "only one direction" in result["notes"][0]


@pytest.mark.parametrize("kept", [0.9, 0.6, 0.3, 0.1, 0.02])
def test_thinned_capture_is_blamed_for_nothing_certain(frames, kept):
    """A response that was thinned out cannot be told from one that was never sent."""
    for seed in range(8):
        chance = random.Random(seed)
        result = replayed([timed for timed in frames if chance.random() < kept])
        assert findings(result) <= {("variableUnanswered", A, False)}, seed


@pytest.mark.parametrize("macs", [(MAC_A,), (MAC_B,), (MAC_A, MAC_B)])
def test_hole_is_a_note(frames, macs):
    for start in range(2, 28, 5):
        result = replayed(
            [(time, data) for time, data in frames if not (start < time < start + 8 and data[6:12] in macs)]
        )
        assert result["findings"] == [], start
        assert "gap" in events(result, macs[0].hex(":"))
        assert "peerLost" not in events(result, A) + events(result, B)
        assert any("thinned" in note for note in result["notes"])


def test_peer_that_starts_late_is_no_fault():
    cable = Cable(b={"enabled": False})
    cable.advance(20.4)
    cable.configure(cable.b, enabled=True)
    cable.advance(5)
    assert replayed(frames_of(cable))["findings"] == []


def test_both_ends_may_ask_for_loopback_at_once():
    cable = Cable({"allow_loopback": True}, {"allow_loopback": True}).run_until_operational()
    for entity in cable.a, cable.b:
        entity.start_loopback(cable.now)
    cable.advance(5)
    result = replayed(frames_of(cable))
    assert result["findings"] == []
    assert [station["loopback_status"] for station in result["stations"]] == ["remoteLoopback", "localLoopback"]


def test_fault_flags_are_exempt_from_the_rate_limit():
    gasps = [(3.1 + n / 1000, keepalive(MAC_A, flags=0x52)) for n in range(30)]
    assert replayed(peered(*gasps))["findings"] == []


def test_dying_gasp_counts_in_any_oampdu():
    result = replayed(peered((5.7, frame(MAC_B, OrganizationSpecific(b"\0\0\x0c", b""), Flags.DYING_GASP))))
    assert result["findings"] == []
    assert events(result, B) == ["operational", "dyingGasp", "organizationSpecific"]


def test_station_that_changes_its_address_is_no_third_speaker():
    frames = [
        (time, keepalive(MAC_C) if time > 4 and data[6:12] == MAC_B else data) for time, data in peered(seconds=15)
    ]
    result = replayed(frames)
    assert result["findings"] == []
    assert "peerChanged" in events(result, A)
    assert result["stations"][0]["peer"] == C


def test_captures_joined_end_to_end_are_followed_afresh(frames):
    result = replayed(frames + frames)
    assert result["findings"] == []
    assert result["notes"] == [
        f"The clock goes back at frame {len(frames) + 1}, so the link is followed afresh from there."
    ]


def test_stations_have_their_vendor_and_lldp_identity():
    cisco = bytes.fromhex("00000c123456")
    result = replayed([keepalive(cisco), lldp(cisco, b"core\x1b[2J"), keepalive(MAC_B), lldp(MAC_C, b"no OAM")])
    first, second = result["stations"]
    assert first["vendor"].startswith("Cisco")
    assert (first["lldp"]["system_name"], first["lldp"]["port_id"]) == ("core\\x1b[2J", "eth0")
    assert (second["vendor"], second["lldp"]) == (None, None)


def test_eoam_peering_is_healthy():
    result = explain_file(reference("captures/eoam-peering.pcap"))
    assert result["findings"] == []
    moments = [(entry["frame"], entry["event"]) for entry in result["timeline"] if entry["event"] != "discovery"]
    assert moments == [
        (5, "operational"),
        (6, "operational"),
        (22, "erroredSymbolEvent"),
        (24, "erroredFrameEvent"),
        (25, "erroredFramePeriodEvent"),
        (27, "erroredFrameSecondsEvent"),
        (29, "dyingGasp"),
    ]


@pytest.mark.parametrize("name", ["lacp", "ossp", "cisco-lldp-and-cdp"])
def test_capture_without_oam_says_so(name):
    result = explain_file(reference(f"captures/{name}.pcap"))
    assert (result["stations"], result["findings"]) == ([], [])
    assert "holds no OAMPDU" in result["notes"][0]


def test_short_cut_for_repeated_keepalives_changes_nothing(frames, monkeypatch):
    chance = random.Random(1)
    thinned = [timed for timed in frames if chance.random() < 0.8]
    quick = replayed(frames), replayed(thinned)
    monkeypatch.setattr(End, "repeat", lambda *_: False)
    assert (replayed(frames), replayed(thinned)) == quick
