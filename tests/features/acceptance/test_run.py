"""What an acceptance test sends, through a loop that takes no time."""

import asyncio
from dataclasses import replace

import pytest

from oamstack.features.acceptance.load import Figures
from oamstack.features.acceptance.run import Plan, Run
from oamstack.features.acceptance.verdict import judge, overall

PLAN = Plan(5 * 10**6, ((64,), (1518,)), (25, 100), step_seconds=5, long_seconds=900)


class Loop:
    """It loses one frame of the load with the number `loses`, and is interrupted just after the load `ends`."""

    def __init__(self, loses=None, ends=None):
        self.interrupted, self.loads, self._loses, self._ends = None, [], loses, ends

    async def send(self, load):
        number = len(self.loads)
        self.loads.append(load)
        if number == self._ends:
            self.interrupted = "the operator interrupted it"
        return Figures(load, load.seconds, load.count, load.count - (number == self._loses), load.bps, 0, 0, 0, 0, None)


def verdict_of(loop):
    asyncio.run((run := Run(PLAN)).carry_out(loop))
    return overall((judge(step.figures, PLAN.limits).verdict for step in run.steps), run.complete)


def test_each_step_has_its_share_of_the_rate_and_the_long_run_all_of_it():
    assert verdict_of(loop := Loop()) == "pass"
    assert [(load.sizes, round(load.bps), round(load.seconds)) for load in loop.loads] == [
        ((64,), 1_250_000, 5),
        ((64,), 5_000_000, 5),
        ((1518,), 1_250_000, 5),
        ((1518,), 5_000_000, 5),
        ((64, 1518), 5_000_000, 900),
    ]


@pytest.mark.parametrize("ends", range(4))
def test_a_run_that_is_interrupted_between_two_loads_is_no_pass(ends):
    assert (verdict_of(loop := Loop(ends=ends)), len(loop.loads)) == ("inconclusive", ends + 1)


def test_a_failed_step_spares_the_long_run():
    assert (verdict_of(loop := Loop(loses=1)), len(loop.loads)) == ("fail", 4)


class Host:
    """It sends at most `small` frames a second in small bursts, and `large` in larger ones. Of a load in small bursts
    the circuit loses `lost` frames, and of one in larger bursts as many as those exceed."""

    def __init__(self, small, large, lost=0, excess=0):
        self.interrupted, self.loads, self._rates, self._lost = None, [], (small, large), (lost, excess)

    async def send(self, load):
        self.loads.append(load)
        sent = round(load.seconds * min(self._rates[load.catches_up], load.rate))
        found = Figures(load, load.seconds, sent, sent - self._lost[load.catches_up], 0, 0, 0, 0, 0, None)
        return replace(found, excess=self._lost[1] * load.catches_up)


def gigabit(host, **changes):
    """The run, and the verdict and first offer of each step."""
    asyncio.run((run := Run(replace(Plan(10**9, ((1518,),), (100,), 5, 900), **changes))).carry_out(host))
    return run, [(judge(step.figures, PLAN.limits).verdict, bool(step.first)) for step in run.steps]


def test_a_step_is_repeated_with_larger_bursts_and_the_long_run_begins_with_them():
    assert gigabit(host := Host(70_000, 200_000))[1] == [("pass", True), ("pass", False)]
    assert [(round(load.seconds), load.burst_s) for load in host.loads[1:]] == [(5, 100e-6), (5, 0.005), (900, 0.005)]
    assert host.loads[-1].threads == 1 < gigabit(Host(50_000, 200_000))[0].steps[-1].figures.load.threads


def test_no_burst_exceeds_the_size_that_was_given():
    gigabit(host := Host(70_000, 200_000), burst=100_000)
    assert {(load.burst, load.burst_s) for load in host.loads} == {(100_000, 0)}


def test_loss_fails_in_small_bursts_and_is_inconclusive_if_only_larger_ones_have_it():
    assert gigabit(Host(70_000, 200_000, lost=3))[1] == [("fail", False)]
    assert gigabit(Host(70_000, 200_000, excess=3))[1] == [("inconclusive", True), ("inconclusive", False)]


def test_a_size_that_this_host_cannot_send_is_found_first_and_spares_the_long_run():
    run, verdicts = gigabit(host := Host(300_000, 600_000), cycles=((64,), (512,), (1518,)))
    assert (list(run.too_fast), run.long_run_left_out) == ([(64,)], "inconclusive")
    assert verdicts == [("inconclusive", True), ("pass", False), ("pass", False)]
    assert sum(load.seconds for load in host.loads[:3]) < 1 < host.loads[3].seconds
