"""Makes links of what each host hears: finds each neighbour among the hosts, and puts the worst links first."""

import re
from collections import Counter, defaultdict
from typing import get_args

from oamstack.diagnostics.mapping.model import End, Link, LinkStatus, Map, Neighbor, Port, System


def join(asked: list[System]) -> Map:
    """Adds the neighbours that were not asked, and gives every host a name that no other has."""
    directory = _Directory(asked)
    links: dict[frozenset[End], Link] = {}
    heard = [(End(system, neighbor.heard_on), neighbor) for system in asked for neighbor in system.neighbors]
    heard_by: dict[End, list[End]] = defaultdict(list)
    for near, neighbor in sorted(heard, key=lambda pair: pair[1].learned_by != "lldp"):
        far = directory.find(neighbor, heard_by[near])
        heard_by[far].append(near)
        link = links.setdefault(frozenset((near, far)), Link((near, far)))
        link.hearing.add(near)
        link.learned_by.add(neighbor.learned_by)
    _name_apart(directory.systems)
    for link in links.values():
        a, b = sorted(link.ends, key=lambda end: (not end.system.read, natural(str(end))))
        link.ends = a, b
    return Map(sorted(directory.systems, key=lambda s: natural(s.name)), sorted(links.values(), key=_rank))


def natural(text: str) -> list[str]:
    """Sorts swp2 before swp10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", text)]


def _without_domain(name: str) -> str:
    return name.partition(".")[0].casefold()


def _rank(link: Link) -> tuple[object, ...]:
    return get_args(LinkStatus).index(link.status), -(link.errors or 0), -(link.events or 0), natural(str(link))


def _name_apart(systems: list[System]) -> None:
    for suffix in (lambda system: system.address or system.chassis_id), systems.index:
        counts = Counter(system.name for system in systems)
        for system in systems:
            if counts[system.name] > 1:
                system.asked_as.append(system.name)
                system.name += f" ({suffix(system)})"


class _Directory:
    """Finds the port that a neighbour's identifiers stand for, or adds it."""

    def __init__(self, asked: list[System]) -> None:
        self.systems = list(asked)
        self._by_chassis: dict[str | None, list[System]] = defaultdict(list)
        self._by_mac: dict[str | None, list[End]] = defaultdict(list)
        self._ports: dict[tuple[System, str | None], list[Port]] = defaultdict(list)
        self._without_chassis = {name: s for s in asked if not s.chassis_id for name in (s.name, *s.asked_as)}
        for system in asked:
            self._by_chassis[system.chassis_id].append(system)
            for port in system.ports:
                self._by_mac[port.mac].append(End(system, port))
                self._ports[system, port.lldp_id or port.name].append(port)

    def find(self, neighbor: Neighbor, hearers: list[End]) -> End:
        """`hearers` are the ports already known to hear the port that has this neighbour."""
        by_mac = self._by_mac[neighbor.port_id]
        if neighbor.learned_by != "lldp":
            if len(by_mac) == 1:
                return by_mac[0]
            if len(hearers) == 1 and (hearers[0] in by_mac or hearers[0].port.oam_status == "operational"):
                return hearers[0]  # a bond's member sends from an address that IF-MIB does not show
        system = self._system(neighbor, hearers)
        ports = self._ports[system, neighbor.port_id] or [end.port for end in by_mac if end.system is system]
        if len(ports) != 1:  # a bond's members may share their ID
            ports = [p for p in ports or system.ports if neighbor.port_name in (p.name, *p.other_names)] or ports
        if not ports:
            ports = [Port(neighbor.port_name, neighbor.port_id, {neighbor.port_id})]
            system.ports += ports
            self._ports[system, neighbor.port_id] += ports
        elif not system.read and neighbor.port_name != ports[0].name:
            system.ports.append(port := Port(neighbor.port_name, neighbor.port_id))
            self._ports[system, neighbor.port_id].append(port)
            return End(system, port)
        return End(system, ports[0])

    def _system(self, neighbor: Neighbor, hearers: list[End]) -> System:
        addresses = list(map(str, neighbor.addresses))
        if same := self._by_chassis[neighbor.chassis_id]:
            # Clones share a chassis ID. Their names, addresses and ports tell them apart.
            best = max(
                same,
                key=lambda system: (
                    system.name == neighbor.name,
                    system.address in addresses,
                    any(end.system is system for end in hearers),
                    bool(self._ports.get((system, neighbor.port_id))),
                ),
            )
            nameless = not neighbor.name or best.name in (best.address, best.chassis_id)
            if nameless or _without_domain(best.name) == _without_domain(neighbor.name):
                return best
        # A host that did not give its chassis ID is known by how it was asked.
        candidates = (self._without_chassis.get(key) for key in (*addresses, neighbor.name))
        if system := next((found for found in candidates if found and not found.chassis_id), None):
            system.name = system.name if system.read else neighbor.name or system.name
        else:
            system = System(neighbor.name or neighbor.chassis_id, "notAsked", address=next(iter(addresses), None))
            self.systems.append(system)
        system.chassis_id = neighbor.chassis_id
        same.append(system)
        return system
