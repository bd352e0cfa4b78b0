"""What a capture does to the frames of a link is not held against a station, and hides no fault."""

import random
from functools import cache

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from oamstack.capture.read.frames import Capture
from tests.capture.scenes import A, B, busy, events, findings, frames_of, keepalive, peered, replayed
from tests.outside import ROOT
from tests.simulated import MAC_A, MAC_B, Cable

START = 1000.0


@cache
def healthy(story, interval, mode):
    if story == "busy":
        frames = busy(interval, mode)
    else:
        cable = Cable({"pdu_interval_ms": interval}, {"pdu_interval_ms": interval, "mode": mode, "enabled": False})
        cable.advance({"late": 70.37, "quiet": 0.43, "short": 0.96}[story])
        cable.configure(cable.b, enabled=True)
        cable.advance(1.6 if story == "short" else 20)
        frames = frames_of(cable)
    return moved(frames, START)


def moved(frames, by):
    return [(time + by, data) for time, data in frames]


def merged(*captures):
    return sorted((timed for frames in captures for timed in frames), key=lambda timed: timed[0])


def tagged(frames):
    return [(time, data[:12] + b"\x81\x00\x00\x64" + data[12:]) for time, data in frames]


def sent_by(mac, frames):
    return [timed for timed in frames if timed[1][6:12] == mac]


def seen_at(mac, frames, skew=0):
    """A station's own frames are saved before they are padded, and its peer's a little after they were sent."""
    chance = random.Random(mac)
    own = [(time, data.rstrip(b"\0").ljust(51 + 9 * bool(data[17]), b"\0")) for time, data in sent_by(mac, frames)]
    theirs = [(time + chance.uniform(2e-4, 8e-4), data) for time, data in frames if data[6:12] != mac]
    theirs = list(zip(sorted(time for time, _ in theirs), (data for _, data in theirs), strict=True))
    return moved(merged(own, theirs), skew)


def certain(result):
    return {(kind, station) for kind, station, sure in findings(result) if sure}


def seamless(earlier, later, beat):
    """Whether each station goes on within a beat from one capture to the other, as in one capture of a restart."""
    ends = [(sent_by(mac, earlier), sent_by(mac, later)) for mac in (MAC_A, MAC_B)]
    return all(abs(after[0][0] - before[-1][0]) <= beat + 0.075 for before, after in ends if before and after)


