"""Makes links of what each host hears, one for each cable, and puts the worst first."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import get_args

from oamstack.diagnostics.mapping.directory import Directory, without_domain
from oamstack.diagnostics.mapping.model import MAC, UNKNOWN, End, Link, LinkStatus, Map, Neighbor, Port, System

_ADDRESS = re.compile(r"[0-9.]+|[0-9a-f]*:[0-9a-f:]+")  # a MAC address or an IP address


@dataclass(eq=False)
class _Heard:
    """One end's report of a link."""

    near: End
    far: End
    learned_by: str


def join(asked: list[System]) -> Map:
    """Adds the neighbours that were not asked, and gives every host a name that no other has.

    A port in trouble is a link even if it hears nothing.
    """
    heard = [(End(system, neighbor.heard_on), neighbor) for system in asked for neighbor in _distinct(system.neighbors)]
    troubled = [End(system, port) for system in asked for port in system.ports if port.in_trouble]
    directory = Directory(asked, heard)
    reports: list[_Heard] = []
    heard_by: dict[End, list[End]] = defaultdict(list)
    for near, neighbor in sorted(heard, key=lambda pair: pair[1].learned_by != "lldp"):
        far = directory.find(near, neighbor, heard_by[near])
        heard_by[far].append(near)
        reports.append(_Heard(near, far, neighbor.learned_by))
    _match_unsure_ports(reports)
    links: dict[frozenset[End], Link] = {}
    for report in reports:
        link = links.setdefault(frozenset((report.near, report.far)), Link((report.near, report.far)))
        link.hearing.add(report.near)
        link.learned_by.add(report.learned_by)
    linked = {end for ends in links for end in ends}
    for near in sorted(troubled, key=lambda end: not end.port.last_neighbor):
        if near not in linked:
            far = directory.find(near, last, []) if (last := near.port.last_neighbor) else UNKNOWN
            far = UNKNOWN if far in linked else far  # it has another cable by now
            links[frozenset((near, far))] = Link((near, far))
            linked |= {near, far}
    _name_apart(directory.systems)
    for link in links.values():
        a, b = sorted(link.ends, key=lambda end: (end is UNKNOWN, not end.system.read, natural(str(end))))
        link.ends = a, b
    return Map(sorted(directory.systems, key=lambda s: natural(s.name)), sorted(links.values(), key=_rank))


def _sureness(end: End) -> int:
    """2 for a port that its own host lists, 1 for one that only a neighbour names, and 0 for one without a name."""
    return 0 if not end.port.known else 1 if end.port.from_neighbor else 2


def _match_unsure_ports(reports: list[_Heard]) -> None:
    """Makes two hosts' reports of one cable agree, where one cannot tell its own port or misspells the other's.

    They are one cable if they share an end, or if they are the only such reports between those hosts.
    """
    reported = {(report.near, report.far) for report in reports}
    unanswered = [report for report in reports if (report.far, report.near) not in reported]
    found: dict[tuple[End | System, End | System], list[_Heard]] = defaultdict(list)
    for report in unanswered:
        near, far = report.near, report.far
        for key in (near.system, far), (near, far.system), (near.system, far.system):
            found[key].append(report)
    for report in unanswered:
        near, far = report.near, report.far
        answers = found[far.system, near] or found[far, near.system]
        if not answers and len(found[near.system, far.system]) == 1:
            answers = found[far.system, near.system]
        if len(answers) == 1 and (answer := answers[0]) is not report:
            pairs = (near, answer.far), (far, answer.near)
            if all(a == b or min(_sureness(a), _sureness(b)) < 2 for a, b in pairs):
                report.near, report.far = answer.far, answer.near = [max(pair, key=_sureness) for pair in pairs]


def _distinct(neighbors: list[Neighbor]) -> list[Neighbor]:
    """Without the CDP neighbours that some agents list beside the same device's LLDP.

    Their chassis ID is a device ID: the device's name, or a text that holds its MAC address.
    """
    by_lldp: dict[Port, set[str]] = defaultdict(set)
    for neighbor in neighbors:
        keys = by_lldp[neighbor.heard_on]
        if _ADDRESS.fullmatch(neighbor.chassis_id):
            keys |= {without_domain(neighbor.name), *map(str, neighbor.addresses)} - {""}
        if MAC.fullmatch(neighbor.chassis_id):
            keys.add(neighbor.chassis_id.replace(":", ""))

    def is_repeated(neighbor: Neighbor) -> bool:
        device = neighbor.chassis_id.casefold()
        names = map(without_domain, (neighbor.name, device.partition("(")[0]))
        macs = re.findall(r"[0-9a-f]{12}\b", re.sub(r"[-:. ]", "", device))
        keys = *names, *macs, *map(str, neighbor.addresses)
        return not _ADDRESS.fullmatch(device) and not by_lldp[neighbor.heard_on].isdisjoint(keys)

    return [neighbor for neighbor in neighbors if not is_repeated(neighbor)]


def natural(text: str) -> str:
    """A key that sorts swp2 before swp10."""
    return re.sub(r"[0-9]+", lambda number: f"\0{len(number[0]):03}{number[0]}", text)


def _rank(link: Link) -> tuple[object, ...]:
    loud = any(not alarm.silenced for alarm in link.alarms)
    severity = get_args(LinkStatus).index(link.status)
    return severity, not loud, -(link.errors or 0), -(link.events or 0), natural(str(link))


def _name_apart(systems: list[System]) -> None:
    addresses = [system.address or system.chassis_id for system in systems]
    for suffixes in addresses, range(len(systems)):
        counts = Counter(system.name for system in systems)
        for system, suffix in zip(systems, suffixes, strict=True):
            if counts[system.name] > 1:
                system.asked_as.append(system.name)
                system.name += f" ({suffix})"
