"""The four threshold events, from counter samples to the peer's log."""

from collections import Counter

import pytest

from oamstack.base.interface import SYMBOL_ERRORS
from oamstack.base.limits import UNSIGNED32_MAX
from oamstack.base.settings import PortSettings
from oamstack.link import events
from oamstack.link.eventlog import EventLog, Location, LogType
from oamstack.link.monitor import FRAME, PERIOD, SECONDS, SYMBOL, rules
from oamstack.wire import oampdu
from oamstack.wire.oampdu import EventNotification, Flags
from oamstack.wire.tlvs import ThresholdEvent
from tests.simulated import Cable

NAMES = dict(zip(("symbol_period", "frame_period", "frame", "frame_seconds"), LogType, strict=False))


class Monitored(Cable):
    """A is sampled once a second."""

    def __init__(self, b=None, start=None, **settings):
        super().__init__(settings, b)
        self.counters = Counter({"rx_packets": 0, "rx_crc_errors": 0} | (start or {}))
        self.run_until_operational(1)
        self.a.sample(self.counters, self.now)

    def seconds(self, count=1, step=1, **increases):
        for _ in range(count):
            self.advance(step - 0.01)
            self.counters.update(increases)
            self.a.sample(self.counters, self.now + 0.01)
            self.advance(0.01)
        self.advance(0.002)

    def entries(self, name, entity=None):
        """(window, threshold, value, running total, event total)"""
        found = [entry for entry in (entity or self.a).log.entries.values() if entry.type is NAMES[name]]
        return [(e.window, e.threshold, e.value, e.running_total, e.event_total) for e in found]


@pytest.mark.parametrize(
    ("speed", "symbols", "frames"),
    [
        (10, 10_000_000, 14_880),
        (100, 125_000_000, 148_809),
        (1000, 1_250_000_000, 1_488_095),
        (10_000, 10_312_500_000, 14_880_952),
        (None, 1_250_000_000, 1_488_095),
    ],
)
def test_default_windows_follow_the_speed(speed, symbols, frames):
    found = {kind: (rule.window, rule.threshold) for kind, rule in rules(PortSettings(), speed).items()}
    assert found == {SYMBOL: (symbols, 1), FRAME: (10, 1), PERIOD: (frames, 1), SECONDS: (100, 1)}


def test_errored_frames_fire_at_the_threshold_and_totals_count_all():
    cable = Monitored(frame_threshold=5)
    for errors in 4, 5, 0, 9:
        cable.seconds(rx_crc_errors=errors)
    assert cable.entries("frame") == cable.entries("frame", cable.b) == [(10, 5, 5, 9, 1), (10, 5, 9, 18, 2)]
    assert cable.logged(cable.a) == [(3, Location.LOCAL)] * 2
    assert cable.logged(cable.b) == [(3, Location.REMOTE)] * 2
    (event,) = cable.pdus(cable.a, EventNotification)[0][1].body.tlvs
    assert (event.type, event.timestamp) == (2, 30)


def test_errors_are_crc_alignment_and_length_but_never_drops():
    others = dict.fromkeys(("rx_dropped", "rx_missed_errors", "rx_fifo_errors", "rx_errors", "tx_errors"), 1000)
    cable = Monitored(start=others | {"rx_frame_errors": 0, "rx_length_errors": 0})
    cable.seconds(**others)
    cable.seconds(rx_crc_errors=1, rx_frame_errors=2, rx_length_errors=4, **others)
    assert cable.entries("frame") == [(10, 1, 7, 7, 1)]


def test_long_frame_window_adds_up_its_samples():
    cable = Monitored(frame_window_ms=3000, frame_threshold=6)
    cable.seconds(7, rx_crc_errors=2)
    assert cable.entries("frame") == [(30, 6, 6, 6, 1), (30, 6, 6, 12, 2)]


def test_frame_period_counts_frames_good_and_bad():
    cable = Monitored(frame_period_window=1000, frame_period_threshold=8)
    cable.seconds(3, rx_packets=248, rx_crc_errors=2)
    assert cable.entries("frame_period") == []
    cable.seconds(rx_packets=248, rx_crc_errors=2)
    assert cable.entries("frame_period") == cable.entries("frame_period", cable.b) == [(1000, 8, 8, 8, 1)]


