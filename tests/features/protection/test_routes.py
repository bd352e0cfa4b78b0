"""Which detour a prefix gets, and which routes a hold moves.

tests/netns/features/protection/test_routes.py has the kernel's side.
"""

from dataclasses import replace

import pytest

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.features.protection.routes import NextHop, Prefix, Route, by_prefix, changes, detour, still_using
from tests.features.protection.model import ModelHost, ModelKernel, refusing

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


VRF, BRIDGE, VLAN = 20, 21, 22
PREFIXES = {device: Prefix(False, 254, f"10.{device}.0.0/16") for device in (1, 2, 3, VLAN)}


class Router(ModelHost):
    """eth2 is in a VRF, eth3 in a bridge, and eth1 has a VLAN. Each device has a route, with a backup through eth4."""

    def __init__(self, kernel):
        super().__init__(kernel, {"on_high_errors": "hold", "quiet_time_s": 0})
        for ifindex, kind, parent in (VRF, "vrf", 0), (BRIDGE, "bridge", 0), (VLAN, "vlan", 1):
            self.node.update_interface(Interface(ifindex, kind, bytes(6), kind=kind, parent=parent), 0)

    def _interface(self, ifindex):
        return replace(super()._interface(ifindex), master={2: VRF, 3: BRIDGE}.get(ifindex, 0))

    def moved_after(self, ifindex, failed):
        self.set_condition(ifindex, Condition.HIGH_ERRORS, failed)
        self.advance(1)
        return {device for device, prefix in PREFIXES.items() if self.kernel.exits(prefix) == {4}}


@pytest.fixture
def router():
    kernel = ModelKernel([1, 2, 3, 4])
    for device, prefix in PREFIXES.items():
        kernel.routes += route(10, NextHop(device), prefix=prefix), route(20, NextHop(4), prefix=prefix)
    return Router(kernel)


def test_the_routes_of_each_held_port_move_and_return(router):
    before = list(router.kernel.routes)
    assert [router.moved_after(port, True) for port in (1, 2, 3)] == [{1, VLAN}, {1, VLAN, 2}, {1, VLAN, 2}]
    assert [router.moved_after(port, False) for port in (1, 2, 3)] == [{2}, set(), set()]
    assert router.kernel.routes == before


def test_a_detour_that_fails_is_tried_again(router):
    router.kernel.before_change = refusing("add_route")
    assert router.moved_after(2, True) == set()
    assert router.protection.holds.state_of(router.node.ports[2]).routes == (PREFIXES[2],)
    router.kernel.before_change = refusing()
    assert router.moved_after(2, True) == {2}
