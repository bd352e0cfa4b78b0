"""What managers hear, and when."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oamstack.base.limits import UNSIGNED32_MAX
from oamstack.link import commands
from oamstack.wire.oampdu import Flags
from tests.features.alarms.rig import ALARM_STATE, DESTROY, GO, NALM, QI, THRESHOLD, Rig, row

DOWN, UP, FAULT_ENTRY = (1, "raise", "linkDown"), (1, "clear", "linkDown"), (1, "local", "linkFault")


def test_a_disabled_port_has_no_alarm():
    rig = Rig(0)
    rig.add(1, enabled=False, carrier=False)
    assert not rig.sent()
    rig.configure(1, enabled=True)
    rig.configure(1, enabled=False)
    assert rig.sent() == [DOWN, UP]


def test_deferred_raises_wait_for_the_rate_limits_even_if_they_clear_meanwhile():
    rig = Rig()
    rig.link(carrier=False)
    rig.link(carrier=True)
    assert rig.sent() == [FAULT_ENTRY, DOWN, UP]
    rig.silence()
    rig.link(carrier=False)
    rig.allow()
    rig.link(carrier=True)
    assert not rig.sent()
    rig.advance(10)
    assert rig.sent() == [FAULT_ENTRY, DOWN, UP]
    assert rig.times[3:] == pytest.approx([101, 102, 102])


def test_several_deferred_entries_leave_a_second_apart():
    rig = Rig()
    rig.silence()
    rig.hear(Flags.LINK_FAULT | Flags.DYING_GASP | Flags.CRITICAL_EVENT)
    rig.allow()
    rig.advance(5)
    times = [time for time, sent in zip(rig.times, rig.sent(), strict=True) if sent[1] == "remote"]
    assert times == pytest.approx([100, 101, 102])
    assert rig.stack.alarms.reporter.throttled == 0


@given(st.lists(st.tuples(st.sampled_from(["link", "link", "arc"]), st.sampled_from([0, 0.3, 1, 2.5])), max_size=25))
def test_flapping_keeps_the_gaps_and_ends_with_the_truth(steps):
    rig, up, silent = Rig(), True, False
    for what, pause in steps:
        if what == "link":
            rig.link(carrier=(up := not up))
        else:
            rig.silence() if (silent := not silent) else rig.allow()
        rig.advance(pause)
    rig.allow()
    rig.advance(10)
    sent = list(zip(rig.sent(), rig.times, strict=True))
    states = [what for what, _ in sent if what != FAULT_ENTRY]
    assert states == [DOWN, UP] * (len(states) // 2) + [DOWN] * (not up)
    for kind, gap in (DOWN, 2), (UP, 2), (FAULT_ENTRY, 1):
        assert all(b - a >= gap - 1e-9 for a, b in itertools.pairwise(time for what, time in sent if what == kind))


def burst(rig, seconds=3):
    rig.counters.setdefault(1, {"rx_crc_errors": 0, "rx_packets": 0})
    for _ in range(seconds):
        rig.advance(1)
        rig.counters[1]["rx_crc_errors"] += 5
    rig.advance(1.1)


def test_threshold_events_follow_the_three_rules():
    rig = Rig()
    rig.configure(1, frame_seconds_threshold=900)
    event, raised = (1, "local", "erroredFrameEvent"), (1, "raise", "errorThreshold")
    burst(rig, 1)
    assert rig.sent() == [event, raised]
    rig.silence()
    burst(rig)
    rig.allow()
    rig.silence()
    rig.advance(20)
    assert rig.sent() == [(1, "clear", "errorThreshold")]

    burst(rig)
    rig.advance(20)
    rig.allow()
    assert not rig.sent()

    rig.silence(row(1, 3, THRESHOLD))
    burst(rig)
    assert rig.sent() == [raised]
    rig.allow(row(1, 3, THRESHOLD))
    rig.advance(5)
    assert rig.sent() == [event]
    assert len(rig.node.ports[1].entity.log.entries) == 10


@pytest.mark.parametrize("still_raised", [True, False])
def test_our_own_flag_is_deferred_while_it_is_raised(still_raised):
    rig = Rig()
    rig.silence(row(1, 11))
    with rig.node.operating(rig.node.ports[1], rig.now) as entity:
        commands.signal(entity, Flags.CRITICAL_EVENT, True, rig.now)
        commands.signal(entity, Flags.CRITICAL_EVENT, still_raised, rig.now)
    assert not rig.sent()
    rig.allow(row(1, 11))
    assert rig.sent() == [(1, "local", "criticalLinkEvent")] * still_raised


def test_swapping_rows_in_one_request_leaves_no_gap():
    rig = Rig()
    rig.silence()
    rig.link(carrier=False)
    rig.set_many(("arcRowStatus", row(), DESTROY), ("arcRowStatus", row(1, 8), GO), ("arcState", row(1, 8), NALM))
    rig.advance(5)
    assert not rig.sent()


def test_one_problem_giving_way_to_another_is_not_problem_free():
    rig = Rig()
    rig.hear(Flags.LINK_FAULT)
    rig.silence(state=QI)
    rig.hear(Flags.CRITICAL_EVENT)
    assert rig.state() == (QI, 0)


def test_a_port_that_vanishes_clears_its_alarms_and_one_that_returns_keeps_their_order():
    rig = Rig()
    rig.link(carrier=False)
    rig.node.remove_interface(1, rig.now)
    assert rig.sent() == [FAULT_ENTRY, DOWN, UP]
    assert not rig.walk("alarmActiveResourceId")
    rig.add(1, carrier=False)
    rig.advance(2.5)
    rig.node.remove_interface(1, rig.now)
    rig.advance(10)
    assert rig.sent() == [DOWN, UP]
    assert rig.node.deadline > rig.now + 3600


def test_what_metrics_read():
    rig = Rig(2)
    rig.silence(row(1, 8, ALARM_STATE))
    rig.link(carrier=False)
    alarms, ports = rig.stack.alarms, rig.node.ports
    assert [(a.name, a.probable_cause, a.inhibited) for a in alarms.active_of(ports[1])] == [
        ("linkDown", "lossOfSignal", True)
    ]
    assert (alarms.inhibits(ports[1]), alarms.inhibits(ports[2]), alarms.active_of(ports[2])) == (True, False, [])


def test_the_active_tables_stay_in_order_when_the_clock_and_the_index_go_back():
    rig = Rig(4)
    rig.stack.alarms.active.last_index = UNSIGNED32_MAX - 2
    for ifindex, step in (1, 0), (2, -86_400), (3, 0), (4, 200_000):
        rig.epoch += step
        rig.link(ifindex, carrier=False)
    assert [resource[-1] for resource in rig.walk("alarmActiveResourceId").values()] == [3, 2, 1, 4]
    for column, size in ("alarmActiveResourceId", 4), ("alarmActiveVariableID", 28):
        indexes = list(found := rig.walk(column))
        assert (indexes, len(indexes)) == (sorted(indexes), size)
        for at, index in enumerate(indexes):
            assert rig.get(column, index) == found[index]
            assert list(rig.walk(column, index)) == list(rig.walk(column, (*index, 0))) == indexes[at + 1 :]
            assert index in rig.walk(column, index[:-1])
    for ifindex in range(1, 5):
        rig.link(ifindex, carrier=True)
    assert not rig.walk("alarmActiveResourceId")
    assert (rig.get("alarmActiveStatsActiveCurrent"), rig.get("alarmActiveStatsActives")) == (0, 4)
