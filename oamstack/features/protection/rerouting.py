"""Works out the detours that keep the host's static routes off the devices that are out of service.

The kernel's routes ignore a dormant port, and by default one without carrier too. A detour is a route of our own, for
the same prefix, that the kernel prefers. It leads where the kernel would send that prefix if the device's routes were
gone: to the route's other next hops, or else to the next route for the prefix, a shorter prefix, or the next rule. A
prefix that the kernel would then drop gets none. Other routes are never edited, so deleting the detours undoes it all.

The kernel cannot be asked what it would do without a route. So the tests let it judge: see
tests/netns/features/protection/test_random_routes.py.
"""

from collections.abc import Collection, Iterator, Sequence

from oamstack.features.protection.routes import DETOUR, STATIC, Network, Prefix, Route, Routing, StillRouted


def _contenders(competing: Sequence[Route]) -> list[Route]:
    """The routes that the kernel may use for a prefix while it has no detour. Among IPv6 routes of one metric it goes
    by which routers answer, and among IPv4 default routes too."""
    theirs = [route for route in competing if not (route.ours or route.dead)]
    if theirs and (theirs[0].prefix.ipv6 or not theirs[0].prefix.destination.length):
        return [route for route in theirs if route.metric == theirs[0].metric]
    return theirs[:1]


class _Lookup:
    """Follows the kernel's lookup of a prefix, without the next hops that are out of service."""

    def __init__(self, routing: Routing, avoided: Collection[int]) -> None:
        self._routing, self._avoided = routing, avoided
        self._at: dict[tuple[int, Network], list[Prefix]] = {}  # by table and destination, the most specific first
        for prefix in sorted(routing.routes, key=lambda each: -(each.source.length if each.source else each.tos)):
            self._at.setdefault((prefix.table, prefix.destination), []).append(prefix)
        self._lengths = sorted({prefix.destination.length for prefix in routing.routes}, reverse=True)

    def _matching(self, prefix: Prefix, table: int) -> Iterator[Route]:
        for length in (length for length in self._lengths if length <= prefix.destination.length):
            for wider in self._at.get((table, prefix.destination.shortened(length)), ()):
                from_there = not wider.source or (prefix.source and wider.source.contains(prefix.source))
                if from_there and wider.tos in (0, prefix.tos):
                    yield from (route for route in self._routing.routes[wider] if not route.ours)

    def _in_table(self, prefix: Prefix, table: int) -> Route | None:
        for route in self._matching(prefix, table):
            hops = [hop for hop in route.next_hops if not (hop.ifindex in self._avoided or hop.dead or hop.link_down)]
            if hops or not route.next_hops:
                return route._replace(next_hops=(hops[0]._replace(weight=1),) if len(hops) == 1 else tuple(hops))
        return None

    def other_way(self, prefix: Prefix) -> Route | None:
        """The route that would serve the prefix, or one that throws it to a later rule. None if there is no such way,
        or if no route in the prefix's table can stand for it."""
        rules = [rule for rule in self._routing.rules if rule.ipv6 == prefix.ipv6]
        own = [rule for rule in rules if rule.table == prefix.table]
        if (found := self._in_table(prefix, prefix.table)) and not found.throws:
            shorter = range(found.prefix.destination.length, prefix.destination.length)
            suppressed = any(rule.suppress_length in shorter for rule in own)  # a longer copy would escape that rule
            return found if found.next_hops and not suppressed else None
        for rule in rules[rules.index(own[0]) :] if own else ():
            if all(map(rule.excludes, own)):
                continue
            if (later := self._in_table(prefix, rule.table)) and later.next_hops:
                return Route(prefix, 0, (), DETOUR, throws=True)
        return None


def _metric(competing: Sequence[Route], preferred: Route) -> int | None:
    """At metric 0 an IPv4 detour goes in front of its equals. IPv6 would merge it with them, and takes 0 for 1024."""
    if not preferred.prefix.ipv6:
        return max(preferred.metric - 1, 0)
    taken = {route.metric for route in competing if not route.ours}
    return next((metric for metric in range(preferred.metric - 1, 0, -1) if metric not in taken), None)


def changes(
    routing: Routing, avoided: Collection[int], released: Collection[int]
) -> Iterator[tuple[list[Route], Route | None]]:
    """For each prefix that is not as it should be: the detours to delete, and the one to add.

    Daemons in one namespace make the same detour for a prefix, since none leads into a dormant port. So a right detour
    around a device that is down is left alone as another daemon's. It is ours if we have added it, or if its prefix
    leads through a device that we have just `released`.
    """
    lookup = _Lookup(routing, avoided)
    for prefix, competing in routing.routes.items():
        present, contenders, wanted = [route for route in competing if route.ours], _contenders(competing), None
        static = [route for route in contenders if route.protocol in STATIC]
        needed = any(route.uses(avoided) for route in static)
        down = any(hop.link_down and not hop.dead for route in static for hop in route.next_hops)
        ours = prefix in routing.added or any(route.uses(released) for route in static)
        if needed or (present and down and not ours):
            way, metric = lookup.other_way(prefix), _metric(competing, contenders[0])
            if way and metric is not None:
                wanted = way._replace(prefix=prefix, metric=metric, protocol=DETOUR)
        if wanted and present == [wanted] and _preferred(competing) == wanted:
            continue
        if present or (wanted and needed):
            yield present, wanted if needed else None


def _preferred(competing: Sequence[Route]) -> Route | None:
    return next((route for route in competing if not route.dead), None)


def still_routed(routing: Routing) -> Iterator[tuple[frozenset[int], StillRouted]]:
    """The prefixes that may lead through each set of devices, whoever owns their routes."""
    for competing in routing.routes.values():
        if preferred := _preferred(competing):
            contenders = [preferred] if preferred.ours else _contenders(competing)
            yield frozenset().union(*(route.devices for route in contenders)), StillRouted(1, (preferred,))
    yield from routing.others.items()
