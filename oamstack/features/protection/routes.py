"""Works out the detours that keep the host's static routes off the ports that are out of service.

The kernel's routes ignore a dormant port. A detour is a route of our own, for the same prefix, that the kernel prefers:
it has the operator's next hops without those ports, or else the next hops of a backup route. The operator's routes are
never edited, and deleting the detours undoes everything.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple


class Prefix(NamedTuple):
    """What the routes that compete for the same packets have in common. `source` is empty for most."""

    ipv6: bool
    table: int
    destination: str
    source: str = ""
    tos: int = 0


class NextHop(NamedTuple):
    """It is `dead` if the kernel skips it, and `link_down` without carrier. `attributes` has the gateway, and whatever
    else the kernel needs to make it again."""

    ifindex: int
    attributes: Hashable = ()
    weight: int = 1
    dead: bool = False
    link_down: bool = False


class Route(NamedTuple):
    """One route; `ours` if it is a detour. One that drops its packets has no next hops."""

    prefix: Prefix
    metric: int
    next_hops: tuple[NextHop, ...]
    attributes: Hashable = ()
    ours: bool = False

    def uses(self, devices: Collection[int]) -> bool:
        return any(hop.ifindex in devices and not hop.dead for hop in self.next_hops)


Routes = Mapping[Prefix, list[Route]]  # each list in the kernel's order of preference


def by_prefix(routes: Iterable[Route]) -> Routes:
    found: dict[Prefix, list[Route]] = {}
    for route in sorted(routes, key=lambda route: route.metric):
        found.setdefault(route.prefix, []).append(route)
    return found


def _live(routes: Iterable[Route]) -> list[Route]:
    return [route for route in routes if not route.next_hops or not all(hop.dead for hop in route.next_hops)]


def detour(routes: list[Route], avoided: Collection[int]) -> Route | None:
    """The detour for one prefix. None if it needs none, or has no other way."""
    theirs = _live(route for route in routes if not route.ours)
    if not theirs or not theirs[0].uses(avoided):
        return None
    # At metric 0 an IPv4 detour goes in front of its equals. IPv6 would merge it with them, and takes 0 for 1024.
    metric = max(theirs[0].metric - 1, 0)
    if theirs[0].prefix.ipv6 and not metric:
        return None
    for route in theirs:
        if not route.next_hops:
            break
        if hops := [hop for hop in route.next_hops if not (hop.ifindex in avoided or hop.dead or hop.link_down)]:
            only = (hops[0]._replace(weight=1),)
            return route._replace(metric=metric, next_hops=only if len(hops) == 1 else tuple(hops), ours=True)
    return None


def changes(routes: Routes, avoided: Collection[int]) -> Iterator[tuple[list[Route], Route | None]]:
    """For each prefix that is not as it should be: the detours to delete, and the one to add."""
    for competing in routes.values():
        wanted, present = detour(competing, avoided), [route for route in competing if route.ours]
        if present != ([wanted] if wanted else []) or (wanted and _live(competing)[0] != wanted):
            yield present, wanted


def still_using(routes: Routes, devices: Collection[int]) -> list[Prefix]:
    """The prefixes whose preferred route leads through those devices."""
    return [prefix for prefix, competing in routes.items() if any(r.uses(devices) for r in _live(competing)[:1])]
