"""Where each host stands in the picture. igraph lays the network out; a place is a complex number, in pixels."""

import functools
import math
import statistics
from collections import defaultdict

import igraph

_MOST_BY_SPRINGS = 300  # hosts; the time grows with the square of their number
_LINK, _ROW, _TIER = 250, 64, 260  # pixels: the length of a link, and the distances between rows and between tiers
_SHAPE, _UNFOLDED = 2, 12  # of a tier that is folded into rows: its width over its height; the hosts that fit one row


@functools.lru_cache(maxsize=1)
def places(count: int, pairs: frozenset[tuple[int, int]], width: float) -> list[complex]:
    """`pairs` are the hosts that have a link, and `width` is the room that a host needs. The same network always gets
    the same picture.

    Springs draw a ring as a ring. But they heap the spines of a fabric in its middle, so that is drawn in tiers.
    """
    graph = igraph.Graph(count, sorted(pairs)).simplify()
    if count < 2:
        return [0j] * count
    return (count <= _MOST_BY_SPRINGS and _by_springs(graph, width)) or _in_tiers(graph, width)


def _by_springs(graph: igraph.Graph, width: float) -> list[complex] | None:
    """None if some hosts stand much closer together than the rest."""
    seed = graph.layout_circle(order=_walk(graph)).coords
    found = [complex(*place) for place in graph.layout_kamada_kawai(seed=seed).coords]
    nearest = [min(abs(a - b) for j, b in enumerate(found) if i != j) for i, a in enumerate(found)]
    if min(nearest) <= statistics.median(nearest) / 2:
        return None
    shortest = min((abs(found[a] - found[b]) for a, b in graph.get_edgelist()), default=math.inf)
    return [place * max(width / min(nearest), _LINK / shortest) for place in found]


def _walk(graph: igraph.Graph) -> list[int]:
    """The hosts in the order of a depth-first search, which starts a ring untangled."""
    return [host for members in graph.connected_components() for host in graph.dfs(members[0])[0]]


def _in_tiers(graph: igraph.Graph, width: float) -> list[complex]:
    """The hosts that are nearest to all others are on top, and the rest are as many tiers below as they are hops."""
    closeness = graph.harmonic_centrality()
    top = []
    for members in graph.connected_components():
        best = max(closeness[host] for host in members)
        top += [host for host in members if closeness[host] >= best * 0.9]
    rooted = graph.copy()
    root = rooted.add_vertex().index
    rooted.add_edges([(root, host) for host in top])
    depths = [hops - 1 for hops in rooted.distances(root)[0][:root]]
    order = graph.layout_sugiyama(layers=depths).coords
    tiers: dict[int, list[int]] = defaultdict(list)
    for host in sorted(range(root), key=lambda host: (depths[host], order[host][0])):
        tiers[depths[host]].append(host)
    columns = max(math.ceil(math.sqrt(max(map(len, tiers.values())) * _SHAPE * _ROW / width)), _UNFOLDED)
    span, found, y = min(columns, max(map(len, tiers.values()))) * width, [0j] * root, 0.0
    for hosts in tiers.values():
        rows = math.ceil(len(hosts) / columns)
        for position, host in enumerate(hosts):  # each row is a little further right, so that no two links coincide
            found[host] = complex((position + 0.5) / len(hosts) * span, y + position % rows * _ROW)
        y += (rows - 1) * _ROW + _TIER
    return found