# Each gives the files that it makes of a link's frames.
TREATMENTS = {
    "tag": lambda frames, skew: [tagged(frames)],
    "tag on one direction": lambda frames, skew: [merged(tagged(sent_by(MAC_A, frames)), sent_by(MAC_B, frames))],
    "twice": lambda frames, skew: [merged(frames, moved(frames, 2e-5))],
    "twice, once tagged": lambda frames, skew: [merged(frames, tagged(moved(frames, 0.003)))],
    "three times": lambda frames, skew: [merged(frames, frames, moved(frames, 0.001))],
    "one direction twice": lambda frames, skew: [merged(frames, moved(sent_by(MAC_B, frames), 1e-4))],
    "ends merged": lambda frames, skew: [merged(seen_at(MAC_A, frames), seen_at(MAC_B, frames, skew))],
    "ends merged, one tagged": lambda frames, skew: [merged(frames, tagged(moved(frames, skew)))],
    "ends merged, stopped apart": lambda frames, skew: [merged(frames, moved(frames[: -len(frames) // 6], skew))],
    "ends merged, started apart": lambda frames, skew: [merged(frames, moved(frames[2:], skew))],
    "ends apart, started apart": lambda frames, skew: [frames[9:], moved(frames[:-3], skew)],
    "ends apart": lambda frames, skew: [seen_at(MAC_A, frames), seen_at(MAC_B, frames, skew)],
    "directions merged": lambda frames, skew: [merged(sent_by(MAC_A, frames), moved(sent_by(MAC_B, frames), skew))],
    "directions apart": lambda frames, skew: [sent_by(MAC_A, frames), moved(sent_by(MAC_B, frames), skew)],
    "one direction": lambda frames, skew: [sent_by(MAC_A if skew < 0 else MAC_B, frames)],
    "made-up times": lambda frames, skew: [[(START + n / 1e6, data) for n, (_, data) in enumerate(frames)]],
    "clock set back": lambda frames, skew: [frames[:40] + moved(frames[40:], -0.12 - abs(skew))],
}
LINKS = st.tuples(
    st.sampled_from(["busy", "late", "quiet", "short"]),
    st.sampled_from([1000, 250, 100]),
    st.sampled_from(["active", "passive"]),
)
SKEWS = st.sampled_from([2, -2, 0.05, 0.5, 1, -1, 7, 600]) | st.floats(-12, 12) | st.floats(-900, 900)


@pytest.mark.parametrize("treatment", TREATMENTS)
@settings(max_examples=8)
@given(link=LINKS, skew=SKEWS, start=st.sampled_from([0, 0, 0.01, 0.3]), end=st.sampled_from([1, 1, 0.6]))
def test_no_treatment_of_a_healthy_link_gives_a_certain_finding(treatment, link, skew, start, end):
    frames = healthy(*link)
    frames = frames[int(start * len(frames)) : int(end * len(frames))]
    assume(sent_by(MAC_B, frames)[3:])  # or the capture truly shows a station that is alone
    assert certain(replayed(*TREATMENTS[treatment](frames, skew))) == set()


@settings(max_examples=100)
@given(
    link=LINKS,
    skew=SKEWS,
    length=st.integers(8, 60),
    late=st.floats(0, 0.33),
    early=st.floats(0, 0.45),
    nested=st.booleans(),
)
@example(link=("quiet", 1000, "active"), skew=2.908, length=12, late=0, early=0.34, nested=False)
@example(link=("late", 1000, "active"), skew=-5.161, length=20, late=0.3, early=0.3, nested=False)
@example(link=("short", 100, "active"), skew=-1.528, length=30, late=0.1, early=0, nested=True)
@example(link=("short", 250, "passive"), skew=2, length=20, late=0.05, early=0.25, nested=False)
def test_short_and_unequal_ends_in_one_file_give_no_certain_finding(link, skew, length, late, early, nested):
    frames = healthy(*link)
    frames = frames[max(0, frames.index(sent_by(MAC_B, frames)[0]) - 3) :][:length]
    start, end = int(late * len(frames)), len(frames) - int(early * len(frames))
    assume(end - start > 3 and frames[end - 1][0] - frames[start][0] > 0.03)
    one, other = (frames, frames[start:end]) if nested else (frames[:end], frames[start:])
    captures = seen_at(MAC_A, one), seen_at(MAC_B, other, skew)
    assume(one == other or not seamless(*sorted(captures), link[1] / 1000))
    assert certain(replayed(merged(*captures))) == set()


def test_restart_that_a_merge_would_explain_is_possible():
    frames = healthy("quiet", 1000, "active")
    result = replayed(merged(frames[:8], moved(frames[:12], 2.908)))
    assert findings(result) == {("peeringDropped", A, False), ("peeringDropped", B, False)}
    assert ["2.908 s later, so this may be two captures" in note for note in result["notes"]] == [True]


def test_recording_merged_with_itself_gains_no_certain_finding():
    frames = [(START + time, data) for _, time, _, data, _ in Capture(str(ROOT / "captures/one_way.pcap"))]
    true = certain(replayed(frames))
    for skew in range(31, 6000, 211):
        assert certain(replayed(merged(frames, moved(frames, skew / 1000)))) <= true, skew


@pytest.mark.parametrize("interval", [1000, 100])
@pytest.mark.parametrize(
    ("treatment", "words"),
    [
        ("tag", "a mirror likely added the tag"),
        ("twice", "were saved twice"),
        ("three times", "were saved 3 times"),
        ("ends merged", "appear again 2.00"),
        ("ends apart", "The clock of 2.pcap is 2.00"),
        ("directions apart", "The clock of 2.pcap is 2.0"),
    ],
)
def test_treatment_is_undone_and_noted(treatment, words, interval):
    frames = healthy("busy", interval, "active")
    result, whole = replayed(*TREATMENTS[treatment](frames, 2)), replayed(frames)
    assert result["findings"] == []
    assert [words in note for note in result["notes"]] == [True], result["notes"]
    assert (events(result, A), events(result, B)) == (events(whole, A), events(whole, B))


@cache
def one_way():
    cable = Cable().run_until_operational(0.5)
    cable.advance(3)
    cable.cut(towards=cable.a)
    cable.advance(12)
    return moved(frames_of(cable), START)


@pytest.mark.parametrize("treatment", ["tag", "twice", "ends merged", "ends apart", "directions apart"])
def test_treatment_hides_no_fault(treatment):
    result = replayed(*TREATMENTS[treatment](one_way(), 2.3))
    assert findings(result) == {("notHearing", A, True)}
    assert "direction towards it is broken" in result["findings"][0]["cause"]


def test_ends_are_lined_up_though_one_lacks_frames_and_starts_late():
    frames = one_way()
    deaf = [(time, data) for time, data in frames if time < START + 3.5 or data[6:12] == MAC_A]
    result = replayed(deaf, moved(frames[1:], -86.4))
    assert "86.400 s behind that of 1.pcap" in result["notes"][0]
    assert sum(station["oampdus"] for station in result["stations"]) == len(frames)
    (finding,) = result["findings"]
    assert (finding["kind"], finding["certain"], finding["files"][0]) == ("notHearing", True, "2.pcap")
    assert frames[1:][finding["frames"][0] - 1][1][6:12] == MAC_B


@pytest.mark.parametrize("skew", [2, 2.5, 3.217])
def test_skew_that_shows_only_late_in_a_long_capture(skew):
    cable = Cable({"allow_loopback": True}, {"allow_loopback": True}).run_until_operational(0.5)
    cable.advance(600.3)
    cable.a.start_loopback(cable.now)
    cable.advance(4.2)
    cable.a.stop_loopback(cable.now)
    cable.advance(20)
    frames = moved(frames_of(cable)[8:], START)
    assert certain(replayed(merged(frames, moved(frames, skew)))) == set()
    assert replayed(frames, moved(frames, skew))["findings"] == []


def test_copies_that_begin_late_in_a_long_capture():
    frames = moved(peered(seconds=600), START) + moved(healthy("busy", 100, "active")[20:], 600)
    result = replayed(merged(frames, moved(frames[1200:], 1e-4)))
    assert ("tooFast", A, False) in findings(result)
    assert certain(result) == set()
    assert any("saved twice" in note for note in result["notes"])


def test_clocks_that_drift_stay_lined_up():
    frames = moved(peered(seconds=1500), START)
    result = replayed(frames, [(time + (time - START) * 6e-5, data) for time, data in frames])
    assert sum(station["oampdus"] for station in result["stations"]) == len(frames)


def test_rotated_files_follow_each_other():
    frames = healthy("busy", 1000, "active")
    result = replayed(frames[70:], frames[:70])
    assert (result["findings"], events(result, B)) == ([], events(replayed(frames), B))


def test_files_of_different_links_stay_apart():
    other = [(time, data[:6] + b"\2\0\0\0\1" + data[11:]) for time, data in one_way()]
    result = replayed(healthy("quiet", 1000, "active"), other)
    assert [(finding["kind"], finding["link"]) for finding in result["findings"]] == [("notHearing", "2.pcap")]


def test_two_links_in_one_mirror_are_no_certain_third_speaker():
    frames = healthy("quiet", 1000, "active")
    result = replayed(merged(frames, [(time + 0.2, data[:6] + b"\2\0\0\0\1" + data[11:]) for time, data in frames]))
    assert certain(result) == set()
    assert any("mixed several links" in note for note in result["notes"])


def test_tag_that_nobody_accepts_is_possible():
    lonely = [(second, keepalive(MAC_A, remote=None, flags=0x08)) for second in range(5)]
    assert findings(replayed(tagged(lonely))) == {("oneSideSpeaks", A, True), ("tagged", A, False)}


@pytest.mark.parametrize("pause", [0.001, 0.01, 0.02, 0.05, 0.08])
@pytest.mark.parametrize("copies", [1, 2])
def test_station_that_is_too_fast_is_not_taken_for_copies(pause, copies):
    frames = peered(*((2.003 + n * pause, keepalive(MAC_A)) for n in range(60)), seconds=9)
    assert findings(replayed(merged(*[frames] * copies))) == {("tooFast", A, True)}


@pytest.mark.parametrize("period", [1, 2, 4])
def test_station_that_keeps_restarting_is_not_taken_for_copies(period):
    cable = Cable().run_until_operational(0.5)
    for _ in range(5):
        cable.advance(period - 0.02)
        cable.configure(cable.a, enabled=False)
        cable.configure(cable.a, enabled=True)
    result = replayed(frames_of(cable))
    assert (findings(result), result["notes"]) == ({("peeringDropped", A, True)}, [])
