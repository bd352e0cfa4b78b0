"""A peer that goes on looping after this end has lost track of the loop."""

from contextlib import suppress

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import DISCARDING, FORWARDING, RELEASE_TIME, LoopbackStatus
from oamstack.wire.tlvs import Mode
from tests.budget import examples
from tests.peers import StubbornSwitch
from tests.simulated import MAC_B, MAC_C, Cable


def facing_switch(**keys):
    cable = Cable(keys)
    cable.replace(cable.b, StubbornSwitch(MAC_B))
    cable.advance(1.5)
    assert cable.a.oper_status is OperStatus.OPERATIONAL
    return cable


def looping():
    cable = facing_switch()
    cable.a.start_loopback(cable.now)
    cable.advance(1.2)
    assert cable.a.loopback_status is LoopbackStatus.REMOTE_LOOPBACK
    return cable


def restart(cable, began, **keys):
    cable.replace(cable.a, cable.entity(cable.a.interface, keys))
    cable.a.loopback.recall(began, cable.now)


def paths(cable):
    return [(event.parser, event.mux) for event in cable.reported(cable.a, events.DataPathWanted)]


LOSING_TRACK = {
    "restart": lambda cable: restart(cable, MAC_B),
    "restart as passive": lambda cable: restart(cable, MAC_B, mode="passive"),
    "restart, rejecting": lambda cable: restart(cable, MAC_B, require_mode="passive"),
    "restart without a record": lambda cable: restart(cable, None),
    "restart as passive without a record": lambda cable: restart(cable, None, mode="passive"),
    "passive": lambda cable: cable.configure(cable.a, mode="passive"),
    "disabled": lambda cable: cable.configure(cable.a, enabled=False),
    "rejecting": lambda cable: cable.configure(cable.a, require_functions=("variables",)),
    "carrier lost at this end": lambda cable: [cable.change_link(cable.a, carrier=up) for up in (False, True)],
    "deaf for a while": lambda cable: (cable.cut(towards=cable.a), cable.advance(7), cable.mend()),
}


@pytest.mark.parametrize("how", LOSING_TRACK)
def test_the_peer_is_released(how):
    cable = looping()
    LOSING_TRACK[how](cable)
    cable.advance(1.5)
    assert (cable.b.looping, cable.a.loopback.applied) == (False, FORWARDING)
    assert cable.a.loopback_status is LoopbackStatus.NO_LOOPBACK
    assert cable.a.info.mode is Mode[cable.a.settings.mode.upper()]
    assert (cable.a.oper_status is OperStatus.DISABLED) == (how == "disabled")
    assert (Condition.PEER_REJECTED in cable.a.conditions) == ("rejecting" in how)


@pytest.mark.parametrize(("began", "discards"), [(MAC_B, True), (MAC_C, False), (None, False)])
def test_a_peer_that_goes_on_raises_an_alarm_and_only_our_own_loop_stops_traffic(began, discards):
    cable = looping()
    cable.b.deaf = True
    restart(cable, began)
    cable.advance(60)
    assert cable.b.commands == [1] + [2] * RELEASE_TIME
    assert (cable.a.conditions, paths(cable)) == ({Condition.PEER_LOOPING}, [DISCARDING] * discards)
    with pytest.raises(OamstackError, match="earlier loop"):
        cable.a.start_loopback(cable.now)
    cable.b.deaf = False
    cable.a.stop_loopback(cable.now)
    cable.advance(0.5)
    assert (cable.b.looping, cable.a.conditions, cable.a.loopback.applied) == (False, set(), FORWARDING)


def test_an_ignored_stop_leaves_the_port_discarding():
    cable = looping()
    cable.b.deaf = True
    cable.a.stop_loopback(cable.now)
    cable.advance(60)
    assert cable.b.commands == [1, 2, 2, 2]
    assert (cable.a.conditions, cable.a.loopback.applied) == ({Condition.PEER_LOOPING}, DISCARDING)


def test_a_loop_that_has_ended_is_no_reason_to_discard_later():
    cable = looping()
    cable.a.stop_loopback(cable.now)
    cable.advance(2)
    seen = len(paths(cable))
    cable.b.looping = cable.b.deaf = True
    cable.advance(20)
    assert (cable.a.conditions, paths(cable)[seen:]) == ({Condition.PEER_LOOPING}, [])


CHANGES = {"enabled": [False, True], "mode": ["passive", "active"], "require_mode": ["passive", "any"]}


class Link(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.cable = facing_switch()

    @rule(seconds=st.sampled_from([0.002, 0.4, 1.3, 6]))
    def wait(self, seconds):
        self.cable.advance(seconds)

    @rule(end=st.sampled_from("ab"), seconds=st.sampled_from([0.5, 3, 7]))
    def cut(self, end, seconds):
        self.cable.cut(towards=getattr(self.cable, end))
        self.cable.advance(seconds)
        self.cable.mend()

    @rule(change=st.sampled_from([{key: value} for key, values in CHANGES.items() for value in values]))
    def configure(self, change):
        self.cable.configure(self.cable.a, **change)

    @rule()
    def flap(self):
        LOSING_TRACK["carrier lost at this end"](self.cable)

    @rule(mode=st.sampled_from(["active", "passive"]))
    def crash(self, mode):
        restart(self.cable, self.cable.a.loopback.began, mode=mode)
        self.cable.advance(0)

    @rule(verb=st.sampled_from(["start_loopback", "start_loopback", "stop_loopback"]))
    def loop(self, verb):
        with suppress(OamstackError):
            getattr(self.cable.a, verb)(self.cable.now)
        self.cable.advance(0)

    @invariant()
    def never_forwards_into_a_loop_that_it_hears_of(self):
        entity = self.cable.a
        if entity.peer and entity.peer.info.parser == 1 and self.cable.b.looping:
            assert entity.loopback.applied != FORWARDING

    def teardown(self):
        """Left alone, the loop is a test that this end knows of, or it has ended, or there is an alarm."""
        self.cable.advance(12)
        entity = self.cable.a
        known = entity.loopback_status is LoopbackStatus.REMOTE_LOOPBACK or Condition.PEER_LOOPING in entity.conditions
        assert self.cable.b.looping == known
        assert known or entity.loopback.applied == FORWARDING


TestLink = Link.TestCase
TestLink.settings = settings(max_examples=examples(150), stateful_step_count=25)
