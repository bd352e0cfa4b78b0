"""Moves the host's static routes off a port, and off the devices that depend on it. rerouting.py has the rules.

The port's mark has the ifindexes of those devices, until their detours are deleted. It makes their routes part of what
is read, so the port is dormant before a large table is walked.
"""

from collections.abc import Collection, Iterator

from oamstack.features.protection import rerouting
from oamstack.features.protection.kernel import Kernel, KernelLink, KernelState
from oamstack.features.protection.methods import dormant
from oamstack.features.protection.requests import HoldDecision
from oamstack.features.protection.routes import Route, StillRouted
from oamstack.features.protection.step import Step, Task, mark

MARK = "routes"


def marked_devices(link: KernelLink) -> set[int]:
    """Version 0.2.0 wrote a word, which stands for the port itself."""
    words = link.marks[MARK].split(",") if MARK in link.marks else ()
    return {int(word) if word.isdecimal() else link.ifindex for word in words}


def _devices(decision: HoldDecision) -> set[int]:
    """Those that the port's routes are to leave. The kernel itself deletes the routes of a port that is set down."""
    devices = set(decision.request.routed if decision.out or decision.request.no_carrier else ())
    return devices - {decision.link.ifindex} if decision.hold and decision.hold.down else devices


def _mark(link: KernelLink, devices: Collection[int]) -> list[Step]:
    return mark(link, MARK, ",".join(map(str, sorted(devices))) or None)


def steps(decision: HoldDecision, _now: float) -> Iterator[Step]:
    if not (devices := _devices(decision)) <= (marked := marked_devices(decision.link)):
        yield from (step._replace(essential=decision.out) for step in _mark(decision.link, devices | marked))


def _avoided(decisions: Collection[HoldDecision]) -> set[int]:
    """A bond or a bridge keeps its routes while min_links keeps one of its ports in service."""
    in_use = {device for decision in decisions if decision.refused for device in decision.request.routed}
    return {device for each in decisions for device in _devices(each) & marked_devices(each.link)} - in_use


def tasks(decisions: Collection[HoldDecision], state: KernelState) -> Iterator[Task]:
    """One task for each prefix. A detour serves all ports at once, so its failure is that of the first."""
    marked = [decision for decision in decisions if MARK in decision.link.marks]
    blamed = next((decision.link.ifindex for decision in (*filter(_devices, marked), *marked, *decisions)), 0)
    if error := state.routes_error:

        def fail(_kernel: Kernel) -> None:
            raise error

        yield Task(blamed, MARK, [Step("read the routes", fail, essential=False)])
        return
    # The routes return to a port only after it has been woken.
    settled = [decision for decision in marked if decision.out or dormant.MARK not in decision.link.marks]
    avoided = _avoided(decisions)
    released = {device for decision in settled for device in marked_devices(decision.link)} - avoided
    deleting = False
    for present, wanted in rerouting.changes(state.routing, avoided, released):
        needed = [*map(_delete, present), *([_add(wanted)] if wanted else [])]
        deleting |= not wanted
        yield Task(blamed, (wanted or present[0]).prefix, needed)
    for decision in () if deleting else settled:
        if (devices := _devices(decision)) < marked_devices(decision.link):
            yield Task(decision.link.ifindex, MARK, _mark(decision.link, devices))


def still_routed(decisions: Collection[HoldDecision], state: KernelState) -> dict[int, StillRouted]:
    """The routes that stay on each port that they should leave, by its ifindex."""
    avoided, ports_of = _avoided(decisions), dict[int, list[int]]()
    for decision in decisions:
        for device in _devices(decision) & avoided:
            ports_of.setdefault(device, []).append(decision.link.ifindex)
    found: dict[int, StillRouted] = {}
    for devices, routes in rerouting.still_routed(state.routing):
        for port in {port for device in devices for port in ports_of.get(device, ())}:
            found[port] = found.get(port, StillRouted()).joined(routes)
    return found


def _add(route: Route) -> Step:
    return Step(f"move the route to {route.prefix.destination}", lambda kernel: kernel.add_route(route), False)


def _delete(route: Route) -> Step:
    return Step(f"delete the detour to {route.prefix.destination}", lambda kernel: kernel.delete_route(route), False)
