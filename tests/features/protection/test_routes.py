"""Which detour a prefix gets. tests/netns/features/protection/test_routes.py has the kernel's side."""

import pytest

from oamstack.features.protection.routes import NextHop, Prefix, Route, by_prefix, changes, detour, still_using

V4, V6 = Prefix(False, 254, "10.0.0.0/8"), Prefix(True, 254, "2001:db8::/32")
HELD, SOUND, HEAVY = NextHop(1), NextHop(2), NextHop(3, weight=5)


def route(metric, *hops, prefix=V4, ours=False):
    return Route(prefix, metric, hops, ours=ours)


@pytest.mark.parametrize(
    ("routes", "expected"),
    [
        ([route(0, HELD, SOUND, HEAVY)], route(0, SOUND, HEAVY, ours=True)),
        ([route(10, HELD, HEAVY)], route(9, HEAVY._replace(weight=1), ours=True)),
        ([route(10, HELD), route(20, HELD), route(30, SOUND), route(40, HEAVY)], route(9, SOUND, ours=True)),
        ([route(5, SOUND._replace(dead=True)), route(10, HELD, SOUND)], route(9, SOUND, ours=True)),
        ([route(2, HELD, SOUND, prefix=V6)], route(1, SOUND, prefix=V6, ours=True)),
        ([route(1, HELD, SOUND, prefix=V6)], None),
        ([route(10, SOUND), route(20, HELD, HEAVY)], None),
        ([route(10, HELD._replace(dead=True), SOUND)], None),
        ([route(10, HELD, SOUND._replace(link_down=True), HEAVY._replace(dead=True))], None),
        ([route(10, HELD), route(20), route(30, SOUND)], None),
        ([route(9, SOUND, ours=True), route(10, HELD)], None),
    ],
)
def test_a_detour_takes_the_best_way_that_avoids_the_port(routes, expected):
    assert detour(routes, {1}) == expected


def test_only_a_detour_that_is_wrong_or_overtaken_is_changed():
    ours, theirs = route(0, SOUND, ours=True), route(0, HELD, SOUND)
    assert list(changes(by_prefix([theirs]), {1})) == [([], ours)]
    assert list(changes(by_prefix([ours, theirs]), {1})) == []
    assert list(changes(by_prefix([theirs, ours]), {1})) == [([ours], ours)]
    assert list(changes(by_prefix([ours, theirs]), {2})) == [([ours], route(0, HELD, ours=True))]
    assert list(changes(by_prefix([ours, theirs]), ())) == [([ours], None)]


def test_a_port_is_still_used_by_the_routes_that_the_kernel_prefers():
    routes = by_prefix([route(10, HELD), route(9, SOUND, ours=True), route(5, HELD, prefix=V6)])
    assert (still_using(routes, {1}), still_using(routes, {2})) == ([V6], [V4])
