"""An acceptance test, in the manner of Y.1564: steps up to the rate at each size, a long run, and perhaps a search."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.acceptance.loop import Loop
from oamstack.features.acceptance.search import MOST_TRIALS, Search
from oamstack.features.acceptance.verdict import Limits, judge, line_rate

Kind = Literal["step", "long", "search"]
Sizes = tuple[int, ...]
_SETUP_S = 0.2  # for each load
# Overload drops OAMPDUs too, and would end the loop. So a load gives up after so many seconds, at this share of loss.
_STEP_GIVES_UP, _TRIAL_GIVES_UP = (2.0, 0.25), (0.3, 0.05)


@dataclass(frozen=True)
class Plan:
    """Each of `cycles` is one size, or a mix. `steps` are percentages of `bps`."""

    bps: int
    cycles: tuple[Sizes, ...]
    steps: tuple[float, ...]
    step_seconds: float
    long_seconds: float
    tag: int | None = None
    limits: Limits = field(default_factory=Limits)
    search: bool = False

    def loads(self) -> list[tuple[Kind, Load]]:
        """The long run takes all the sizes in turn."""
        found: list[tuple[Kind, Load]] = [
            ("step", Load.lasting(self.step_seconds, sizes, self.bps * percent / 100, self.tag))
            for sizes in self.cycles
            for percent in self.steps
        ]
        if self.long_seconds:
            every = tuple(size for sizes in self.cycles for size in sizes)
            found.append(("long", Load.lasting(self.long_seconds, every, self.bps, self.tag)))
        return found

    @property
    def seconds(self) -> float:
        """How long the test takes, with the longest search."""
        trials = MOST_TRIALS * len(self.cycles) * self.search
        return sum(load.seconds + _SETUP_S for _, load in self.loads()) + trials * (self.step_seconds + _SETUP_S)


class Run:
    """Carries out a plan. Its attributes can be read meanwhile: `kind` is what it is sending now."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.kind: Kind = "step"
        self.steps: list[tuple[Kind, Figures]] = []
        self.searches: list[tuple[Sizes, Search]] = []
        self.skipped_long_run = self.complete = False

    async def carry_out(self, loop: Loop) -> None:
        limits, (after, share) = self.plan.limits, _STEP_GIVES_UP
        for kind, load in self.plan.loads():
            self.kind = kind
            if loop.interrupted:
                break
            if kind == "long" and any(judge(figures, limits).verdict == "fail" for _, figures in self.steps):
                self.skipped_long_run = True
            elif (figures := await _send(loop, load, (after, share + limits.loss_percent / 100))).sent:
                self.steps.append((kind, figures))
            elif not figures.interrupted:  # its time was up before the port had taken a frame
                loop.interrupt("the port takes no frames")
        self.kind = "search"
        for sizes in self.plan.cycles * self.plan.search:
            await self._search(loop, sizes)
        self.complete = not loop.interrupted

    async def _search(self, loop: Loop, sizes: Sizes) -> None:
        speed = loop.port.interface.speed_mbps
        search = Search(self.plan.bps, line_rate(speed, sum(sizes) / len(sizes)) if speed else math.inf)
        while search.next_bps:
            load = Load.lasting(self.plan.step_seconds, sizes, search.next_bps, self.plan.tag)
            if (trial := await _send(loop, load, _TRIAL_GIVES_UP)).interrupted:
                break
            search.record(trial)
        if search.bps or not search.next_bps:
            self.searches.append((sizes, search))


async def _send(loop: Loop, load: Load, give_up: tuple[float, float]) -> Figures:
    figures = await loop.send(replace(load, give_up=give_up))
    gave_up = not figures.interrupted and figures.sent < load.count and figures.seconds < load.seconds
    if gave_up and figures.lost <= 0.8 * give_up[1] * figures.sent:  # the missing frames were only out of order
        return await loop.send(load)
    return figures
