"""An acceptance test, in the manner of Y.1564: steps up to the rate at each size, a long run, and perhaps a search.

Each load is first sent so that a policer at its rate could drop none of it, and so any loss is the circuit's. If this
host cannot keep the rate that way, the load is sent again with larger bursts, and if need be from more threads.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from oamstack.features.acceptance.load import Figures, GiveUp, Load
from oamstack.features.acceptance.loop import Loop
from oamstack.features.acceptance.search import MOST_TRIALS, Search
from oamstack.features.acceptance.verdict import Limits, Reason, is_held_back, is_short, judge, line_rate

Kind = Literal["trial", "step", "long", "search"]
Sizes = tuple[int, ...]
LARGER_BURSTS_S = 0.005
_THREADS, _SATURATED = 4, 0.8  # more threads send if one was busy for over that share, or sent under it
_SETUP_S = 0.2  # for each load
# Overload drops OAMPDUs too, and would end the loop. So a load gives up after so many seconds, at this share of loss.
_STEP_GIVES_UP, _TRIAL_GIVES_UP = GiveUp(2.0, 0.25), GiveUp(0.3, 0.05)
# This host's speed is tried at each size that takes more frames a second than any host can send.
_SURE_RATE, _HOST_TRIAL_S, _HOST_TRIALS, _ENOUGH_IN_A_TRIAL = 10_000, 0.25, 3, 0.97


@dataclass(frozen=True)
class Plan:
    """Each of `cycles` is one size, or a mix. `steps` are percentages of `bps`. `burst` is the circuit's burst size in
    octets, if that is known."""

    bps: int
    cycles: tuple[Sizes, ...]
    steps: tuple[float, ...]
    step_seconds: float
    long_seconds: float
    tag: int | None = None
    limits: Limits = field(default_factory=Limits)
    search: bool = False
    burst: int | None = None

    def load(self, seconds: float, sizes: Sizes, bps: float) -> Load:
        load = replace(Load.lasting(seconds, sizes, bps, self.tag), catches_up=False)
        return replace(load, burst=self.burst, burst_s=0) if self.burst else load

    def eased(self, load: Load, threads: int = 1) -> Load:
        """The same load, in the way that is easiest for this host."""
        return replace(load, burst_s=0 if self.burst else LARGER_BURSTS_S, catches_up=True, threads=threads)

    def loads(self) -> list[tuple[Kind, Load]]:
        """The long run takes all the sizes in turn."""
        found: list[tuple[Kind, Load]] = [
            ("step", self.load(self.step_seconds, sizes, self.bps * percent / 100))
            for sizes in self.cycles
            for percent in self.steps
        ]
        if self.long_seconds:
            every = tuple(size for sizes in self.cycles for size in sizes)
            found.append(("long", self.load(self.long_seconds, every, self.bps)))
        return found

    @property
    def highest_step_bps(self) -> float:
        return self.bps * max(self.steps) / 100

    @property
    def seconds(self) -> float:
        """How long the test takes, with the longest search, if nothing is repeated."""
        trials = MOST_TRIALS * len(self.cycles) * self.search
        return sum(load.seconds + _SETUP_S for _, load in self.loads()) + trials * (self.step_seconds + _SETUP_S)


class Step(NamedTuple):
    """`first` has the figures of the attempt with small bursts, if the step was repeated."""

    kind: Kind
    figures: Figures
    first: Figures | None = None


class Run:
    """Carries out a plan. Its attributes can be read meanwhile.

    `kind` is what it is sending now. After the first trials, `too_fast` has each size that this host cannot send at the
    highest step, with the best of its trials. `long_run_left_out` has the verdict that made the long run needless.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.kind: Kind = "trial"
        self.too_fast: dict[Sizes, Figures] = {}
        self.steps: list[Step] = []
        self.searches: list[tuple[Sizes, Search]] = []
        self.long_run_left_out: str | None = None
        self.complete = False

    async def carry_out(self, loop: Loop) -> None:
        plan, allowed = self.plan, self.plan.limits.loss_percent / 100
        give_up = GiveUp(_STEP_GIVES_UP.after_s, _STEP_GIVES_UP.share + allowed, allowed)
        self.too_fast = {sizes: best for sizes in plan.cycles if (best := await self._try_host(loop, sizes))}
        for kind, load in plan.loads():
            self.kind = kind
            if loop.interrupted:
                break
            if kind == "long" and (verdict := self._settled()):
                self.long_run_left_out = verdict
            elif (step := await self._step(loop, kind, replace(load, give_up=give_up))).figures.sent:
                self.steps.append(step)
                if load.bps > 0.99 * plan.highest_step_bps and not is_short(step.figures):
                    self.too_fast.pop(load.sizes, None)  # its trials were only unlucky
            elif not step.figures.interrupted:  # its time was up before the port had taken a frame
                loop.interrupt("the port takes no frames")
        self.kind = "search"
        for sizes in plan.cycles * plan.search:
            await self._search(loop, sizes)
        self.complete = not loop.interrupted

    async def _try_host(self, loop: Loop, sizes: Sizes) -> Figures | None:
        """The best of a few short trials, if none has reached the rate. What the circuit does to them is not judged."""
        load = self.plan.eased(self.plan.load(_HOST_TRIAL_S, sizes, self.plan.highest_step_bps), _THREADS)
        trials: list[Figures] = []
        while load.rate > _SURE_RATE and len(trials) < _HOST_TRIALS:
            trials.append(trial := await loop.send(load))
            if trial.interrupted or trial.offered_bps >= _ENOUGH_IN_A_TRIAL * load.bps:
                return None
            if trial.lost or is_held_back(trial) or trial.offered_bps < load.bps / 2:
                break
        return max(trials, key=lambda trial: trial.offered_bps, default=None)

    def _settled(self) -> str | None:
        """The verdict, if no long run can make it a pass, and it is no passing trouble of this host."""
        verdicts = [(step.figures.load.sizes, judge(step.figures, self.plan.limits).verdict) for step in self.steps]
        if any(verdict == "fail" for _, verdict in verdicts):
            return "fail"
        return next((verdict for sizes, verdict in verdicts if verdict != "pass" and sizes in self.too_fast), None)

    async def _step(self, loop: Loop, kind: Kind, load: Load) -> Step:
        """The long run is not sent twice if a step has shown that it would be."""
        first, repeats = None, [step.figures.load for step in self.steps if step.first]
        if kind == "long" and (threads := [each.threads for each in repeats if each.bps > 0.99 * load.bps]):
            return Step(kind, await _send(loop, self.plan.eased(load, max(threads))))
        figures = await _send(loop, replace(load, ends_when_behind=kind == "long"))
        lost_in_a_trial = kind == "search" and figures.lost
        if judge(figures, self.plan.limits).reasons[:1] == [Reason.HOST_TOO_SLOW] and not lost_in_a_trial:
            saturated = figures.busy_s > _SATURATED * figures.seconds or figures.offered_bps < _SATURATED * load.bps
            first, figures = figures, await _send(loop, self.plan.eased(load, _THREADS if saturated else 1))
        return Step(kind, figures, first) if figures.sent or not first else Step(kind, first)

    async def _search(self, loop: Loop, sizes: Sizes) -> None:
        speed = loop.port.interface.speed_mbps
        search = Search(self.plan.bps, line_rate(speed, sum(sizes) / len(sizes)) if speed else math.inf)
        while search.next_bps:
            load = replace(self.plan.load(self.plan.step_seconds, sizes, search.next_bps), give_up=_TRIAL_GIVES_UP)
            trial = (await self._step(loop, "search", load)).figures
            if loop.interrupted:
                break
            search.record(trial)
        if search.bps or not search.next_bps:
            self.searches.append((sizes, search))


async def _send(loop: Loop, load: Load) -> Figures:
    figures = await loop.send(load)
    allowed = load.give_up.allowed if load.give_up else 0
    if figures.gave_up and not figures.interrupted and figures.lost + figures.corrupted <= allowed * figures.sent:
        return await loop.send(replace(load, give_up=None))  # the missing frames were only late
    return figures
