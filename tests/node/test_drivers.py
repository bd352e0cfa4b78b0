"""Counters as real drivers keep them, on the simulated clock."""

import itertools

import pytest

from oamstack.base.faults import Condition
from oamstack.link.eventlog import LogType
from oamstack.link.monitor import FRAME
from oamstack.node.counters import Coverage
from tests.features.alarms.rig import Counted, Rig


class Driver(Rig):
    """An active port. `errors(time)` is how many there have been, and the counters are refreshed every `period`."""

    def __init__(self, errors, period=0.001, **settings):
        super().__init__()
        self.configure(1, mode="active", high_error_threshold=100, **settings)
        self.entity, self.errors, self.period = self.node.ports[1].entity, errors, period
        self.sent_frames = lambda: self.entity.stats.information_tx
        self.polled, self.high, self._shown, self._refresh = {1}, [], {}, None

    def run(self, seconds, lateness=(0.03,)):
        for second, late in zip(range(int(self.now) + 1, int(self.now) + 1 + seconds), itertools.cycle(lateness)):
            self.advance(second + late - self.now)
            before, refresh = self._shown, self.now // self.period
            if refresh != self._refresh:
                self._shown = {"tx_packets": self.sent_frames(), "rx_crc_errors": self.errors(refresh * self.period)}
            snapshot, self._refresh = Counted({1: self._shown}), refresh
            snapshot.errored = [1] * (before.get("rx_crc_errors") != self._shown["rx_crc_errors"])
            still = [1] * (before.get("tx_packets") == self._shown["tx_packets"])
            list(self.node.counters.sample(snapshot, self.now, self.now, Coverage(self.polled, still=still)))
            self.high.append(Condition.HIGH_ERRORS in self.entity.conditions)

    def events(self):
        return [e.value for e in self.entity.log.entries.values() if e.type is LogType.ERRORED_FRAME_EVENT]


def fastpath(rate, start=120, end=150):
    return lambda time: round(rate * max(min(time, end) - start, 0))


@pytest.mark.parametrize("lateness", [(0.03,), (0.03, 0.9, 0.4, 0.03, 0.7)])
@pytest.mark.parametrize("period", [2, 2.5, 3, 5, 20])
def test_sixty_errors_a_second_never_look_like_a_hundred(period, lateness):
    driver = Driver(fastpath(60, 160, 190), period)
    driver.run(160, lateness)
    assert driver.entity.monitor.refresh_ms(driver.entity.settings) == pytest.approx(period * 1000, abs=300)
    assert not any(driver.high)
    assert sum(driver.events()) == driver.entity.monitor.totals(FRAME)[0] == 1800


def test_a_refresh_that_lacks_late_frames_does_not_pass_a_burst_unspread():
    driver = Driver(fastpath(60, 129, 150), 3)
    driver.run(29)
    assert driver.entity.monitor.refresh_ms(driver.entity.settings) == 3000
    driver.sent_frames = lambda: driver.entity.stats.information_tx - 2 * (driver.now < 135)
    driver.run(30)
    assert (max(driver.events()), sum(driver.events()), any(driver.high)) == (60, 1260, False)


def test_the_period_is_forgotten_when_the_driver_turns_prompt():
    driver = Driver(lambda time: 500 * (time > 134), 3)
    driver.run(30)
    driver.period = 0.001
    driver.run(6)
    assert (driver.events(), driver.entity.monitor.refresh_ms(driver.entity.settings)) == ([500], None)


def test_a_rate_that_is_high_stays_high_between_refreshes():
    driver = Driver(fastpath(150), 3)
    driver.run(70)
    assert [high for high, _ in itertools.groupby(driver.high)] == [False, True, False]
    assert set(driver.events()) == {150}


@pytest.mark.parametrize("sending", [True, False])
def test_a_burst_on_a_prompt_driver_acts_at_once_even_if_its_queue_is_stalled(sending):
    driver = Driver(lambda time: 500 * (time > 120))
    if not sending:
        driver.sent_frames = lambda: 0
    driver.run(20)
    assert (driver.events(), driver.high[-2:]) == ([500], [False, True])
    assert driver.entity.monitor.refresh_ms(driver.entity.settings) is None


def test_a_period_can_be_set_for_a_driver_whose_sent_frames_do_not_lag():
    driver = Driver(lambda time: fastpath(60)(time // 2 * 2), counter_refresh_ms=2000)
    driver.run(60)
    assert driver.events() == [60] * 30


def test_errors_that_wait_are_counted_when_the_link_fails():
    driver = Driver(lambda time: 300 * (time > 118), 3)
    driver.run(20)
    driver.link(carrier=False)
    assert (driver.events(), driver.entity.monitor.totals(FRAME)[0]) == ([100], 300)
    assert driver.stack.health.ledgers[driver.node.ports[1]].totals[0] == 300


def test_what_a_manager_once_read_is_no_baseline():
    driver = Driver(lambda time: 1000 * (time > 103))
    driver.polled = ()
    driver.run(2)
    driver.polled = {1}
    driver.run(5)
    assert driver.events() == []
