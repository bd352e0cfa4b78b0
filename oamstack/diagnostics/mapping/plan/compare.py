"""Holds a map against a cabling plan."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args, get_type_hints

from oamstack.base.text import listed
from oamstack.diagnostics.mapping.model import Cable, End, Finding, Link, Map, Plug, Port, System

_KINDS = get_args(get_type_hints(Finding)["kind"])
_Key = End | Plug  # a port of the map, or else the plan's name for it


@dataclass
class Comparison:
    planned: int
    correct: int = 0
    not_asked: list[Cable] = field(default_factory=list)  # neither end is on a host that was asked
    findings: list[Finding] = field(default_factory=list)
    wrong: dict[Link, str] = field(default_factory=dict)  # the kind of finding that a link is in


def _by_name(pairs: Iterable[tuple[str, System]]) -> dict[str, list[System]]:
    found: dict[str, list[System]] = defaultdict(list)
    for name, system in pairs:
        if system not in found[name]:
            found[name].append(system)
    return found


def _folded(name: str) -> str:
    return name.casefold().rstrip(".")


def _stems(name: str) -> list[str]:
    """leaf1.dc.example gives leaf1.dc and leaf1. An address gives none."""
    labels = _folded(name).split(".")
    return [] if labels[-1].isdigit() else [".".join(labels[:count]) for count in range(len(labels) - 1, 0, -1)]


class _Names:
    """Finds the plan's hosts and ports in the map. Letter case does not count, nor a domain that only one side has."""

    def __init__(self, systems: list[System]) -> None:
        own = [(system.name, system) for system in systems]
        others = [(name, s) for s in systems for name in (*s.asked_as, s.chassis_id) if name]
        self._whole = [_by_name((_folded(name), system) for name, system in pairs) for pairs in (own, others)]
        self._stems = _by_name((stem, system) for name, system in own + others for stem in _stems(name))
        self._ports: dict[System, dict[str, Port | None]] = {}

    def systems(self, name: str) -> list[System]:
        lookups = [(index, _folded(name)) for index in (*self._whole, self._stems)]
        lookups += [(index, stem) for stem in _stems(name) for index in self._whole]
        return next((index[key] for index, key in lookups if key in index), [])

    def key(self, plug: Plug) -> _Key:
        if len(systems := self.systems(plug.host)) != 1:
            return plug
        if (system := systems[0]) not in self._ports:
            self._ports[system] = ports = {}
            for port in system.ports:
                for name in {_folded(name) for name in port.other_names}:
                    ports[name] = None if name in ports else port  # a description that two ports share names neither
            ports |= {_folded(port.name): port for port in system.ports} | {port.name: port for port in system.ports}
        found = self._ports[system].get(plug.port) or self._ports[system].get(_folded(plug.port))
        return End(system, found) if found else plug


def _cable(link: Link) -> Cable:
    a, b = (Plug(end.system.name, end.port.name) for end in link.ends)
    return a, b


def _spelled(cables: Iterable[Cable]) -> str:
    return ", ".join(f"{a} -- {b}" for a, b in cables)


def _is_nameless(end: End) -> bool:
    """Whether a port is known only by a MAC address, which cannot be compared with a name."""
    return not end.system.read and bool(re.fullmatch(r"(\w\w:){5}\w\w", end.port.name))


def compare(found: Map, plan: list[Cable]) -> Comparison:
    return _Comparer(found, plan).run()


class _Comparer:
    def __init__(self, found: Map, plan: list[Cable]) -> None:
        self._names = _Names(found.systems)
        self._plan: dict[frozenset[_Key], Cable] = {}
        for cable in plan:
            self._plan.setdefault(frozenset(map(self._names.key, cable)), cable)
        self._result = Comparison(len(self._plan))
        self._links: dict[frozenset[_Key], Link] = {frozenset(link.ends): link for link in found.links}
        self._absent = {keys: cable for keys, cable in self._plan.items() if keys not in self._links}
        self._absent_at = {key: keys for keys in self._absent for key in keys}
        self._extra = dict.fromkeys(link for keys, link in self._links.items() if keys not in self._plan)
        self._links_at: dict[_Key, list[Link]] = defaultdict(list)
        for link in found.links:
            for end in link.ends:
                self._links_at[end].append(link)

    def run(self) -> Comparison:
        result = self._result
        result.correct = len(self._plan) - len(self._absent)
        for keys in list(self._absent):
            if keys in self._absent:
                self._find_swap(keys)
        for cable in self._absent.values():
            self._explain(cable)
        for link in self._extra:
            result.findings.append(Finding("unexpected", f"{link} is not in the plan.", [], [_cable(link)]))
            result.wrong[link] = "unexpected"
        result.findings.sort(key=lambda finding: _KINDS.index(finding.kind))
        return result

    def _find_swap(self, first: frozenset[_Key]) -> None:
        """Cables are swapped if all the planned ports are in use but paired otherwise: two, or a longer ring."""
        ring, links, start = [first], [], next(iter(first))
        at = start
        while len(extra := [link for link in self._links_at[at] if link in self._extra and link not in links]) == 1:
            links.append(extra[0])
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
            if keys is None or keys not in self._absent or keys in ring or len(keys) < 2:
                return
            ring.append(keys)
            (at,) = keys - {far}

    def _explain(self, cable: Cable) -> None:
        """Records why a planned cable is not in the map."""
        candidates = [self._names.systems(plug.host) for plug in cable]
        links = list(dict.fromkeys(link for plug in cable for link in self._links_at[self._names.key(plug)]))
        hosts = [system for systems in candidates for system in systems]
        if all(system.status == "notAsked" for system in hosts) and not links:
            self._result.not_asked.append(cable)
            return
        if doubt := self._doubt(cable, candidates, links):
            finding = Finding("unchecked", f"{_spelled([cable])}: {doubt}.", [cable], list(map(_cable, links)))
            for link in links:
                if not all(end.system.read for end in link.ends) or any(len(systems) > 1 for systems in candidates):
                    self._extra.pop(link, None)
        else:
            seen = "; ".join(filter(None, map(self._seen_at, cable)))
            a, b = (Plug(s[0].name, p.port) if s else p for p, s in zip(cable, candidates, strict=True))
            finding = Finding("missing", f"{_spelled([cable])}: {seen}.", [(a, b)], list(map(_cable, links)))
        self._result.findings.append(finding)

    def _doubt(self, cable: Cable, candidates: list[list[System]], links: list[Link]) -> str | None:
        """Why the map cannot tell whether the cable is there."""
        for plug, systems in zip(cable, candidates, strict=True):
            if len(systems) > 1:
                return f"{plug.host} could be any of {listed([system.name for system in systems])}"
        if not links and not any(system.read for systems in candidates for system in systems):
            return "neither end could be read"
        if not all(systems and systems[0].read for systems in candidates):
            for end in (end for link in links for end in link.ends if _is_nameless(end)):
                if end.system.name == end.system.chassis_id or any(end.system in systems for systems in candidates):
                    return f"the far port is known only as {end.port.name}; map its host too"
        return None

    def _seen_at(self, plug: Plug) -> str | None:
        if isinstance(end := self._names.key(plug), Plug):
            return (
                f"{plug.host} has no port {plug.port}" if any(s.read for s in self._names.systems(plug.host)) else None
            )
        if links := self._links_at[end]:
            return f"{end} leads to {listed([str(link.ends[link.ends[0] == end]) for link in links])}"
        return f"{end} hears nothing" + (f" ({end.port.oam_status})" if end.port.oam_status else "")
