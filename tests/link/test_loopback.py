"""Remote loopback, as initiator and as responder."""

import pytest

from oamstack.base.errors import OamstackError
from oamstack.link import events
from oamstack.link.loopback import DISCARDING, FORWARDING, REFLECTING, TESTING, LoopbackStatus
from oamstack.wire.oampdu import Code, Information, LoopbackControl
from oamstack.wire.tlvs import EntityInfo, LocalInfo
from tests.peers import StrictRouter
from tests.simulated import MAC_B, Cable

NONE, INITIATING, REMOTE, TERMINATING, LOCAL, UNKNOWN = LoopbackStatus
ALLOW = {"allow_loopback": True}


def started(a=None, b=None):
    cable = Cable(a, ALLOW | (b or {})).run_until_operational(1.5)
    cable.a.start_loopback(cable.now)
    return cable


def looping(a=None, b=None):
    cable = started(a, b)
    cable.advance(1.2)
    assert statuses(cable) == (REMOTE, LOCAL)
    return cable


def statuses(cable):
    return cable.a.loopback_status, cable.b.loopback_status


def paths(cable, entity):
    return [(event.parser, event.mux) for event in cable.reported(entity, events.DataPathWanted)]


def commands(cable):
    return [pdu.body.command for _, pdu in cable.pdus(cable.a, LoopbackControl)]


def reasons(cable, entity):
    return [event.reason for event in cable.reported(entity, events.LoopbackChanged)]


def assert_forwarding(cable):
    assert statuses(cable) == (NONE, NONE)
    assert cable.a.loopback.applied == cable.b.loopback.applied == FORWARDING


def lose_commands(cable, count):
    fates = iter([[]] * count)
    cable.fault[cable.b] = lambda frame: next(fates, [0.001]) if frame[17] == Code.LOOPBACK_CONTROL else [0.001]


@pytest.mark.parametrize("mode", ["active", "passive"])
def test_start_and_stop_pass_through_every_status(mode):
    cable = looping(b={"mode": mode})
    cable.a.stop_loopback(cable.now)
    cable.advance(0.01)
    assert_forwarding(cable)
    a, b = ([event.status for event in cable.reported(end, events.LoopbackChanged)] for end in (cable.a, cable.b))
    assert (a, b) == ([INITIATING, REMOTE, TERMINATING, UNKNOWN, NONE], [UNKNOWN, LOCAL, UNKNOWN, NONE])
    assert paths(cable, cable.a) == [DISCARDING, TESTING, DISCARDING, FORWARDING]
    assert paths(cable, cable.b) == [REFLECTING, FORWARDING]
    assert commands(cable) == [1, 2]


def test_nothing_is_said_before_the_kernel_has_acted():
    cable = started()
    assert cable.a.frames_to_send(cable.now) == []
    cable.a.data_path_applied(DISCARDING, cable.now)
    assert [frame[17] for frame in cable.a.frames_to_send(cable.now)] == [Code.INFORMATION, Code.LOOPBACK_CONTROL]


@pytest.mark.parametrize("interval_ms", [100, 1000])
@pytest.mark.parametrize("pause", [0, 0.03, 0.26, 1.5])
def test_the_peer_hears_no_other_state_between_testing_and_disable(interval_ms, pause):
    cable = Cable({"pdu_interval_ms": interval_ms})
    cable.replace(cable.b, router := StrictRouter(MAC_B))
    cable.advance(2.5)
    cable.a.start_loopback(cable.now)
    for _ in range(1000):
        if not cable.a.transmitter.told_testing:
            cable.advance(0.002)
    cable.advance(0.002)
    assert router.reflects
    cable.advance(pause)
    cable.a.stop_loopback(cable.now)
    cable.advance(1)
    assert (router.faults, router.commands, router.looping, cable.a.loopback_status) == (0, [1, 2], False, NONE)


def test_commands_are_ignored_by_default_and_the_initiator_gives_up():
    cable = started(b={"allow_loopback": False})
    cable.advance(2.9)
    assert cable.a.loopback_status is INITIATING
    cable.advance(0.2)
    assert_forwarding(cable)
    assert (commands(cable), paths(cable, cable.b)) == ([1, 1, 1, 2], [])
    assert reasons(cable, cable.a)[-1] == "the peer did not answer"


