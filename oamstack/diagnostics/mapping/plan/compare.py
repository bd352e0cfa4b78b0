"""Holds a map against a cabling plan."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args, get_type_hints

from oamstack.base.text import listed
from oamstack.diagnostics.mapping.model import Cable, End, Finding, Link, Map, Plug, System
from oamstack.diagnostics.mapping.plan.breakout import Leg, Pairer
from oamstack.diagnostics.mapping.plan.model import BREAKOUT_HOSTS, Plan, members
from oamstack.diagnostics.mapping.plan.names import Hosts, Key, Names, is_nameless

_KINDS = get_args(get_type_hints(Finding)["kind"])


@dataclass
class Comparison:
    planned: int
    correct: int = 0
    not_asked: list[Cable] = field(default_factory=list)  # neither end is on a host that was asked
    findings: list[Finding] = field(default_factory=list)
    wrong: dict[Link, str] = field(default_factory=dict)  # the kind of finding that a link is in


def _cable(link: Link) -> Cable:
    return link.ends[0].plug, link.ends[1].plug


def _spelled(cables: Iterable[Cable]) -> str:
    return ", ".join(f"{a} -- {b}" for a, b in cables)


def compare(found: Map, plan: Plan) -> Comparison:
    return _Comparer(found, plan).run()


class _Comparer:
    def __init__(self, found: Map, plan: Plan) -> None:
        self._names = names = Names(found.systems)
        self._links_at: dict[Key, list[Link]] = defaultdict(list)
        for link in found.links:
            for end in link.ends:
                self._links_at[end].append(link)
        self._plan: dict[frozenset[Key], Leg] = {}
        for leg in Pairer(names, self._links_at).legs(plan.cables):
            self._plan.setdefault(leg.keys, leg)
        self._result = Comparison(len(self._plan))
        links: dict[frozenset[Key], Link] = {frozenset(link.ends): link for link in found.links}
        self._absent = {keys: leg.cable for keys, leg in self._plan.items() if keys not in links}
        self._absent_at = {key: keys for keys in self._absent for key in keys}
        self._planned = {key for keys in self._plan for key in keys}
        open_ends = {
            names.key(Plug(host, port))
            for hosts, ports in map(members, plan.open_ends)
            for host in hosts[:BREAKOUT_HOSTS]
            for port in ports
        }
        self._extra = dict.fromkeys(
            link
            for keys, link in links.items()
            if keys not in self._plan and (not keys & open_ends or keys & self._planned)
        )
        self._unplaced: dict[frozenset[System | None], list[Link]] = defaultdict(list)  # by their two hosts
        for link in self._extra:
            if not all(end.port.known for end in link.ends):
                self._unplaced[frozenset(end.system for end in link.ends)].append(link)
        self._walked: set[frozenset[Key]] = set()

    def run(self) -> Comparison:
        result = self._result
        result.correct = len(self._plan) - len(self._absent)
        for keys in list(self._absent):
            if keys not in self._walked:
                self._find_swap(keys)
        for keys in self._absent:
            self._explain(self._plan[keys])
        for link in self._extra:
            result.findings.append(Finding("unexpected", f"{link} is not in the plan.", [], [_cable(link)]))
            result.wrong[link] = "unexpected"
        result.findings.sort(key=lambda finding: _KINDS.index(finding.kind))
        return result

    def _find_swap(self, first: frozenset[Key]) -> None:
        """Cables are swapped if all the planned ports are in use but paired otherwise: two, or a longer ring."""
        ring, start = [first], next(iter(first))
        links: dict[Link, None] = {}
        self._walked.add(first)
        at = start
        while len(extra := [link for link in self._links_at[at] if link in self._extra and link not in links]) == 1:
            links[extra[0]] = None
            far = extra[0].ends[extra[0].ends[0] == at]
            if (keys := self._absent_at.get(far)) == first and far != start:
                planned, found = [self._absent.pop(keys) for keys in ring], sorted(map(_cable, links), key=str)
                planned.sort(key=str)
                detail = f"planned {_spelled(planned)}; found {_spelled(found)}."
                self._result.findings.append(Finding("swapped", detail, planned, found))
                for link in links:
                    del self._extra[link]
                    self._result.wrong[link] = "swapped"
                return
            if keys is None or keys in self._walked or len(keys) < 2:
                return
            ring.append(keys)
            self._walked.add(keys)
            (at,) = keys - {far}

    def _explain(self, leg: Leg) -> None:
        """Records why a planned cable is not in the map."""
        cable = leg.cable
        hosts = [self._names.hosts(plug.host) for plug in cable]
        links = list(dict.fromkeys(link for plug in cable for link in self._links_at[self._names.key(plug)]))
        if not any(host.asked for host in hosts) and not links:
            self._result.not_asked.append(cable)
            return
        named = _spelled([cable]) + (" (one way to pair a breakout)" if leg.of_breakout else "")
        if doubt := self._vague_name(cable):
            excused = links
        elif unplaced := self._unplaced.get(frozenset(host.only for host in hosts)):
            links = excused = [unplaced.pop()]
            doubt = f"it may be {links[0]}, of which a port is not known"
        elif leg.shared and (excused := self._to_unplanned_port(leg.shared.host, links)):
            doubt = f"{excused[0]} may use a lane of {leg.shared.port}; name each lane in the plan"
        else:
            doubt = self._unread(cable, hosts, links)
            excused = [link for link in links if not all(end.system.read for end in link.ends)]
        if doubt:
            finding = Finding("unchecked", f"{named}: {doubt}.", [cable], list(map(_cable, links)))
            for link in excused:
                self._extra.pop(link, None)
        else:
            seen = "; ".join(filter(None, map(self._seen_at, cable)))
            a, b = (Plug(h.only.name, p.port) if h.only else p for p, h in zip(cable, hosts, strict=True))
            finding = Finding("missing", f"{named}: {seen}.", [(a, b)], list(map(_cable, links)))
        self._result.findings.append(finding)

    def _vague_name(self, cable: Cable) -> str | None:
        for plug in cable:
            hosts = self._names.hosts(plug.host)
            if len(hosts.systems) > 1:
                return f"{plug.host} could be any of {hosts.spelled}"
            if len(hosts.tagged) > 1:
                return f"the plan has {len(hosts.tagged):,} devices that could be {hosts.spelled}"
            if len(ports := self._names.ports(plug)) > 1:
                return f"{plug} could be any of {len(ports):,} ports, such as {ports[0].name} and {ports[1].name}"
        return None

    def _to_unplanned_port(self, host: str, links: list[Link]) -> list[Link]:
        system = self._names.hosts(host).only
        return [link for link in links if any(end.system is system and end not in self._planned for end in link.ends)]

    def _unread(self, cable: Cable, hosts: list[Hosts], links: list[Link]) -> str | None:
        if not links and not any(host.read for host in hosts):
            return "neither end could be read"
        ends = [end for end in map(self._names.key, cable) if isinstance(end, End)]
        if not links and not any(end.port.down for end in ends):
            for system in (host.only for host in hosts if host.only):
                if system.status == "unsupported" or (system.read and system.only_oam):
                    return f"the neighbors of {system.name} could not be read"
        for plug, host in zip(cable, hosts, strict=True):
            for end in (end for link in links for end in link.ends if not host.read and is_nameless(end, plug.port)):
                if end.system is host.only or end.system.name == end.system.chassis_id:
                    return f"the far port is known only as {end.port.name}; map its host too"
        return None

    def _seen_at(self, plug: Plug) -> str | None:
        if not isinstance(end := self._names.key(plug), End):
            return f"{plug.host} has no port {plug.port}" if self._names.hosts(plug.host).read else None
        if links := self._links_at[end]:
            return f"{end} leads to {listed([str(link.ends[link.ends[0] == end]) for link in links])}"
        return f"{end} hears nothing" + (f" ({end.port.oam_status})" if end.port.oam_status else "")
