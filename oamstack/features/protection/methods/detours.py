"""Moves the host's static routes off a routed port, and off the VLANs on it. routes.py has the rules.

The port's mark makes the kernel's routes part of what is read, so the port is dormant before a large table is walked.
"""

from collections.abc import Collection, Iterator

from oamstack.features.protection import routes
from oamstack.features.protection.kernel import Kernel, KernelState
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.routes import Route
from oamstack.features.protection.step import Step, Task, mark

MARK = "routes"


def _moves(decision: HoldDecision) -> bool:
    return decision.out and bool(decision.request.routed) and not (decision.hold and decision.hold.down)


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    moves = _moves(decision)
    yield from (step._replace(essential=moves) for step in mark(decision.link, MARK, "moved" if moves else None))


def tasks(decisions: Collection[HoldDecision], state: KernelState) -> Iterator[Task]:
    """One task for each prefix. A detour serves all ports at once, so its failure is that of the first."""
    moving = [decision for decision in decisions if _moves(decision)]
    blamed = next((decision.link.ifindex for decision in (*moving, *decisions)), 0)
    if error := state.routes_error:

        def fail(_kernel: Kernel) -> None:
            raise error

        yield Task(blamed, MARK, [Step("read the routes", fail, essential=False)])
    for present, wanted in routes.changes(
        state.routes, {device for decision in moving for device in decision.request.routed}
    ):
        needed = [*map(_delete, present), *([_add(wanted)] if wanted else [])]
        yield Task(blamed, (wanted or present[0]).prefix, needed)


def _add(route: Route) -> Step:
    return Step(f"move the route to {route.prefix.destination}", lambda kernel: kernel.add_route(route), False)


def _delete(route: Route) -> Step:
    return Step(f"delete the detour to {route.prefix.destination}", lambda kernel: kernel.delete_route(route), False)
