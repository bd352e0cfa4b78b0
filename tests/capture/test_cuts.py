"""A capture may begin and end at any frame. Cutting it adds no finding, and no note that doubts how it was made."""

import random
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import OamstackError
from oamstack.capture.align.beats import changes, seen
from oamstack.capture.read.frames import Capture
from oamstack.wire.oampdu import Flags
from tests.capture.scenes import QUERY, B, findings, frames_of, replayed
from tests.outside import ROOT
from tests.peers import StubbornSwitch
from tests.simulated import MAC_A, MAC_B, Cable


class SlowSwitch(StubbornSwitch):
    """It tells of a change only in its next keep-alive."""

    def frames_to_send(self, now):
        return super().frames_to_send(now) if now >= self.next_deadline() else []


def restart(cable, end, away=0):
    cable.configure(end, enabled=False)
    cable.advance(away)
    cable.configure(end, enabled=True)


def deafen(cable, end):
    cable.cut(towards=end)
    cable.advance(9)
    cable.fault.pop(end)


def flap(cable, end):
    for carrier in False, True:
        cable.change_link(*(end for end in (cable.a, cable.b) if hasattr(end, "interface")), carrier=carrier)


def start_loopback(cable, end):
    with suppress(OamstackError):
        end.start_loopback(cable.now)


def loop_briefly(cable, end):
    start_loopback(cable, end)
    cable.advance(2.4)
    end.stop_loopback(cable.now)


def query(cable, end):
    with suppress(OamstackError):
        end.send(QUERY)


def count_errors(cable, end):
    for _ in range(2):
        end.sample({"rx_crc_errors": round(cable.now * 10), "rx_packets": 1000}, cable.now)
        cable.advance(1)


def critical_event(cable, end):
    for raised in True, False:
        end.signal(Flags.CRITICAL_EVENT, raised, cable.now)
        cable.advance(0.3)


HARMLESS = {
    "wait": lambda cable, end: cable.advance(4),
    "loopback": loop_briefly,
    "endless loopback": start_loopback,
    "query": query,
    "errors": count_errors,
    "critical event": critical_event,
    "reconfigure": lambda cable, end: cable.configure(end, max_pdu_size=end.settings.max_pdu_size - 1),
}
REDISCOVERIES = {"restart": restart, "away": lambda cable, end: restart(cable, end, 8), "deaf": deafen, "flap": flap}
STEPS = HARMLESS | REDISCOVERIES


def recorded(peer, intervals, jitter, steps):
    """The frames of a link, as one clock saw all of them. Each step is what happens, at which end, and a pause."""
    a, b = ({"pdu_interval_ms": interval, "allow_loopback": True, "event_repeats": 2} for interval in intervals)
    cable = Cable(a, b | {"mode": "passive" if peer == "passive" else "active"})
    if peer == "slow":
        cable.replace(cable.b, SlowSwitch(MAC_B, intervals[1] / 1000))
    cable.advance(2.3)
    for step, at_b, pause in steps:
        STEPS[step](cable, cable.b if at_b and peer != "slow" else cable.a)
        cable.advance(pause)
    cable.advance(2)
    chance, frames = random.Random(0), frames_of(cable)
    times = sorted(1000 + time + chance.uniform(0, jitter) for time, _ in frames)
    return list(zip(times, (data for _, data in frames), strict=True))


# A cut through a fault leaves a part of it, which is still found: for each such finding, the fault and whose it is.
PARTS = dict.fromkeys(["peeringDropped", "oneSideSpeaks"], (("notHearing", "its own"), ("silence", "its peer's")))
PARTS["rejected"] = (("rejected", "its peer's"),)
ABOUT_THE_CUT = "so only one direction is judged", "too short to say"


