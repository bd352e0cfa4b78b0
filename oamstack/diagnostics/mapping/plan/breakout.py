"""Makes single cables of a plan's breakouts. The plan does not say how their ports pair, so any pairing is right."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import ceil
from typing import NamedTuple

from oamstack.diagnostics.mapping.model import Cable, End, Link, Plug
from oamstack.diagnostics.mapping.plan.model import members
from oamstack.diagnostics.mapping.plan.names import Key, Names


class Leg(NamedTuple):
    """One link that the plan asks for."""

    cable: Cable
    keys: frozenset[Key]
    of_breakout: bool = False
    shared: Plug | None = None  # a port that has other legs too, and whose lanes are not known


class _Side:
    """One end of a breakout, and which of its hosts and ports have no leg yet."""

    def __init__(self, names: Names, hosts: list[str], ports: list[str], legs: int, taken: set[Key]) -> None:
        self._names, self._hosts, self._taken = names, hosts, taken
        self._shared = len(ports) < legs
        self.legs_left = legs
        self._room = Counter(ports * ceil(legs / len(ports)))
        self._idle_hosts = set(hosts)
        self.ends: dict[End, Plug] = {}  # the ports of the map that this end may mean
        for plug in (Plug(host, port) for host in hosts if names.hosts(host).only for port in self._room):
            for key in names.key(plug), *self._lanes(plug):
                if isinstance(key, End):
                    self.ends.setdefault(key, plug)
        self.lacks_lanes = self._shared and not any(map(self._lanes, self.ends.values()))

    def _lanes(self, plug: Plug) -> list[End]:
        return self._names.lanes(plug) if self._shared else []

    def has_room(self, end: End) -> bool:
        if not (plug := self.ends.get(end)) or not self._room[plug.port]:
            return False
        if end in self._taken and not (self._shared and end == self._names.key(plug)):
            return False
        return plug.host in self._idle_hosts or self.legs_left > len(self._idle_hosts)  # each host has a leg

    def take(self, plug: Plug, key: Key) -> Plug:
        self._room[plug.port] -= 1
        self._idle_hosts.discard(plug.host)
        self._taken.add(key)
        self.legs_left -= 1
        return plug

    def rest(self) -> Iterator[Plug]:
        """The likeliest port for each leg that the map lacks."""
        for port in list(self._room.elements())[: self.legs_left]:
            plug = max((Plug(host, port) for host in self._hosts), key=self._likelihood)
            free = [Plug(plug.host, lane.port.name) for lane in self._lanes(plug) if lane not in self._taken]
            chosen = free[0] if free else plug
            self.take(plug, self._names.key(chosen))
            yield chosen

    def _likelihood(self, plug: Plug) -> tuple[bool, ...]:
        key, read = self._names.key(plug), self._names.hosts(plug.host).read
        return key not in self._taken, plug.host in self._idle_hosts, isinstance(key, End) or not read, not read


class Pairer:
    def __init__(self, names: Names, links_at: Mapping[Key, list[Link]]) -> None:
        self._names, self._links_at = names, links_at
        self._taken: set[Key] = set()

    def legs(self, cables: list[Cable]) -> Iterator[Leg]:
        """Single cables have the first claim to a port, then the legs that the map has, and then those it lacks."""
        breakouts, sides = [], []
        for cable in cables:
            ends = [self._members(plug) for plug in cable]
            if (count := max(len(ports) for _, ports in ends)) > 1:
                breakouts.append((ends, count))
            else:
                self._taken |= (keys := frozenset(map(self._names.key, cable)))
                yield Leg(cable, keys)
        for ends, count in breakouts:
            a, b = (_Side(self._names, hosts, ports, count, self._taken) for hosts, ports in ends)
            sides.append((a, b))
            yield from self._found(a, b)
        for a, b in sides:
            for cable in zip(a.rest(), b.rest(), strict=True):
                shared = cable[0] if a.lacks_lanes else cable[1] if b.lacks_lanes else None
                yield Leg(cable, frozenset(map(self._names.key, cable)), True, shared)

    def _members(self, plug: Plug) -> tuple[list[str], list[str]]:
        """A port's description may have a comma of its own."""
        hosts, ports = members(plug)
        fitting = self._names.ports(plug)[:1] if len(ports) > 1 else []
        whole = any("," in name for port in fitting for name in (port.name, *port.other_names))
        return ([plug.host], [plug.port]) if whole else (hosts, ports)

    def _found(self, a: _Side, b: _Side) -> Iterator[Leg]:
        for near, plug in a.ends.items():
            for link in self._links_at.get(near, ()):
                far = link.ends[link.ends[0] == near]
                if a.has_room(near) and b.has_room(far):
                    yield Leg((a.take(plug, near), b.take(b.ends[far], far)), frozenset(link.ends), True)
