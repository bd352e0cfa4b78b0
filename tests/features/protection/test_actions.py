"""Back-off, latching, and the causes that an action can have."""

import pytest

from oamstack.base.faults import Condition
from oamstack.features.protection.hold import GOOD_SPELL
from oamstack.link import commands, events
from oamstack.link.discovery import OperStatus
from oamstack.wire.oampdu import EventNotification, Flags
from oamstack.wire.tlvs import EventType, ThresholdEvent
from tests.features.protection.cable import NodeCable
from tests.simulated import Cable

SYMBOL, FRAME, PERIOD, SECONDS = EventType


@pytest.fixture(params=[NodeCable, Cable], ids=["daemon", "api"])
def make_cable(request):
    """The daemon's ports and api.Entity must act alike."""
    return request.param


def hold_once(cable):
    """How long the port stays held after a cause that clears at once."""
    for raised in True, False:
        commands.signal(cable.b, Flags.CRITICAL_EVENT, raised, cable.now)
        cable.advance(0.25)
    seconds = 0
    while cable.a.held:
        cable.advance(1)
        seconds += 1
    return seconds


def test_the_quiet_time_doubles_up_to_its_limit_and_falls_back_after_a_good_spell(make_cable):
    cable = make_cable({"on_critical_event": "hold", "max_quiet_time_s": 100}).run_until_operational()
    assert [hold_once(cable) for _ in range(6)] == [10, 20, 40, 80, 100, 100]
    cable.advance(GOOD_SPELL - 10)
    assert hold_once(cable) == 100
    cable.advance(GOOD_SPELL + 1)
    assert [hold_once(cable) for _ in range(2)] == [10, 20]


@pytest.mark.parametrize(("spell", "next_hold"), [(790, 800), (810, 400)])
def test_after_a_long_quiet_time_a_good_spell_is_twice_that(make_cable, spell, next_hold):
    cable = make_cable({"on_critical_event": "hold", "quiet_time_s": 400}).run_until_operational()
    assert hold_once(cable) == 400
    cable.advance(spell)
    assert hold_once(cable) == next_hold


def test_a_link_that_fails_only_under_load_is_tried_ever_less_often(make_cable):
    cable = make_cable({"on_high_errors": "hold", "high_error_threshold": 10}).run_until_operational()
    errors = 0
    for _ in range(3600):
        errors += 0 if cable.a.held else 50
        cable.a.sample({"rx_packets": 0, "rx_crc_errors": errors}, cable.now)
        cable.advance(1)
    assert sum(event.held for event in cable.reported(cable.a, events.HoldChanged)) == 9


def test_a_latched_hold_ends_only_when_told_and_a_standing_cause_is_then_excused(make_cable):
    cable = make_cable({"on_critical_event": "block", "hold_recovery": "manual"}).run_until_operational()
    for raised in True, False, True:
        commands.signal(cable.b, Flags.CRITICAL_EVENT, raised, cable.now)
        cable.advance(5000 if not raised else 10)
        assert (cable.a.held, Condition.HOLD_LATCHED in cable.a.conditions) == (True, True)
    cable.a.release(cable.now)
    cable.advance(20)
    assert not cable.a.held
    for raised in False, True, False:
        commands.signal(cable.b, Flags.CRITICAL_EVENT, raised, cable.now)
        cable.advance(1)
    assert cable.a.held
    cable.configure(cable.a, hold_recovery="auto")
    cable.advance(10.1)
    assert [event.held for event in cable.reported(cable.a, events.HoldChanged)] == [True, False, True, False]


@pytest.mark.parametrize("carrier", [True, False])
def test_repeated_loss_of_peering_or_carrier_is_a_cause(make_cable, carrier):
    cable = make_cable({"on_flapping": "hold", "flap_threshold": 3, "flap_window_s": 30}, {"enabled": not carrier})

    def flap(pause):
        if carrier:
            cable.change_link(carrier=False)
            cable.change_link(carrier=True)
        else:
            cable.configure(cable.b, require_mode="passive")
            cable.advance(0.5)
            cable.configure(cable.b, require_mode="any")
        cable.advance(pause)
        return Condition.FLAPPING in cable.a.conditions

    cable.advance(2)
    assert [flap(16) for _ in range(4)] == [False] * 4
    cable.advance(30)
    assert [flap(2) for _ in range(3)] == [False, False, True]
    cable.advance(25)
    assert (cable.a.conditions, cable.a.held) == (set(), True)
    cable.advance(10)
    assert not cable.a.held


def test_no_peer_is_off_by_default_and_needs_carrier(make_cable):
    cable = make_cable(b={"enabled": False})
    cable.advance(100)
    assert not cable.a.conditions
    cable.configure(cable.a, on_no_peer="hold", no_peer_time_s=20)
    cable.advance(15)
    cable.change_link(carrier=False)
    cable.advance(100)
    cable.change_link(carrier=True)
    cable.advance(19.9)
    assert not cable.a.held
    cable.advance(0.2)
    assert (cable.a.conditions, cable.a.held) == ({Condition.NO_PEER}, True)
    cable.configure(cable.b, enabled=True)
    cable.advance(11.5)
    assert (cable.a.conditions, cable.a.held) == (set(), False)