def test_lost_command_is_repeated():
    cable = started()
    lose_commands(cable, 2)
    cable.advance(2.1)
    assert statuses(cable) == (REMOTE, LOCAL)


def test_responder_leaves_even_if_every_disable_is_lost():
    cable = looping()
    lose_commands(cable, 99)
    cable.a.stop_loopback(cable.now)
    cable.advance(2.9)
    assert cable.a.loopback_status is TERMINATING
    cable.advance(0.2)
    assert_forwarding(cable)


def test_stop_reaches_a_peer_that_was_left_looping():
    cable = Cable(b={"enabled": False})
    cable.inject(cable.a, Information((LocalInfo(EntityInfo(parser=REFLECTING[0], mux=REFLECTING[1])),)))
    assert cable.a.loopback_status is UNKNOWN
    cable.a.stop_loopback(cable.now)
    cable.advance(0.01)
    assert commands(cable) == [2]


def test_higher_address_obeys_when_both_ask_at_once():
    cable = started(ALLOW)
    cable.b.start_loopback(cable.now)
    cable.advance(5)
    assert statuses(cable) == (REMOTE, LOCAL)


ENDINGS = {
    "peer lost": lambda cable: (cable.cut(), cable.advance(5)),
    "one way": lambda cable: (cable.cut(towards=cable.b), cable.advance(5)),
    "link lost": lambda cable: cable.change_link(carrier=False),
    "responder disabled": lambda cable: (cable.configure(cable.b, enabled=False), cable.advance(5)),
    "initiator disabled": lambda cable: (cable.configure(cable.a, enabled=False), cable.advance(5)),
    "no longer allowed": lambda cable: cable.configure(cable.b, allow_loopback=False),
    "initiator turns passive": lambda cable: cable.configure(cable.a, mode="passive"),
    "rejected": lambda cable: cable.configure(cable.a, require_mode="passive"),
    "responder's operator": lambda cable: (cable.b.stop_loopback(cable.now), cable.advance(0.01)),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_loopback_ends_by_itself(ending):
    cable = looping()
    ENDINGS[ending](cable)
    assert_forwarding(cable)


@pytest.mark.parametrize("end", "ab")
def test_either_end_enforces_its_longest_duration(end):
    cable = looping(**{end: {"loopback_limit_s": 10}})
    cable.advance(8.7)
    assert statuses(cable) == (REMOTE, LOCAL)
    cable.advance(0.2)
    assert_forwarding(cable)
    assert reasons(cable, getattr(cable, end))[-1] == "loopback_limit_s has passed"


def test_limit_of_zero_is_none():
    cable = looping({"loopback_limit_s": 0}, {"loopback_limit_s": 0})
    cable.advance(4000)
    assert statuses(cable) == (REMOTE, LOCAL)


def test_kernel_that_refuses_leaves_the_link_alone():
    cable = started()
    cable.kernel_works = False
    cable.advance(0.1)
    assert (commands(cable), reasons(cable, cable.a)[-1]) == ([], "the kernel refused the loopback rules")
    cable.inject(cable.b, LoopbackControl(1))
    cable.advance(0.1)
    assert_forwarding(cable)
    assert cable.b.info.revision == 0


def test_passive_peer_and_reserved_commands_are_not_obeyed():
    cable = Cable(ALLOW, ALLOW | {"mode": "passive"}).run_until_operational()
    cable.inject(cable.a, LoopbackControl(1))
    cable.inject(cable.b, LoopbackControl(3))
    assert paths(cable, cable.a) == paths(cable, cable.b) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"a": {"mode": "passive"}}, "eth1 is passive"),
        ({"b": {"enabled": False}}, "eth1 is activeSendLocal"),
        ({"can_loop": False}, "cannot do loopback"),
    ],
)
def test_start_is_refused_with_the_reason(options, words):
    cable = Cable(**options)
    cable.advance(0.1)
    with pytest.raises(OamstackError, match=words):
        cable.a.start_loopback(cable.now)


def test_peer_without_support_is_not_asked():
    cable = Cable(b={"enabled": False})
    cable.inject(cable.a, Information((LocalInfo(EntityInfo()),)))
    with pytest.raises(OamstackError, match="does not advertise loopbackSupport"):
        cable.a.start_loopback(cable.now)