def assert_cuts_add_nothing(frames, cuts):
    whole = replayed(frames)
    found = findings(whole)
    assert not [note for note in whole["notes"] if "clocks" in note]
    expected = [*ABOUT_THE_CUT, *(["missing"] if any("missing" in note for note in whole["notes"]) else [])]
    for start, end in cuts:
        octets = [data for _, data in frames[start:end]]
        if octets[: len(octets) // 2] * 2 == octets and len(set(octets)) > 2:
            continue  # the same discovery twice, frame for frame, is also what a merge gives
        result = replayed(frames[start:end])
        for kind, station, _ in findings(result) - found:
            faults = {(other, "its own" if whose == station else "its peer's") for other, whose, _ in found}
            assert (kind, station, True) in found or faults.intersection(PARTS.get(kind, ())), (start, end)
        assert all(any(words in note for words in expected) for note in result["notes"]), (start, end, result["notes"])
    return found


PAUSES = st.sampled_from([0.05, 0.3, 1, 2]) | st.floats(0, 4)
PLACES = st.integers(0, 999)


@settings(max_examples=30)
@given(
    peer=st.sampled_from(["active", "passive", "slow"]),
    intervals=st.sampled_from([(1000, 1000), (1000, 1000), (1000, 250), (500, 1000), (100, 100)]),
    jitter=st.sampled_from([0, 0.002, 0.02]),
    steps=st.lists(st.tuples(st.sampled_from(list(STEPS)), st.booleans(), PAUSES), min_size=1, max_size=4),
    places=st.lists(st.tuples(PLACES, PLACES), min_size=3, max_size=3),
)
def test_cutting_a_sound_capture_adds_nothing(peer, intervals, jitter, steps, places):
    # Two discoveries within a beat look like two captures that overlap.
    steps = [(step, at_b, pause + 2.5 * (step in REDISCOVERIES)) for step, at_b, pause in steps]
    frames = recorded(peer, intervals, jitter, steps)
    # One keep-alive is like the next, so the cuts are near the other frames.
    marks = [seen(*timed) for timed in frames]
    near = [at + step for at in map(marks.index, changes(marks)) for step in range(-3, 5)]
    spans = [sorted(near[place % len(near)] % len(frames) for place in pair) for pair in places]
    cuts = {cut for start, end in spans for cut in ((start, len(frames)), (0, end + 1), (start, end + 1))}
    found = assert_cuts_add_nothing(frames, sorted(cuts))
    assert not found or any(step in REDISCOVERIES for step, _, _ in steps)


# Each has a story, and the start and end of a cut through it.
LOOKALIKES = {
    "two frames of a beat": ("slow", [("wait", False, 0)], 2, 8),
    "a repeated command": ("slow", [("wait", True, 0.3), ("loopback", True, 2.947)], 20, 32),
    "keep-alives around a restart": ("passive", [("restart", False, 2)], 5, 17),
    "a silence before a second discovery": ("passive", [("wait", False, 2.787), ("away", True, 0.3)], 0, 37),
    "a silence at the start": (
        "active", [("errors", False, 1), ("away", True, 0.26), ("errors", False, 2), ("flap", False, 1)], 17, 58
    ),
}  # fmt: skip


@pytest.mark.parametrize(("peer", "steps", "start", "end"), LOOKALIKES.values(), ids=LOOKALIKES)
def test_what_one_clock_saved_is_not_taken_for_a_merge(peer, steps, start, end):
    assert_cuts_add_nothing(recorded(peer, (1000, 1000), 0, steps), [(start, end)])


@pytest.mark.parametrize("name", ["discovery", "one_way", "dying_gasp", "rejected", "loopback"])
def test_cutting_a_recording_adds_nothing(name):
    frames = [(time, data) for _, time, _, data, _ in Capture(str(ROOT / f"captures/{name}.pcap"))]
    assert_cuts_add_nothing(frames, [cut for at in range(1, len(frames)) for cut in ((at, None), (0, at))])


def test_a_peer_that_is_silent_from_the_start_gets_the_finding():
    frames = recorded("active", (1000, 1000), 0, [("away", True, 1)])
    assert findings(replayed([timed for timed in frames if timed[0] > 1004])) == {("silence", B, False)}


def test_an_echo_after_a_silence_does_not_set_the_clock_of_its_direction():
    frames = recorded("passive", (1000, 1000), 0, [("away", True, 1)])
    frames = frames[6 : max(at for at, (_, data) in enumerate(frames) if data[16] == 0x30) + 1]
    result = replayed(*([timed for timed in frames if timed[1][6:12] == mac] for mac in (MAC_A, MAC_B)))
    assert ["cannot be checked" in note for note in result["notes"]] == [True]