def report(cable, kind, window, errors):
    cable.inject(cable.a, EventNotification(errors & 0xFFFF, (ThresholdEvent(kind, 0, window, 1, errors, errors, 1),)))
    return cable.a.conditions - {Condition.ERROR_THRESHOLD}


@pytest.mark.parametrize(
    ("kind", "window", "keys"),
    [
        (SYMBOL, 10**9, {"symbol_period_high_threshold": 7}),
        (FRAME, 10, {"high_error_threshold": 7}),
        (PERIOD, 10**6, {"frame_period_high_threshold": 7}),
        (PERIOD, 10**6, {"high_error_ppm": 7}),
        (SECONDS, 100, {"frame_seconds_high_threshold": 7}),
    ],
)
def test_each_of_the_peers_monitors_has_a_high_threshold(make_cable, kind, window, keys):
    cable = make_cable({"on_high_errors": "hold", **keys}).run_until_operational()
    assert report(cable, kind, window, 6) == set()
    assert (report(cable, kind, window, 7), cable.a.held) == ({Condition.HIGH_ERRORS}, True)
    cable.advance(25)
    assert not cable.a.held


@pytest.mark.parametrize(
    ("keys", "frames", "errors", "symbols", "high"),
    [
        ({"symbol_period_high_threshold": 7}, 0, 0, 7, True),
        ({"symbol_period_high_threshold": 7}, 0, 100, 6, False),
        ({"frame_period_high_threshold": 7, "frame_period_window": 1000}, 993, 7, 0, True),
        ({"frame_seconds_high_threshold": 10}, 0, 1, 0, True),
        ({"high_error_ppm": 100}, 9999, 1, 0, True),
        ({"high_error_ppm": 100}, 148_000_000, 14_000, 0, False),
        ({"high_error_ppm": 100}, 500, 499, 0, False),  # under the floor
    ],
)
def test_each_of_our_monitors_has_a_high_threshold(make_cable, keys, frames, errors, symbols, high):
    cable = make_cable(keys).run_until_operational()
    for n in range(11):
        counters = {"rx_packets": n * frames, "rx_crc_errors": n * errors, "aSymbolErrorDuringCarrier": n * symbols}
        cable.a.sample(counters, cable.now)
        cable.advance(1)
    assert (Condition.HIGH_ERRORS in cable.a.conditions) == high


def test_the_peers_errors_can_have_their_own_action(make_cable):
    cable = make_cable({"high_error_threshold": 5, "on_high_errors": "hold", "on_peer_high_errors": "log"})
    cable.run_until_operational()
    assert (report(cable, FRAME, 10, 50), cable.a.held) == ({Condition.PEER_HIGH_ERRORS}, False)
    for errors in 0, 50:
        cable.a.sample({"rx_crc_errors": errors}, cable.now)
        cable.advance(1)
    assert cable.a.held


FAST = {"pdu_interval_ms": 100, "lost_link_ms": 300, "on_peer_lost": "hold"}


def test_a_peer_that_was_always_slow_costs_nothing_and_is_still_watched(make_cable):
    cable = make_cable(FAST).run_until_operational(1)
    seen = len(cable.events[cable.a])
    cable.advance(600)
    (warning,) = cable.events[cable.a][seen:]
    assert "lost_link_ms = 3000" in warning.advice
    assert cable.a.peer_interval.interval == pytest.approx(1, abs=0.02)
    cable.cut()
    cable.advance(3.1)
    assert cable.a.held


def test_a_fast_peer_is_lost_at_the_loss_time_and_one_that_slows_down_costs_the_link_only_once(make_cable):
    cable = make_cable(FAST, FAST).run_until_operational()
    cable.advance(2)
    assert not cable.a.timing_advice
    cable.cut(towards=cable.a)
    cable.advance(0.31)
    assert cable.a.held
    cable.mend()
    cable.advance(15)
    cable.configure(cable.b, pdu_interval_ms=1000, lost_link_ms=5000)
    cable.advance(0.5)
    assert Condition.PEER_LOST in cable.a.conditions or cable.a.held
    cable.advance(30)
    assert (cable.a.oper_status, cable.a.held, bool(cable.a.timing_advice)) == (OperStatus.OPERATIONAL, False, True)


def test_shortening_the_loss_time_under_a_slow_peer_warns_and_keeps_the_peering(make_cable):
    cable = make_cable().run_until_operational()
    cable.advance(5)
    cable.configure(cable.a, **FAST)
    cable.advance(30)
    assert (len(cable.reported(cable.a, events.PeerChanged)), bool(cable.a.timing_advice)) == (1, True)
