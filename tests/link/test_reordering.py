"""A circuit that reorders frames, so that an old Information OAMPDU can arrive after a newer one."""

import random

import pytest

from oamstack.link import events
from oamstack.link.loopback import DISCARDING, FORWARDING, REFLECTING, TESTING, LoopbackStatus
from oamstack.wire.oampdu import Flags, Information, LoopbackControl
from oamstack.wire.tlvs import EntityInfo, LocalInfo
from tests.simulated import Cable


@pytest.mark.parametrize("interval_ms", [100, 1000])
@pytest.mark.parametrize("direction", ["a", "b", "ab"])
def test_a_loopback_begins_and_ends_only_when_asked(direction, interval_ms):
    timers = {"pdu_interval_ms": interval_ms}
    cable = Cable(timers, timers | {"allow_loopback": True}).run_until_operational(1.5)
    chance, rounds = random.Random(1), 40
    for end in direction:
        cable.fault[getattr(cable, end)] = lambda frame: [chance.uniform(0.001, 0.3)]

    for _ in range(rounds):
        cable.a.start_loopback(cable.now)
        cable.advance(chance.uniform(2, 3))
        assert cable.a.loopback_status is LoopbackStatus.REMOTE_LOOPBACK
        cable.a.stop_loopback(cable.now)
        cable.advance(chance.uniform(2, 3))

    near, far = ([(e.parser, e.mux) for e in cable.reported(end, events.DataPathWanted)] for end in (cable.a, cable.b))
    assert near == [DISCARDING, TESTING, DISCARDING, FORWARDING] * rounds
    assert far == [REFLECTING, FORWARDING] * rounds
    assert [pdu.body.command for _, pdu in cable.pdus(cable.a, LoopbackControl)] == [1, 2] * rounds


def tell(cable, revision, flags=Flags.LOCAL_STABLE | Flags.REMOTE_STABLE):
    """Gives the revision that the port then holds to be its peer's."""
    cable.inject(cable.a, Information((LocalInfo(EntityInfo(revision=revision)),)), flags)
    return cable.a.peer.info.revision


def after_a_change(old=4, new=5):
    cable = Cable(b={"enabled": False})
    assert [tell(cable, old), tell(cable, new)] == [old, new]
    return cable


@pytest.mark.parametrize(("old", "new"), [(4, 5), (4, 6), (0xFFFF, 0)])
def test_an_older_revision_does_not_replace_a_new_one(old, new):
    assert tell(after_a_change(old, new), old) == new


def test_the_fault_flags_of_a_late_frame_count():
    cable = after_a_change()
    assert tell(cable, 4, Flags.LOCAL_STABLE | Flags.REMOTE_STABLE | Flags.DYING_GASP) == 5
    assert cable.a.speakers.fault_flags == Flags.DYING_GASP


def test_a_peer_that_starts_again_is_believed_at_once():
    assert tell(after_a_change(), 0, Flags.LOCAL_EVALUATING) == 0


def test_a_peer_that_counts_back_is_believed_after_a_second():
    cable = after_a_change()
    cable.advance(0.9)
    assert tell(cable, 4) == 5
    assert cable.a.repeatable is None  # else its repeats would pass as keep-alives, unread
    cable.advance(0.1)
    assert tell(cable, 4) == 4
