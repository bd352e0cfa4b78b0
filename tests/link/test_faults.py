"""The three fault flags, and what a port does about its conditions."""

import pytest

from oamstack.base.faults import Condition
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.link.eventlog import IEEE_OUI, Location, LogType
from oamstack.wire import oampdu
from oamstack.wire.oampdu import EventNotification, Flags, Information, OrganizationSpecific
from oamstack.wire.tlvs import EventType, ThresholdEvent
from tests.simulated import MAC_B, MAC_C, Cable

LOCAL, REMOTE = Location
TYPES = {Flags.LINK_FAULT: 256, Flags.DYING_GASP: 257, Flags.CRITICAL_EVENT: 258}
GASP = OrganizationSpecific(b"\0\0\x0c", b"")


def signal(cable, flag, raised=True):
    cable.b.signal(flag, raised, cable.now)
    cable.advance(0.01)


def remote_entries(cable):
    return [kind for kind, location in cable.logged(cable.a) if location is REMOTE]


@pytest.mark.parametrize("flag", [Flags.DYING_GASP, Flags.CRITICAL_EVENT])
def test_signal_is_logged_at_both_ends_once_per_rising_edge(flag):
    cable = Cable().run_until_operational()
    for raised in True, True, False, True:
        signal(cable, flag, raised)
        assert cable.a.conditions == ({Condition[flag.name]} if raised else set())
        cable.advance(3)
    assert cable.logged(cable.a) == [(TYPES[flag], REMOTE)] * 2
    assert cable.logged(cable.b) == [(TYPES[flag], LOCAL)] * 2
    last = cable.a.log.entries[2]
    assert (last.oui, last.running_total, last.event_total, last.value) == (IEEE_OUI, 2, 2, None)
    assert cable.a.oper_status is OperStatus.OPERATIONAL


STATES = {
    OperStatus.OPERATIONAL: ({}, {}, {}),
    OperStatus.ACTIVE_SEND_LOCAL: ({}, {"enabled": False}, {}),
    OperStatus.PASSIVE_WAIT: ({"mode": "passive"}, {"enabled": False}, {}),
    OperStatus.OAM_PEERING_LOCALLY_REJECTED: ({"require_mode": "passive"}, {}, {}),
    OperStatus.LINK_FAULT: ({}, {}, {"carrier": False}),
    OperStatus.NON_OPER_HALF_DUPLEX: ({}, {}, {"half_duplex": True}),
}


@pytest.mark.parametrize("status", STATES)
@pytest.mark.parametrize("body", [Information(), GASP, oampdu.UnknownCode(0x77, b"")], ids=lambda body: body.code)
def test_flags_count_in_any_oampdu_and_any_state(status, body):
    a, b, link = STATES[status]
    cable = Cable(a, b)
    cable.change_link(**link)
    assert cable.a.oper_status is status
    for flags in 0x51, 0x53, 0x57, 0x57:
        cable.inject(cable.a, body, flags)
    assert remote_entries(cable) == [256, 257, 258]


def test_gasp_without_discovery_flags_is_no_rejection():
    cable = Cable().run_until_operational()
    cable.inject(cable.a, GASP, Flags.DYING_GASP)
    assert (cable.a.oper_status, cable.a.conditions) == (OperStatus.OPERATIONAL, {Condition.DYING_GASP})


@pytest.mark.parametrize("order", ["down gasp", "gasp down gasp", "down gasp up", "gasp down up gasp"])
def test_gasp_that_races_the_news_of_the_link_is_logged_once(order):
    cable = Cable().run_until_operational()
    cable.cut()
    for step in order.split():
        if step == "gasp":
            cable.inject(cable.a, GASP, 0x52)
        else:
            cable.change_link(cable.a, carrier=step == "up")
    assert remote_entries(cable) == [LogType.DYING_GASP_EVENT]
    assert Condition.DYING_GASP in cable.a.conditions


def test_gasp_outlasts_the_silence_until_the_peer_is_back():
    cable = Cable().run_until_operational()
    cable.a.receive(cable.b.last_words(), cable.now)
    cable.configure(cable.b, enabled=False)
    cable.advance(60)
    assert cable.a.conditions == {Condition.DYING_GASP, Condition.PEER_LOST}
    cable.configure(cable.b, enabled=True)
    assert not cable.a.conditions


def test_flags_can_be_turned_off():
    cable = Cable(b={"dying_gasp": False, "critical_event": False}).run_until_operational()
    signal(cable, Flags.DYING_GASP | Flags.CRITICAL_EVENT)
    assert (cable.b.last_words(), cable.b.flags, cable.logged(cable.a)) == (None, 0x50, [])


@pytest.mark.parametrize("settings", [{"enabled": False}, {"mode": "passive"}], ids=str)
def test_silent_port_has_no_last_words(settings):
    assert Cable(settings).a.last_words() is None


@pytest.mark.parametrize("unidirectional", [True, False])
def test_link_fault_is_sent_only_with_unidirectional_support(unidirectional):
    cable = Cable(b={"unidirectional": unidirectional}).run_until_operational()
    cable.change_link(cable.b, carrier=False)
    cable.advance(2.5)
    sent = [(pdu.flags & 0x07, pdu.body) for _, pdu in cable.pdus(cable.b, since=0.1)]
    assert sent == [(Flags.LINK_FAULT, Information())] * 3 * unidirectional
    assert cable.logged(cable.a) == [(LogType.LINK_FAULT, REMOTE)] * unidirectional
    assert cable.logged(cable.b) == [(LogType.LINK_FAULT, LOCAL)]
    assert Condition.PEER_REJECTED not in cable.a.conditions


