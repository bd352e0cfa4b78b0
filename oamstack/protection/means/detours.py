"""Moves the host's static routes off a routed port, and off the VLANs on it. routes.py has the rules.

The port's mark makes the kernel's routes part of what is read, so the port is dormant before a large table is walked.
"""

from collections.abc import Collection, Iterator

from oamstack.protection import routes
from oamstack.protection.kernel import Kernel, KernelState
from oamstack.protection.routes import Route
from oamstack.protection.step import Step, Task, mark
from oamstack.protection.wants import Role

MARK = "routes"


def _moves(role: Role) -> bool:
    return role.out and bool(role.want.routed) and not (role.hold and role.hold.down)


def steps(role: Role, _now: float) -> Iterator[Step]:
    yield from (step._replace(essential=_moves(role)) for step in mark(role.link, MARK, "moved" * _moves(role) or None))


def tasks(roles: Collection[Role], state: KernelState) -> Iterator[Task]:
    """One task for each prefix. A detour serves all ports at once, so its failure is that of the first."""
    moving = [role for role in roles if _moves(role)]
    blamed = next((role.link.ifindex for role in (*moving, *roles)), 0)
    if error := state.routes_error:

        def fail(_kernel: Kernel) -> None:
            raise error

        yield Task(blamed, MARK, [Step("read the routes", fail, essential=False)])
    for present, wanted in routes.changes(state.routes, {device for role in moving for device in role.want.routed}):
        needed = [*map(_delete, present), *([_add(wanted)] if wanted else [])]
        yield Task(blamed, (wanted or present[0]).prefix, needed)


def _add(route: Route) -> Step:
    return Step(f"move the route to {route.prefix.destination}", lambda kernel: kernel.add_route(route), False)


def _delete(route: Route) -> Step:
    return Step(f"delete the detour to {route.prefix.destination}", lambda kernel: kernel.delete_route(route), False)