def test_sample_that_spans_many_windows_reports_their_mean():
    cable = Monitored(frame_period_window=100)
    cable.seconds(rx_packets=975, rx_crc_errors=25)
    assert cable.entries("frame_period") == [(100, 1, 3, 25, 1)]


@pytest.mark.parametrize(("count", "step"), [(3, 1), (30, 0.1)])
def test_summary_counts_errored_seconds(count, step):
    cable = Monitored(frame_seconds_threshold=3, frame_notify=False)
    cable.seconds(count, step, rx_crc_errors=50)
    cable.seconds(6)
    assert cable.entries("frame_seconds") == []
    cable.seconds()
    assert cable.entries("frame_seconds") == cable.entries("frame_seconds", cable.b) == [(100, 3, 3, 3, 1)]


def test_symbol_errors_need_the_drivers_counter():
    cable = Monitored(symbol_period_threshold=0)
    cable.seconds(2)
    assert (cable.a.monitor.has_symbol_errors, cable.entries("symbol_period")) == (False, [])
    cable = Monitored(start={SYMBOL_ERRORS: 90})
    cable.seconds(**{SYMBOL_ERRORS: 4})
    assert cable.a.monitor.has_symbol_errors
    assert cable.entries("symbol_period", cable.b) == [(1_250_000_000, 1, 4, 4, 1)]


@pytest.mark.parametrize(("name", "count"), [*zip(NAMES, (20, 10, 20, 2), strict=True)])
@pytest.mark.parametrize("notify", [True, False])
def test_threshold_zero_is_a_periodic_report_and_notify_only_concerns_the_peer(name, count, notify):
    settings = {f"{name}_threshold": 0, f"{name}_notify": notify}
    cable = Monitored(start={SYMBOL_ERRORS: 0}, frame_period_window=200, **settings)
    cable.seconds(20, rx_packets=100)
    assert [entry[2:] for entry in cable.entries(name)] == [(0, 0, number + 1) for number in range(count)]
    assert len(cable.b.log.entries) == count * notify
    assert cable.a.monitor.needs_samples(cable.a.settings)
    assert not cable.a.conditions


@pytest.mark.parametrize(
    ("before", "after", "errors"), [(1000, 3, 3), (1000, 0, 0), (2**32 - 2, 3, 5), (2**64 - 2, 3, 5), (2**40, 3, 3)]
)
def test_counter_that_resets_or_wraps(before, after, errors):
    cable = Monitored(start={"rx_crc_errors": before}, frame_threshold=0)
    cable.seconds(rx_crc_errors=after - before)
    assert cable.entries("frame") == [(10, 0, errors, errors, 1)]


def test_errors_while_the_link_is_down_are_not_reported_but_totals_stay():
    cable = Monitored()
    cable.seconds(rx_crc_errors=2)
    cable.change_link(carrier=False)
    cable.seconds(2, rx_crc_errors=100)
    cable.change_link(carrier=True)
    cable.seconds(2, rx_crc_errors=3)
    assert cable.entries("frame") == [(10, 1, 2, 2, 1), (10, 1, 3, 5, 2)]


def test_errors_are_logged_without_a_peer():
    cable = Monitored()
    cable.cut()
    cable.seconds(6)
    cable.seconds(rx_crc_errors=1)
    assert (len(cable.entries("frame")), cable.pdus(cable.a, EventNotification)) == (1, [])


def test_value_too_wide_saturates_on_the_wire_only():
    cable = Monitored()
    cable.seconds(rx_crc_errors=2**33)
    assert cable.entries("frame") == [(10, 1, 2**33, 2**33, 1)]
    assert cable.entries("frame", cable.b) == [(10, 1, 2**32 - 1, 2**33, 1)]


@pytest.mark.parametrize("repeats", [0, 1, 4])
def test_repeats_share_a_sequence_number_and_are_logged_once(repeats):
    cable = Monitored(event_repeats=repeats)
    cable.seconds(2, rx_crc_errors=1)
    cable.advance(2)
    sequences = [pdu.body.sequence for _, pdu in cable.pdus(cable.a, EventNotification)]
    assert sequences == [1] * (1 + repeats) + [2] * (1 + repeats)
    assert (len(cable.b.log.entries), cable.b.stats.duplicate_event_notification_rx) == (2, 2 * repeats)