def report_errors(cable, errors):
    event = ThresholdEvent(EventType.ERRORED_FRAME_EVENT, 0, 10, 1, errors, errors, 1)
    cable.inject(cable.a, EventNotification(errors, (event,)))


def count_errors(cable, errors):
    for total in 0, errors:
        cable.advance(1)
        cable.a.sample({"rx_crc_errors": total}, cable.now)


def neighbor(unexpected):
    return lambda cable: cable.a.set_unexpected_neighbor(unexpected, cable.now)


# The key, what raises its condition, and what clears it.
TRIGGERS = [
    ("on_peer_lost", lambda c: (c.cut(), c.advance(5)), lambda c: (c.mend(), c.advance(1))),
    (
        "on_peer_rejected",
        lambda c: c.configure(c.b, require_mode="passive"),
        lambda c: c.configure(c.b, require_mode="any"),
    ),
    ("on_link_fault", lambda c: c.change_link(c.b, carrier=False), lambda c: c.change_link(c.b, carrier=True)),
    ("on_dying_gasp", lambda c: signal(c, Flags.DYING_GASP), lambda c: signal(c, Flags.DYING_GASP, False)),
    ("on_critical_event", lambda c: signal(c, Flags.CRITICAL_EVENT), lambda c: signal(c, Flags.CRITICAL_EVENT, False)),
    ("on_high_errors", lambda c: count_errors(c, 100), lambda c: c.advance(2.5)),
    ("on_high_errors", lambda c: report_errors(c, 100), lambda c: c.advance(2.5)),
    ("on_unexpected_peer", lambda c: c.change_link(c.b, mac=MAC_C), lambda c: c.configure(c.a, expected_peer="")),
    ("on_unexpected_neighbor", neighbor(True), neighbor(False)),
]


@pytest.mark.parametrize(("key", "cause", "cure"), TRIGGERS, ids=[key for key, *_ in TRIGGERS])
@pytest.mark.parametrize("action", ["log", "critical-event", "hold"])
def test_action_lasts_until_the_quiet_time_has_passed(key, cause, cure, action):
    settings = {key: action, "high_error_threshold": 100, "expected_peer": MAC_B.hex(":")}
    cable = Cable(settings, {"unidirectional": True}).run_until_operational()

    def doing():
        return "hold" if cable.a.held else "critical-event" if Flags.CRITICAL_EVENT in cable.a.flags else "log"

    assert doing() == "log"
    cause(cable)
    cable.advance(0.01)
    assert events.ConditionChanged(Condition[key[3:].upper()], True) in cable.events[cable.a]
    assert doing() == action
    cure(cable)
    cable.run_until_operational(within=8.5)  # OAM runs on a held port
    assert doing() == action
    cable.advance(2)
    assert doing() == "log"
    assert [event.held for event in cable.reported(cable.a, events.HoldChanged)] == [True, False] * (action == "hold")


def test_errors_under_the_high_threshold_hold_nothing():
    cable = Cable({"on_high_errors": "hold", "high_error_threshold": 100}).run_until_operational()
    count_errors(cable, 99)
    report_errors(cable, 99)
    assert (cable.a.held, cable.a.conditions) == (False, {Condition.ERROR_THRESHOLD})


def test_both_ends_hold_a_link_that_fails_one_way():
    hold = {"on_peer_lost": "hold"}
    cable = Cable(hold, hold).run_until_operational()
    cable.cut(towards=cable.a)
    cable.advance(10.1)
    assert (cable.a.held, cable.b.held) == (True, True)


def test_port_that_never_had_a_peer_is_not_held():
    cable = Cable({"on_peer_lost": "hold"}, {"enabled": False})
    cable.advance(60)
    assert not cable.a.held


def test_relapse_starts_the_quiet_time_anew():
    cable = Cable({"on_critical_event": "hold"}).run_until_operational()
    for raised in True, False, True, False:
        signal(cable, Flags.CRITICAL_EVENT, raised)
        cable.advance(9)
    assert cable.reported(cable.a, events.HoldChanged) == [events.HoldChanged(True)]


@pytest.mark.parametrize("change", [{"enabled": False}, {"on_dying_gasp": "log"}], ids=str)
def test_operator_can_release_a_port_at_once(change):
    cable = Cable({"on_dying_gasp": "hold"}).run_until_operational()
    signal(cable, Flags.DYING_GASP)
    cable.configure(cable.a, **change)
    assert [event.held for event in cable.reported(cable.a, events.HoldChanged)] == [True, False]


def test_two_ports_do_not_answer_each_others_critical_event_for_ever():
    echo = {"on_critical_event": "critical-event"}
    cable = Cable(echo, echo).run_until_operational()
    signal(cable, Flags.CRITICAL_EVENT)
    signal(cable, Flags.CRITICAL_EVENT, False)
    cable.advance(11)
    assert cable.a.flags == cable.b.flags == 0x50
