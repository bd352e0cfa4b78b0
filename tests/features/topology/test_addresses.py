"""The management address that is sent."""

from ipaddress import ip_address

import pytest

from oamstack.base.errors import UsageError
from oamstack.base.host import AddressFlag, HostAddress, Route
from oamstack.base.interface import Interface
from oamstack.base.settings import TopologySettings
from oamstack.config import schema
from oamstack.config.model import Snmp
from oamstack.features.topology import management, names
from oamstack.node.node import Host
from tests.features.topology.network import mac


def on(ifindex, name, text, **fields):
    return HostAddress(ifindex, ip_address(text).packed, 24, (name,), **fields)


HOST = (
    on(1, "lo", "127.0.0.1", scoped=True),
    on(2, "eth0", "198.51.100.1", up=False),
    on(3, "docker0", "172.17.0.1"),
    on(3, "docker0", "fd00::1"),
    on(4, "eth1", "169.254.0.7"),
    on(4, "eth1", "198.51.100.129"),
    on(4, "eth1", "2001:db8:1::1", flags=AddressFlag.TENTATIVE),
    on(5, "eth2", "2001:db8::abcd", flags=AddressFlag.TEMPORARY, route=Route.SOURCE),
    on(5, "eth2", "2001:db8::dead", flags=AddressFlag.DEPRECATED, route=Route.SAME_DEVICE),
    on(5, "eth2", "2001:db8::1", route=Route.SAME_DEVICE),
    on(5, "eth2", "192.0.2.9", route=Route.SAME_DEVICE),
    on(5, "eth2", "192.0.2.1", flags=AddressFlag.TEMPORARY, route=Route.SOURCE),  # on IPv4, a secondary one
    on(6, "oob0", "203.0.113.1", vrf="mgmt"),
)


def chosen(addresses=HOST, patterns=(), **snmp):
    found = management.choose(addresses, patterns, Snmp(**snmp), lambda _: False)
    return [names.address(each.family, each.address) for each in found]


@pytest.mark.parametrize(
    ("snmp", "wanted"),
    [
        ({}, ["192.0.2.1", "2001:db8::1"]),
        ({"listen": ("0.0.0.0:161",)}, ["192.0.2.1"]),
        ({"listen": ("127.0.0.1:161",)}, ["192.0.2.1"]),
        ({"listen": ("[::]:161",)}, ["2001:db8::1"]),
        ({"listen": ("0.0.0.0:161", "198.51.100.129:1161", "[::]:161")}, ["198.51.100.129", "2001:db8::1"]),
        ({"listen": ("172.17.0.1:161",)}, ["172.17.0.1"]),
        ({"listen": ("198.51.100.1:161",)}, []),
        ({"listen": ("0.0.0.0:161",), "device": "mgmt"}, ["203.0.113.1"]),
        ({"listen": ("0.0.0.0:161",), "device": "eth1"}, ["198.51.100.129"]),
        ({"listen": ("0.0.0.0:1161",), "agentx": "/master"}, ["192.0.2.1", "2001:db8::1"]),
    ],
)
def test_it_is_one_on_which_a_manager_is_answered(snmp, wanted):
    assert chosen(**snmp) == wanted


def test_without_a_default_route_it_is_still_no_dead_or_inner_one():
    assert chosen(HOST[:7]) == ["198.51.100.129"]
    assert chosen(HOST[:5]) == []


@pytest.mark.parametrize(
    ("patterns", "wanted"),
    [
        (["oob*", "eth2"], ["203.0.113.1", "2001:db8::1"]),
        (["mgmt"], ["203.0.113.1"]),
        (["eth0", "198.51.100.0/24"], ["198.51.100.129"]),
        (["192.0.2.9", "fd00::/8"], ["192.0.2.9", "fd00::1"]),
        (["!eth2"], ["198.51.100.129"]),
        (["eth2", "!192.0.2.1", "!::/0"], ["192.0.2.9"]),
        (["absent0"], []),
    ],
)
def test_the_file_can_choose(patterns, wanted):
    assert chosen(patterns=patterns) == wanted


@pytest.mark.parametrize("pattern", ["", "!", "192.0.2.0/33", "192.0.2.300", "192.0.2.*", "2001:db8:::1", "a b"])
def test_a_pattern_that_can_match_nothing_is_refused(pattern):
    with pytest.raises(UsageError, match="an interface pattern, an address or a network"):
        schema.check_keys(TopologySettings, {"management_address": [pattern]})


def test_a_bridge_counts_once_it_has_a_way_out_and_until_then_the_mac_is_sent(network, station):
    station.node.update_interface(Interface(50, "guests", mac(50), kind="bridge"), network.now)
    station.node.set_host(Host("a", "a", (on(50, "guests", "192.0.2.1"),)), network.now)
    network.advance(1)
    assert [found.address for found in station.sent[-1][2].addresses] == [mac(0x610000)]
    station.change_link("eth1", master=50)
    network.advance(1)
    assert [found.address for found in station.sent[-1][2].addresses] == [b"\xc0\0\2\1"]