def test_repeat_makes_up_for_a_lost_frame():
    cable = Monitored()
    fates = iter([[]])
    cable.fault[cable.b] = lambda frame: next(fates, [0.001]) if frame[17] == 1 else [0.001]
    cable.seconds(rx_crc_errors=1)
    assert len(cable.b.log.entries) == cable.b.stats.unique_event_notification_rx == 1


def test_repeats_give_way_to_new_events():
    cable = Monitored(frame_window_ms=200, event_repeats=9)
    cable.seconds(40, 0.2, rx_crc_errors=1)
    cable.advance(4)
    assert (len(cable.entries("frame", cable.b)), cable.a.stats.frames_lost_due_to_oam) == (40, 0)


def test_same_sequence_number_is_new_after_the_peer_restarts():
    cable = Cable().run_until_operational()
    for _ in range(2):
        cable.inject(cable.a, EventNotification(1, (ThresholdEvent(FRAME, 0, 10, 1, 1, 1, 1),)))
        cable.configure(cable.b, enabled=False)
        cable.configure(cable.b, enabled=True)
    assert len(cable.a.log.entries) == 2


@pytest.mark.parametrize(("size", "frames"), [(64, 3), (1518, 1)])
def test_events_are_packed_into_the_negotiated_size(size, frames):
    cable = Monitored({"max_pdu_size": size}, {SYMBOL_ERRORS: 0}, frame_period_window=1, event_repeats=0)
    cable.seconds(rx_crc_errors=1, **{SYMBOL_ERRORS: 1})
    sent = cable.pdus(cable.a, EventNotification)
    assert (len(sent), len(cable.b.log.entries)) == (frames, 3)
    assert all(oampdu.size_of(pdu.body) <= size for _, pdu in sent)


def test_log_keeps_the_newest_and_counts_the_rest():
    cable = Monitored(event_log_size=3)
    cable.seconds(8, rx_crc_errors=1)
    assert (list(cable.a.log.entries), cable.a.log.overwritten) == ([6, 7, 8], 5)
    assert len(cable.reported(cable.a, events.EventLogged)) == 8
    cable.configure(cable.a, event_log_size=1)
    assert list(cable.a.log.entries) == [8]


def test_log_index_wraps_to_one():
    log = EventLog(3)
    log.last_index = UNSIGNED32_MAX - 2
    for time in range(4):
        log.add(Flags.LINK_FAULT, Location.LOCAL, time)
    assert list(log.entries) == [2**32 - 1, 1, 2]


FCS = "aFrameCheckSequenceErrors"


@pytest.mark.parametrize(
    ("risen", "errors"),
    [
        ({FCS: 500}, 500),
        ({FCS: 500, "rx_crc_errors": 500, "rx_errors": 500}, 500),
        ({FCS: 5, "rx_frame_errors": 2}, 7),
        ({FCS: 0, "aInRangeLengthErrors": 1, "aFrameTooLongErrors": 2, "rx_length_errors": 90}, 3),
        ({"rx_crc_errors": 4, "rx_length_errors": 3, "rx_errors": 5}, 5),
        ({"rx_crc_errors": 4, "rx_length_errors": 3, "rx_errors": 0}, 7),
    ],
)
def test_ieee_counters_come_first_and_no_error_counts_twice(risen, errors):
    cable = Monitored(start=dict.fromkeys(risen, 0))
    cable.seconds(**risen)
    assert cable.entries("frame") == [(10, 1, errors, errors, 1)]


def test_a_sample_without_the_ieee_counters_loses_nothing_and_doubles_nothing():
    cable = Monitored(start={FCS: 0, SYMBOL_ERRORS: 0})
    cable.a.sample({"rx_crc_errors": 5}, cable.now)
    cable.seconds(rx_crc_errors=5, **{FCS: 5, SYMBOL_ERRORS: 3})
    assert [cable.a.monitor.totals(kind)[0] for kind in (FRAME, SYMBOL)] == [5, 3]


def test_a_window_that_begins_between_samples_never_takes_in_two_seconds():
    cable = Cable().run_until_operational(0.9)
    for time in 0.9, 1, 2, 2.8, 3, 4:
        cable.a.sample({"rx_crc_errors": round(60 * time)}, time)
    assert [entry.value for entry in cable.a.log.entries.values()] == [6, 60, 60, 60]
