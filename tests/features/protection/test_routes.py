"""Which detour a prefix gets, and which routes a hold moves.

tests/netns/features/protection/ has the kernel's side, in test_routes.py and test_random_routes.py.
"""

from dataclasses import replace
from ipaddress import ip_network

import pytest

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.features.protection.rerouting import changes
from oamstack.features.protection.routes import DETOUR, Network, NextHop, Prefix, Route, Rule
from oamstack.features.protection.stacked import routed_devices
from tests.features.protection.model import ModelHost, ModelKernel, refusing, routing_of

STATIC, OSPF = 4, 188
HELD, SOUND, HEAVY = NextHop(1), NextHop(2), NextHop(3, weight=5)


def prefix_of(text, table=254):
    return Prefix(table, Network(ip_network(text).network_address.packed, ip_network(text).prefixlen))


V4, V6, DEFAULT = map(prefix_of, ["10.0.0.0/8", "2001:db8::/32", "0.0.0.0/0"])
IN_VRF = prefix_of("10.0.0.0/8", 10)


def route(metric, *hops, prefix=V4, protocol=STATIC):
    return Route(prefix, metric, hops, protocol)


def detour(metric, *hops, prefix=V4):
    return Route(prefix, metric, hops, DETOUR)


@pytest.mark.parametrize(
    ("routes", "expected"),
    [
        ([route(0, HELD, SOUND, HEAVY)], detour(0, SOUND, HEAVY)),
        ([route(10, HELD, HEAVY)], detour(9, HEAVY._replace(weight=1))),
        ([route(10, HELD), route(20, HELD), route(30, SOUND), route(40, HEAVY)], detour(9, SOUND)),
        ([route(5, SOUND._replace(dead=True)), route(10, HELD, SOUND)], detour(9, SOUND)),
        ([route(10, HELD), route(20, SOUND, protocol=OSPF)], detour(9, SOUND)),
        ([route(10, HELD), route(0, SOUND, prefix=DEFAULT)], detour(9, SOUND)),
        ([route(2, HELD, SOUND, prefix=V6)], detour(1, SOUND, prefix=V6)),
        ([route(1, HELD, SOUND, prefix=V6)], None),
        (
            [route(9, HEAVY._replace(dead=True), prefix=V6), route(10, HELD, SOUND, prefix=V6)],
            detour(8, SOUND, prefix=V6),
        ),
        ([route(10, SOUND), route(20, HELD, HEAVY)], None),
        ([route(9, SOUND, protocol=OSPF), route(10, HELD), route(20, HEAVY)], None),
        ([route(10, HELD, protocol=OSPF), route(20, SOUND)], None),
        ([route(10, HELD._replace(dead=True), SOUND)], None),
        ([route(10, HELD, SOUND._replace(link_down=True), HEAVY._replace(dead=True))], None),
        ([route(10, HELD), route(20), route(30, SOUND)], None),
        ([route(10, HELD, prefix=IN_VRF), route(20, SOUND)], None),
    ],
)
def test_a_detour_takes_the_best_way_that_avoids_the_port(routes, expected):
    found = changes(routing_of(routes, [Rule(False, 254)]), {1}, ())
    assert list(found) == ([([], expected)] if expected else [])


def test_only_a_detour_that_is_wrong_or_overtaken_is_changed():
    ours, theirs = detour(0, SOUND), route(0, HELD, SOUND)
    assert list(changes(routing_of([ours, theirs]), {1}, ())) == []
    assert list(changes(routing_of([theirs, ours]), {1}, ())) == [([ours], ours)]
    assert list(changes(routing_of([ours, theirs]), {2}, ())) == [([ours], detour(0, HELD))]
    assert list(changes(routing_of([ours, theirs]), (), ())) == [([ours], None)]


def test_a_detour_around_a_port_that_is_down_is_left_to_the_daemon_that_holds_it():
    routing = routing_of([ours := detour(0, SOUND), route(0, HELD._replace(link_down=True), SOUND)])
    assert list(changes(routing, (), ())) == []
    assert list(changes(routing, (), {1})) == list(changes(routing._replace(added={V4}), (), ())) == [([ours], None)]


