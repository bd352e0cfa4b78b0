"""Takes a plan's steps, reads the kernel back, and says what has really become of each port."""

import itertools
import math
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import NamedTuple

from oamstack.features.protection.kernel import Kernel
from oamstack.features.protection.methods import bridge, detours
from oamstack.features.protection.plan import HoldRequests, plan
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.routes import StillRouted
from oamstack.features.protection.step import Task

_RETRY_S = 1.0
_ROUNDS = 8  # a member that returns lets another leave in the next round


class Failure(NamedTuple):
    """A step that was not taken. Without an `error`, the kernel accepted it and does not show it."""

    purpose: str
    error: OSError | None
    remedy: str = ""


class PortOutcome(NamedTuple):
    """One port as the kernel has it afterwards. It is `done` if no essential step is left. `changed_by` has the
    methods that took an essential step, and `routes` are those that should have left it, and have not."""

    decision: HoldDecision
    changed_by: Collection[Hashable]
    routes: StillRouted
    done: bool = True
    failure: Failure | None = None


class Outcome(NamedTuple):
    """`results` is by ifindex, and lacks the ports that have vanished. It is `unfinished` if a step is left."""

    results: Mapping[int, PortOutcome]
    again_at: float
    unfinished: bool = False

    def next_run(self, now: float) -> float:
        """When to plan again even if nothing changes: soon after a failure, and all the time while a bond is
        concerned, since LACP sends no news."""
        again = self.unfinished or any(result.decision.bond for result in self.results.values())
        return min(self.again_at, now + _RETRY_S if again else math.inf)


UNREAD = Outcome({}, math.inf, unfinished=True)  # stands for a run in which the kernel could not be read


def apply(requests: HoldRequests, kernel: Kernel, clock: Callable[[], float]) -> Outcome:
    """Plans and acts until nothing is left that can be done. Raises OSError if the kernel cannot be read."""
    failed: dict[tuple[int, Hashable], Failure] = {}
    changed: dict[int, set[Hashable]] = {}
    leaving_bridge = {ifindex for ifindex, request in requests.items() if bridge.may_leave(request)}
    for round_ in itertools.count():
        current = plan(requests, state := kernel.read(requests.keys(), leaving_bridge), clock())
        possible = [task for task in current.tasks if (task.ifindex, task.method) not in failed]
        if not possible or round_ == _ROUNDS:
            break
        for task in possible:
            if failure := _take(task, kernel):
                failed[task.ifindex, task.method] = failure
            elif task.essential:
                changed.setdefault(task.ifindex, set()).add(task.method)

    routed = detours.still_routed(current.decisions.values(), state)
    results = {
        ifindex: PortOutcome(decision, changed.get(ifindex, ()), routed.get(ifindex, StillRouted()))
        for ifindex, decision in current.decisions.items()
    }
    for task in (task for task in current.tasks if task.ifindex in results):
        result = results[task.ifindex]
        last = task.steps[-1]
        failure = failed.get((task.ifindex, task.method)) or Failure(last.purpose, None, last.remedy)
        results[task.ifindex] = result._replace(done=result.done and not task.essential, failure=failure)
    return Outcome(results, current.again_at, bool(current.tasks))


def _take(task: Task, kernel: Kernel) -> Failure | None:
    for step in task.steps:
        try:
            step.take(kernel)
        except OSError as error:
            return Failure(step.purpose, error, step.remedy)
    return None
