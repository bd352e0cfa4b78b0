"""The host's routes and rules, as far as a hold needs to know them."""

import ipaddress
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

DETOUR = 136  # the protocol of our own routes: `ip route show table all proto 136`
# The values of rtm_protocol, by iproute2's names. Routes of any other protocol than these five are a routing daemon's.
STATIC = {2: "kernel", 3: "boot", 4: "static", 9: "ra", 16: "dhcp"}
_DAEMONS = {11: "zebra", 12: "bird", 18: "keepalived", 42: "babel", 186: "bgp", 187: "isis", 188: "ospf", 189: "rip"}
LISTED = 100  # of the routes that stay on a port; the rest are counted


def protocol_name(protocol: int) -> str:
    return STATIC.get(protocol) or _DAEMONS.get(protocol) or str(protocol)


class Network(NamedTuple):
    address: bytes
    length: int

    def shortened(self, length: int) -> "Network":
        """The network of that length which contains this one."""
        size = len(self.address)
        spare = 8 * size - length
        return Network((int.from_bytes(self.address) >> spare << spare).to_bytes(size), length)

    def contains(self, other: "Network") -> bool:
        return self.length <= other.length and other.shortened(self.length) == self

    def __str__(self) -> str:
        return f"{ipaddress.ip_address(self.address)}/{self.length}"


class Prefix(NamedTuple):
    """What the routes that compete for the same packets have in common. Only an IPv6 route can have a `source`."""

    table: int
    destination: Network
    source: Network | None = None
    tos: int = 0

    @property
    def ipv6(self) -> bool:
        return len(self.destination.address) == 16


class NextHop(NamedTuple):
    """It is `dead` if the kernel skips it, and `link_down` if its device is dormant or has no carrier. `attributes`
    has the gateway, and whatever else the kernel needs to make it again."""

    ifindex: int
    attributes: Hashable = ()
    weight: int = 1
    dead: bool = False
    link_down: bool = False


class Route(NamedTuple):
    """One route. It has no next hops if it drops its packets, or `throws` them on to the next rule."""

    prefix: Prefix
    metric: int
    next_hops: tuple[NextHop, ...]
    protocol: int
    attributes: Hashable = ()
    throws: bool = False

    @property
    def ours(self) -> bool:
        return self.protocol == DETOUR

    @property
    def devices(self) -> frozenset[int]:
        """The ifindexes of the devices that it sends on."""
        return frozenset(hop.ifindex for hop in self.next_hops if not hop.dead)

    @property
    def dead(self) -> bool:
        return bool(self.next_hops) and not self.devices

    def uses(self, devices: Collection[int]) -> bool:
        return any(device in devices for device in self.devices)


class Rule(NamedTuple):
    """An `ip rule` that leads to a table. It passes over the routes whose length is at most `suppress_length`.
    `selectors` has some of the values that it compares, by their field and mask."""

    ipv6: bool
    table: int
    suppress_length: int = -1
    selectors: Mapping[Hashable, bytes] = MappingProxyType({})

    def excludes(self, other: "Rule") -> bool:
        """Whether it is certain that no packet matches both."""
        return any(other.selectors.get(field, value) != value for field, value in self.selectors.items())


class StillRouted(NamedTuple):
    """How many prefixes lead through a device, and the routes of the first LISTED of them."""

    total: int = 0
    listed: tuple[Route, ...] = ()

    def joined(self, other: "StillRouted") -> "StillRouted":
        return StillRouted(self.total + other.total, (*self.listed, *other.listed)[:LISTED])


class Routing(NamedTuple):
    """The part of the routing tables that concerns some devices.

    `routes` has each prefix with a static route through those devices or with a detour, and each prefix that contains
    such a one, in every table. Its lists have the routes of all owners, in the kernel's order of preference. `others`
    has the remaining prefixes that lead through those devices, by the ones that they use. `rules` are in their order.
    At `stale_at` it must be read again even without news. `added` has the prefixes whose detour this process made.
    """

    routes: Mapping[Prefix, Sequence[Route]] = MappingProxyType({})
    rules: Sequence[Rule] = ()
    others: Mapping[frozenset[int], StillRouted] = MappingProxyType({})
    stale_at: float = math.inf
    added: Collection[Prefix] = ()
