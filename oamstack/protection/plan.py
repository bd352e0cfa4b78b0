"""Decides which ports leave service, by which means and in which order. It is pure.

`plan` takes what is wanted and what the kernel holds now, and gives the steps from the one to the other. It remembers
nothing: all that an earlier step or an earlier daemon did is read from the kernel, with the ports' marks. So a plan
may be cut short at any step, and the next one carries on.

| rule | where |
| --- | --- |
| A port leaves if it has a hold or a loop, unless its bond or group would have under `min_links` that work | `_roles` |
| Where some must stay, those with the mildest faults stay | min_links.py |
| Each means gives the steps that the port's role still needs of it | means/ |
| Ports return before others leave | `plan` |
| The static routes avoid all the ports that are out | means/detours.py |
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from oamstack.protection import min_links
from oamstack.protection.kernel import Bond, KernelState, Link
from oamstack.protection.means import MEANS, detours
from oamstack.protection.min_links import Member
from oamstack.protection.step import Step, Task, Wait
from oamstack.protection.wants import Role, Want

Wants = Mapping[int, Want]  # by ifindex


class Plan(NamedTuple):
    """`again_at` is when to plan again even if nothing changes."""

    roles: Mapping[int, Role]
    tasks: list[Task]
    again_at: float


def plan(wants: Wants, state: KernelState, now: float) -> Plan:
    """`wants` must have every member of the bonds and groups concerned; a missing one counts as failed."""
    roles, tasks, again_at = _roles(wants, state), [], math.inf
    for role in sorted(roles.values(), key=lambda role: role.out):
        for means in MEANS if role.out else reversed(MEANS):
            needed = list(means(role, now))
            again_at = min([again_at, *(item.until for item in needed if isinstance(item, Wait))])
            if steps := [item for item in needed if isinstance(item, Step)]:
                tasks.append(Task(role.link.ifindex, means, steps))
    return Plan(roles, [*tasks, *detours.tasks(roles.values(), state)], again_at)


def is_changed(link: Link) -> bool:
    """Whether anything that we did to the link is still to be undone."""
    return bool(link.marks or link.filter)


def _roles(wants: Wants, state: KernelState) -> dict[int, Role]:
    roles = {ifindex: Role(link, wants[ifindex], bool(wants[ifindex].reason)) for ifindex, link in state.links.items()}
    for bond in state.bonds:
        members = [roles[ifindex] for ifindex in bond.members if ifindex in roles]
        roles |= {role.link.ifindex: role for role in _in_bond(bond, members)}
    groups: dict[str, list[Role]] = {}
    for role in roles.values():
        if role.want.group and not role.bond:
            groups.setdefault(role.want.group, []).append(role)
    for members in groups.values():
        leaving, _ = _choose(members, {role.link.ifindex: role.link.oper_up for role in members})
        roles |= {role.link.ifindex: role._replace(out=role.link.ifindex in leaving) for role in members}
    return roles


def _choose(members: list[Role], usable: Mapping[int, bool]) -> tuple[set[int], list[int]]:
    """If the members have different `min_links`, the largest applies."""
    return min_links.choose(
        {
            link.ifindex: Member(want.reason, link.up, usable[link.ifindex], is_changed(link), want.dead, want.key)
            for link, want, *_ in members
        },
        max((role.want.min_links for role in members), default=0),
    )


def _in_bond(bond: Bond, members: list[Role]) -> Iterator[Role]:
    leaving, working = _choose(members, {ifindex: member.usable for ifindex, member in bond.members.items()})
    working.sort(key=lambda ifindex: (ifindex != bond.primary, -(bond.members[ifindex].prio or 0)))
    for number, role in enumerate(sorted(members, key=lambda role: role.link.ifindex not in leaving)):
        turn = 0 if bond.mode.has_active_member else number  # spread the traffic of several that leave
        fallback = working[turn % len(working)] if working else 0
        yield role._replace(out=role.link.ifindex in leaving, bond=bond, fallback_member=fallback)
