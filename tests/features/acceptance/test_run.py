"""What an acceptance test sends, through a loop that takes no time."""

import asyncio

import pytest

from oamstack.features.acceptance.load import Figures
from oamstack.features.acceptance.run import Plan, Run
from oamstack.features.acceptance.verdict import judge, overall

PLAN = Plan(10**7, ((64,), (1518,)), (25, 100), step_seconds=5, long_seconds=900)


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
    return overall((judge(figures, PLAN.limits).verdict for _, figures in run.steps), run.complete)


def test_each_step_has_its_share_of_the_rate_and_the_long_run_all_of_it():
    assert verdict_of(loop := Loop()) == "pass"
    assert [(load.sizes, round(load.bps), round(load.seconds)) for load in loop.loads] == [
        ((64,), 2_500_000, 5),
        ((64,), 10_000_000, 5),
        ((1518,), 2_500_000, 5),
        ((1518,), 10_000_000, 5),
        ((64, 1518), 10_000_000, 900),
    ]


@pytest.mark.parametrize("ends", range(4))
def test_a_run_that_is_interrupted_between_two_loads_is_no_pass(ends):
    assert (verdict_of(loop := Loop(ends=ends)), len(loop.loads)) == ("inconclusive", ends + 1)


def test_a_failed_step_spares_the_long_run():
    assert (verdict_of(loop := Loop(loses=1)), len(loop.loads)) == ("fail", 4)
