"""Decides which ports leave service, by which methods and in which order. It is pure.

`plan` takes what is wanted and what the kernel holds now, and gives the steps from the one to the other. It remembers
nothing: all that an earlier step or an earlier daemon did is read from the kernel, with the ports' marks. So a plan
may be cut short at any step, and the next one carries on.

| rule | where |
| --- | --- |
| A port with a hold or a loop leaves, unless its bond or group would have under `min_links` that work | `_decide` |
| Where some must stay, those with the mildest faults stay | min_links.py |
| Each method gives the steps that are still needed to carry the decision out | methods/ |
| Ports return before others leave | `plan` |
| The static routes avoid all the ports that are out, or have lost carrier | methods/detours.py |
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from oamstack.features.protection import min_links
from oamstack.features.protection.kernel import Bond, KernelLink, KernelState
from oamstack.features.protection.methods import METHODS, detours, reason
from oamstack.features.protection.min_links import Member
from oamstack.features.protection.requests import HoldDecision, HoldRequest
from oamstack.features.protection.step import Step, Task, Wait

HoldRequests = Mapping[int, HoldRequest]  # by ifindex


class Plan(NamedTuple):
    """`again_at` is when to plan again even if nothing changes."""

    decisions: Mapping[int, HoldDecision]
    tasks: list[Task]
    again_at: float


def plan(requests: HoldRequests, state: KernelState, now: float) -> Plan:
    """`requests` must have every member of the bonds and groups concerned; a missing one counts as failed."""
    decisions, tasks, again_at = _decide(requests, state), [], state.routing.stale_at
    for decision in sorted(decisions.values(), key=lambda decision: decision.out):
        for method in METHODS if decision.out else reversed(METHODS):
            needed = list(method(decision, now))
            again_at = min([again_at, *(item.until for item in needed if isinstance(item, Wait))])
            if steps := [item for item in needed if isinstance(item, Step)]:
                tasks.append(Task(decision.link.ifindex, method, steps))
    return Plan(decisions, [*tasks, *detours.tasks(decisions.values(), state)], again_at)


def is_changed(link: KernelLink) -> bool:
    """Whether anything that we did to the link is still to be undone."""
    return bool(link.marks or link.filter)


def _is_out(link: KernelLink) -> bool:
    """Whether we have begun to take the link out of service, and have not finished putting it back."""
    return bool(link.marks.keys() - {reason.KEPT, detours.MARK} or link.filter)


def _decide(requests: HoldRequests, state: KernelState) -> dict[int, HoldDecision]:
    decisions = {
        ifindex: HoldDecision(link, requests[ifindex], bool(requests[ifindex].reason))
        for ifindex, link in state.links.items()
    }
    for bond in state.bonds:
        members = [decisions[ifindex] for ifindex in bond.members if ifindex in decisions]
        decisions |= {decision.link.ifindex: decision for decision in _in_bond(bond, members)}
    groups: dict[str, list[HoldDecision]] = {}
    for decision in decisions.values():
        if decision.request.group and not decision.bond:
            groups.setdefault(decision.request.group, []).append(decision)
    for members in groups.values():
        leaving, _ = _choose(members, {decision.link.ifindex: decision.link.oper_up for decision in members})
        decisions |= {
            decision.link.ifindex: decision._replace(out=decision.link.ifindex in leaving) for decision in members
        }
    return decisions


def _choose(members: list[HoldDecision], usable: Mapping[int, bool]) -> tuple[set[int], list[int]]:
    """If the members have different `min_links`, the largest applies."""
    return min_links.choose(
        {
            link.ifindex: Member(
                request.reason, link.up, usable[link.ifindex], _is_out(link), request.dead, request.key
            )
            for link, request, *_ in members
        },
        max((decision.request.min_links for decision in members), default=0),
    )


def _in_bond(bond: Bond, members: list[HoldDecision]) -> Iterator[HoldDecision]:
    leaving, working = _choose(members, {ifindex: member.usable for ifindex, member in bond.members.items()})
    working.sort(key=lambda ifindex: (ifindex != bond.primary, -(bond.members[ifindex].prio or 0)))
    for number, decision in enumerate(sorted(members, key=lambda decision: decision.link.ifindex not in leaving)):
        turn = 0 if bond.mode.has_active_member else number  # spread the traffic of several that leave
        fallback = working[turn % len(working)] if working else 0
        yield decision._replace(out=decision.link.ifindex in leaving, bond=bond, fallback_member=fallback)
