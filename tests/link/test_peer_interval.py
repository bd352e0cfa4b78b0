"""The measure of a peer that leaves out the keep-alive of each second in which it has sent something else."""

import pytest

from oamstack.link.events import PeerTooSlow
from oamstack.link.peer_interval import PeerInterval
from oamstack.wire.oampdu import EventNotification, Information
from oamstack.wire.tlvs import EntityInfo, LocalInfo
from tests.simulated import Cable


@pytest.mark.parametrize("every", [2, 3])
@pytest.mark.parametrize("idle_first", [0, 4])
@pytest.mark.parametrize("sends", ["events", "news"])
def test_a_keepalive_that_is_left_out_does_not_lengthen_the_interval(sends, idle_first, every):
    cable = Cable({"lost_link_ms": 3000})
    cable.cut()
    revision, measured = 0, set()
    for second in range(30):
        is_idle = second < idle_first + 3 * (sends == "news") or second % every != 1
        cable.advance(0.05)
        if not is_idle and sends == "events":
            cable.inject(cable.a, EventNotification(second))
        elif not is_idle:
            revision += 1
            cable.inject(cable.a, Information((LocalInfo(EntityInfo(revision=revision)),)))
        cable.advance(0.95)
        if is_idle:
            cable.inject(cable.a, Information((LocalInfo(EntityInfo(revision=revision)),)))
        assert cable.a.peer
        measured.add(round(cable.a.peer_interval.interval or 1, 2))
    assert (measured, cable.reported(cable.a, PeerTooSlow)) == ({1}, [])


def test_a_peer_that_keeps_its_beat_among_other_frames_is_still_measured():
    cable = Cable({"lost_link_ms": 3000}).run_until_operational()
    for number in range(10):
        cable.inject(cable.a, EventNotification(number))
        cable.advance(0.5)
    assert (cable.a.peer_interval.interval, cable.a.loss_time) == (pytest.approx(1, abs=0.05), 3)


def peer_with_gaps(gaps):
    cable = Cable({"pdu_interval_ms": 100, "lost_link_ms": 300})
    cable.cut()
    for gap in 0, *gaps:
        cable.advance(gap)
        cable.inject(cable.a, Information((LocalInfo(EntityInfo()),)))
    return cable


@pytest.mark.parametrize("before", [[0.02, 0.03, 0.1], [0.1] * 30])
def test_a_fast_peer_that_its_rate_limit_holds_back_is_not_too_slow(before):
    cable = peer_with_gaps([*before, 0.17, 0.15, 0.19, 0.18, 0.15, 0.16, *[0.1] * 20])
    assert (cable.reported(cable.a, PeerTooSlow), cable.a.loss_time) == ([], 0.3)


def test_slow_gaps_on_either_side_of_an_unmeasured_time_have_not_lasted():
    interval, now = PeerInterval(), 0
    for gap, measured in [(0.1, True)] * 5 + [(0.19, True)] * 2 + [(0.1, False)] * 30 + [(0.19, True)] * 3:
        interval.hear(bytes(6), now := now + gap, measured)
    assert interval.advice(300) is None


@pytest.mark.parametrize(("gaps", "interval_ms"), [([0.2] * 9, 200), ([0.1] * 5 + [0.2] * 9, 200), ([1] * 2, 1000)])
def test_a_peer_that_stays_slow_is_too_slow(gaps, interval_ms):
    cable = peer_with_gaps(gaps)
    (told,) = cable.reported(cable.a, PeerTooSlow)
    assert f"about every {interval_ms} ms" in told.advice