@pytest.mark.parametrize(("selectors", "thrown"), [({}, True), ({"iif": b"eth9"}, True), ({"mark": b"2"}, False)])
def test_a_prefix_is_thrown_only_to_a_rule_that_its_packets_can_match(selectors, thrown):
    own, later = prefix_of("0.0.0.0/0", 100), prefix_of("0.0.0.0/0", 200)
    rules = [Rule(False, 100, selectors={"mark": b"1"}), Rule(False, 200, selectors=selectors)]
    routing = routing_of([route(0, HELD, prefix=own), route(0, SOUND, prefix=later)], rules)
    assert [wanted.throws for _, wanted in changes(routing, {1}, ())] == [True] * thrown


def link(ifindex, **fields):
    return Interface(ifindex, f"link{ifindex}", bytes(6), **fields)


@pytest.mark.parametrize(
    ("leaving", "expected"),
    [({1}, {}), ({1, 2}, {1: (10, 11), 2: (10, 11)}), ({3}, {3: (3, 12, 13)}), ({4}, {4: (4,)})],
    ids=["one port of a bridge", "both", "a port with a VLAN and a macvlan on that", "a port in a VRF"],
)
def test_the_devices_that_have_no_other_way_out(leaving, expected):
    bridged = [link(ifindex, master=10, master_kind="bridge") for ifindex in (1, 2)]
    above = [link(10), link(11, lower=10), link(12, lower=3), link(13, lower=12), link(14)]
    assert routed_devices([*bridged, link(3), link(4, master=14, master_kind="vrf"), *above], leaving) == expected


VRF, BRIDGE, VLAN = 20, 21, 22
PREFIXES = {device: prefix_of(f"10.{device}.0.0/16") for device in (1, 2, BRIDGE, VLAN)}


class Router(ModelHost):
    """eth2 is in a VRF, eth3 alone in a bridge, and eth1 has a VLAN. Each has a route, with a backup through eth4."""

    def __init__(self, kernel):
        super().__init__(kernel, {"on_high_errors": "hold", "quiet_time_s": 0})
        for ifindex, kind, lower in (VRF, "vrf", 0), (BRIDGE, "bridge", 0), (VLAN, "vlan", 1):
            self.node.update_interface(Interface(ifindex, kind, bytes(6), kind=kind, lower=lower), 0)

    def _interface(self, ifindex):
        master, kind = {2: (VRF, "vrf"), 3: (BRIDGE, "bridge")}.get(ifindex, (0, ""))
        return replace(super()._interface(ifindex), master=master, master_kind=kind)

    def moved(self):
        self.advance(1)
        return {device for device, prefix in PREFIXES.items() if self.kernel.exits(prefix) == {4}}

    def moved_after(self, ifindex, failed):
        self.set_condition(ifindex, Condition.HIGH_ERRORS, failed)
        return self.moved()


@pytest.fixture
def router():
    kernel = ModelKernel([1, 2, 3, 4])
    for device, prefix in PREFIXES.items():
        kernel.routes += route(10, NextHop(device), prefix=prefix), route(20, NextHop(4), prefix=prefix)
    return Router(kernel)


def test_the_routes_of_each_held_port_move_and_return(router):
    before = list(router.kernel.routes)
    assert [router.moved_after(port, True) for port in (1, 2, 3)] == [{1, VLAN}, {1, VLAN, 2}, {1, VLAN, 2, BRIDGE}]
    assert [router.moved_after(port, False) for port in (1, 2, 3)] == [{2, BRIDGE}, {BRIDGE}, set()]
    assert router.kernel.routes == before


@pytest.mark.parametrize("keys", [{"on_high_errors": "log"}, {"enabled": False}])
def test_the_routes_leave_a_port_without_carrier_only_if_it_has_a_hold_action(router, keys):
    router.configure(2, **keys)
    for port in 1, 2:
        router.kernel.set_carrier(port, False)
    assert (router.moved(), router.held()) == ({1, VLAN}, set())
    router.kernel.set_carrier(1, True)
    assert (router.moved(), router.kernel.links[1].marks) == (set(), {})


def test_a_detour_that_fails_is_tried_again(router):
    router.kernel.before_change = refusing("add_route")
    assert router.moved_after(2, True) == set()
    (stays,) = router.protection.holds.state_of(router.node.ports[2]).routes.listed
    assert stays.prefix == PREFIXES[2]
    router.kernel.before_change = refusing()
    assert router.moved_after(2, True) == {2}
