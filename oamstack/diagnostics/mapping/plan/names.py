"""Finds a plan's hosts and ports in a map."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache

from oamstack.base.text import listed
from oamstack.diagnostics.mapping.model import MAC, End, Plug, Port, System
from oamstack.diagnostics.mapping.port_names import port_key

Key = End | Plug  # a port of the map, or else the plan's name for it
_LANES = 8
_LANE = re.compile(r"(.*\d)[s/:](\d{1,2})")  # swp1s0, Ethernet1/1/1, xe-0/0/1:0
_IF_INDEX = re.compile(r"\d{3,}")
_PORT_NAME = re.compile(r"(?:[A-Za-z]+ )?[^\s\d]*+\d\S*+")


class Hosts:
    """The hosts of the map that one name fits."""

    def __init__(self, systems: list[System]) -> None:
        self.systems = systems
        self.only = systems[0] if len(systems) == 1 else None
        self.read = any(system.read for system in systems)
        self.asked = any(system.status != "notAsked" for system in systems)
        self.spelled = listed([system.name for system in systems])
        self.tagged: set[str] = set()  # the plan's names that fit only without their tags


def _folded(name: str) -> str:
    return name.casefold().rstrip(".")


def _stems(name: str) -> list[str]:
    """leaf1.dc.example gives leaf1.dc and leaf1. An address gives none."""
    if _folded(name).rpartition(".")[2].isdigit():
        return []
    labels = _folded(name).split(".", 8)
    return [".".join(labels[:count]) for count in range(len(labels) - 1, 0, -1)]


def _untagged(name: str) -> list[str]:
    """The name, and then what it may be without a tag or label in brackets. Either may have brackets of its own."""
    parts = name.rsplit(" (", 3) if name.endswith(")") else [name]
    return [" (".join(parts[:count]).rstrip() for count in range(len(parts), 0, -1)]


def _by_name(pairs: Iterable[tuple[str, System]]) -> dict[str, Hosts]:
    found: dict[str, list[System]] = defaultdict(list)
    for name, system in dict.fromkeys(pairs):
        found[name].append(system)
    return {name: Hosts(systems) for name, systems in found.items()}


def _loose(name: str) -> str:
    """Junos may give a port's name with its logical unit."""
    return port_key(_folded(name).removesuffix(".0"))


def _cage(name: str) -> str:
    """What a port has in common with its lanes, whose speed may be in their names: Hu0/0/0/1 has Te0/0/0/1/0."""
    return re.sub(r"^\D+", "", name) if "/" in name else port_key(name)


# The ways to find a port, the surest first: how a name is spelled for the search, and which of a port's names count.
_WAYS: list[tuple[Callable[[str], str], Callable[[Port], Iterable[str]]]] = [
    (str, lambda port: [port.name]),
    (_folded, lambda port: [port.name]),
    (_folded, lambda port: [port.lldp_id or port.name]),
    (_loose, lambda port: [port.name, port.lldp_id or port.name]),
    (_folded, lambda port: port.other_names),
    (_loose, lambda port: port.other_names),
]


class _Ports:
    """The ports of one host."""

    def __init__(self, system: System) -> None:
        self._indexes: list[dict[str, list[Port]]] = [defaultdict(list) for _ in _WAYS]
        self.lanes: dict[str, list[Port]] = defaultdict(list)
        for port in system.ports:
            for (spell, names), index in zip(_WAYS, self._indexes, strict=True):
                for name in set(map(spell, names(port))):
                    index[name].append(port)
            for cage in {_cage(lane[1]) for lane in map(_LANE.fullmatch, {port.name, *port.other_names}) if lane}:
                self.lanes[cage].append(port)

    def named(self, name: str) -> list[Port]:
        for bare in _untagged(name):
            for (spell, _), index in zip(_WAYS, self._indexes, strict=True):
                if ports := index.get(spell(bare)):
                    return ports
        return []


class Names:
    """Letter case does not count, nor a domain that only one side has. A name is tried whole before it is cut."""

    def __init__(self, systems: list[System]) -> None:
        own = [(system.name, system) for system in systems]
        others = [(name, s) for s in systems for name in (*s.asked_as, s.chassis_id) if name]
        self._whole = [_by_name((_folded(name), system) for name, system in pairs) for pairs in (own, others)]
        self._stems = _by_name((stem, system) for name, system in own + others for stem in _stems(name))
        self._ports = cache(_Ports)
        self.hosts = cache(self._hosts)

    def _hosts(self, name: str) -> Hosts:
        for bare in _untagged(name):
            lookups = [(index, _folded(bare)) for index in (*self._whole, self._stems)]
            lookups += [(index, stem) for stem in _stems(bare) for index in self._whole]
            if hosts := next((index[key] for index, key in lookups if key in index), None):
                if bare != name:
                    hosts.tagged.add(_folded(name))
                return hosts
        return Hosts([])

    def ports(self, plug: Plug) -> list[Port]:
        """The ports that the name fits equally well."""
        system = self.hosts(plug.host).only
        return self._ports(system).named(plug.port) if system else []

    def key(self, plug: Plug) -> Key:
        system, ports = self.hosts(plug.host).only, self.ports(plug)
        return End(system, ports[0]) if system and len(ports) == 1 else Plug(plug.host.casefold(), port_key(plug.port))

    def lanes(self, plug: Plug) -> list[End]:
        """The ports that this one is broken out into."""
        if not (system := self.hosts(plug.host).only):
            return []
        cages = [_cage(name) for name in _untagged(plug.port)]
        if system.read:  # Arista's Ethernet49/1 is both the port and its first lane
            cages += [cage[:-2] for cage in map(port_key, _untagged(plug.port)) if re.fullmatch(r"ethernet\d+/1", cage)]
        lanes = next(filter(None, map(self._ports(system).lanes.get, cages)), [])
        return [End(system, port) for port in lanes] if 1 + system.read <= len(lanes) <= _LANES else []


def is_nameless(end: End, planned: str) -> bool:
    """Whether a neighbour's port is known only by a MAC address or an ifIndex, and perhaps by free text."""
    names = {end.port.name, *end.port.other_names}
    numbers = {name for name in names if MAC.fullmatch(name) or (_IF_INDEX.fullmatch(name) and not planned.isdigit())}
    return not end.system.read and bool(numbers) and not any(map(_PORT_NAME.fullmatch, names - numbers))
