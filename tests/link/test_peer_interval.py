"""The measure of a peer that leaves out the keep-alive of each second in which it has sent something else."""

import pytest

from oamstack.link.events import PeerTooSlow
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
