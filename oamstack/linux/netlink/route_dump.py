"""Picks the routes that concern some devices out of the kernel's whole dump.

Only the whole dump has the routes of all owners in the kernel's order, and a router's has a million. pyroute2 would
take minutes for those. But they differ in little besides their destination, so it decodes one message of each kind,
and is loaded only once there is one to decode.
"""

import errno
import math
import socket
import struct
import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from oamstack.features.protection.routes import (
    DETOUR,
    LISTED,
    STATIC,
    Network,
    Prefix,
    Route,
    Routing,
    Rule,
    StillRouted,
)
from oamstack.linux.netlink import addresses, link_message
from oamstack.linux.netlink import constants as c
from oamstack.linux.netlink.socket import Netlink, attribute, attributes

if TYPE_CHECKING:
    from oamstack.linux.netlink.route_messages import Decoded

LIMIT = 10_000  # of the static routes that are moved
FAMILIES: dict[int, int] = {socket.AF_INET: 4, socket.AF_INET6: 16}  # with the size of an address
ROUTE = struct.Struct("=BB2xBB2xI")  # struct rtmsg: family, dst_len, table, protocol and flags
_DESTINATION_AT = ROUTE.size + 8  # RTA_DST follows RTA_TABLE
_NH_ID_HEAD = struct.unpack("=I", attribute(c.RTA_NH_ID, bytes(4))[:4])[0]
_IPV6_ON_LINK = b"\xfe\x80", b"\xff"  # link-local and multicast
_RULE = struct.Struct("=BxBxB2xBI")  # struct fib_rule_hdr: family, src_len, table, action and flags
_SELECTORS = c.FRA_SRC, c.FRA_IIFNAME, c.FRA_OIFNAME, c.FRA_FWMARK
_KINDS_KEPT = 4096


def answers(netlink: Netlink, kind: int, family: int, protocol: int = 0) -> Iterator[bytes]:
    """A dump of routes or rules. It is empty on a kernel without IPv6, or without rules."""
    try:
        yield from netlink.stream(kind, ROUTE.pack(family, 0, c.RT_TABLE_UNSPEC, protocol, 0), c.NLM_F_DUMP)
    except OSError as error:
        if error.errno not in (errno.EOPNOTSUPP, errno.EAFNOSUPPORT):
            raise


def _rules(netlink: Netlink) -> Iterator[Rule]:
    """Without the rule of the VRFs, which names no table."""
    for family in FAMILIES:
        for answer in answers(netlink, c.RTM_GETRULE, family):
            its_family, source_length, table, action, flags = _RULE.unpack_from(answer)
            found = dict(attributes(answer, _RULE.size))
            if its_family == family and table and action == c.FR_ACT_TO_TBL:
                (length,) = struct.unpack("=i", found.get(c.FRA_SUPPRESS_PREFIXLEN, b"\xff" * 4))
                (table,) = struct.unpack("=I", found[c.FRA_TABLE])
                masks = {c.FRA_SRC: source_length, c.FRA_FWMARK: found.get(c.FRA_FWMASK)}
                kinds = () if flags & c.FIB_RULE_INVERT else found.keys() & _SELECTORS
                yield Rule(family == socket.AF_INET6, table, length, {(k, masks.get(k)): found[k] for k in kinds})


class _Kind(NamedTuple):
    """What routes have in common if they differ only in their address. Such a route is `relevant` if its address is
    one of those. It sends on the `used` ones of the devices. It is `movable` if it is static, and uses any."""

    relevant: Collection[bytes] = ()
    used: frozenset[int] = frozenset()
    movable: bool = False
    ours: bool = False


class RouteDump:
    """One reading of the tables. `netlink` is for the dump, and `questions` for what is asked meanwhile.

    A prefix's routes are kept if it contains one of the `expected` networks. `needed` has the networks that should have
    been expected: those with a detour, and those with a static route through the devices.
    """

    def __init__(
        self, netlink: Netlink, questions: Netlink, devices: Collection[int], expected: Collection[Network]
    ) -> None:
        self._netlink, self._questions, self._devices, self._expected = netlink, questions, {*devices}, expected
        self._kind_of, self._decoded = lru_cache(_KINDS_KEPT)(self._classify), lru_cache(_KINDS_KEPT)(self._decode)
        self._containing, self._is_down = cache(self._addresses_containing), cache(self._read_is_down)
        self._stale_at = math.inf
        self._kept: list[tuple[bytes, bytes]] = []
        self._listed: dict[frozenset[int], list[tuple[bytes, bytes]]] = {}
        self._counts: Counter[frozenset[int]] = Counter()
        self._movable: set[Network] = set()
        self.needed: set[Network] = set()
        for family in FAMILIES:
            self._walk(family)
        self.needed |= self._movable

    def _walk(self, family: int) -> None:
        """Splits each message into its address and its rest, which has zeros in the address's place."""
        start, size = _DESTINATION_AT + 4, FAMILIES[family]
        zeros, kind_of, previous = bytes(size), self._kind_of, None
        for payload in answers(self._netlink, c.RTM_GETROUTE, family):
            address, rest = zeros, payload
            if payload[1]:
                address, rest = payload[start : start + size], payload[:start] + zeros + payload[start + size :]
            if payload[0] != family or (size == 16 and address.startswith(_IPV6_ON_LINK)):
                continue
            relevant, used, movable, ours = kind_of(rest)
            prefix = address, payload[1:4], payload[ROUTE.size : _DESTINATION_AT]
            if ours:
                self.needed.add(Network(address, payload[1]))
            elif movable and len(self._movable) < LIMIT:
                self._movable.add(Network(address, payload[1]))
            if address in relevant:
                self._kept.append((address, rest))
            elif used and prefix != previous:  # the first route of a prefix is the one in use
                self._counts[used] += 1
                if self._counts[used] <= LISTED:
                    self._listed.setdefault(used, []).append((address, rest))
            previous = prefix

    def _classify(self, rest: bytes) -> _Kind:
        """The local table has only the host's own addresses. A message is not decoded if no word in it could name one
        of the devices."""
        family, length, table, protocol, flags = ROUTE.unpack_from(rest)
        if table == c.RT_TABLE_LOCAL or flags & c.RTM_F_CLONED:
            return _Kind()
        words, used = memoryview(rest).cast("I"), frozenset[int]()
        if self._devices and (_NH_ID_HEAD in words or not self._devices.isdisjoint(words)):
            used = self._decoded(rest).route.devices & self._devices
        return _Kind(self._containing(family, length), used, bool(used) and protocol in STATIC, protocol == DETOUR)

    def _addresses_containing(self, family: int, length: int) -> set[bytes]:
        longer = (each for each in self._expected if len(each.address) == FAMILIES[family] and each.length >= length)
        return {network.shortened(length).address for network in longer}

    def _decode(self, payload: bytes) -> "Decoded":
        from oamstack.linux.netlink import route_messages

        return route_messages.decode(payload, self._questions)

    def _read_is_down(self, ifindex: int) -> bool:
        link, working = link_message.read_one(self._questions, ifindex), c.IFF_RUNNING | c.IFF_LOWER_UP
        return not link or link.flags & (working | c.IFF_DORMANT) != working

    def _route(self, address: bytes, rest: bytes) -> Route:
        route = self._decoded(rest).route
        prefix = route.prefix._replace(destination=Network(address, route.prefix.destination.length))
        hops = tuple(hop._replace(link_down=self._is_down(hop.ifindex)) for hop in route.next_hops)
        return route._replace(prefix=prefix, next_hops=hops)

    def routing(self) -> Routing:
        ranks: dict[Prefix, dict[Route, int]] = {}  # a dump may repeat a route if the table changes meanwhile
        for address, rest in self._kept:
            _, rank, expires_in = self._decoded(rest)
            if expires_in is None or expires_in > 0:
                route = self._route(address, rest)
                ranks.setdefault(route.prefix, {})[route] = rank
                # A route's life may be renewed without news, and the kernel tells of its end up to a minute late.
                self._stale_at = min(self._stale_at, time.monotonic() + (expires_in or math.inf) + 0.02)
        others = {
            used: StillRouted(self._counts[used], tuple(self._route(*each) for each in listed))
            for used, listed in self._listed.items()
        }
        routes = {prefix: self._in_order(prefix, ranked) for prefix, ranked in ranks.items()}
        return Routing(routes, list(_rules(self._netlink)) if routes else (), others, self._stale_at)

    def _in_order(self, prefix: Prefix, ranks: dict[Route, int]) -> list[Route]:
        """Among IPv6 routes or default routes of one metric, the dump's order is not the kernel's choice. So the kernel
        is asked."""
        if prefix.destination.length and not prefix.ipv6:
            return list(ranks)
        chosen = self._chosen(prefix) if len({route.metric for route in ranks}) < len(ranks) else None

        def order(route: Route) -> tuple[int, bool, int]:
            return route.metric, not any(hop[:2] == chosen for hop in route.next_hops), ranks[route]

        return sorted(ranks, key=order)

    def _chosen(self, prefix: Prefix) -> tuple[int, object] | None:
        """The device and the attributes of a next hop that the kernel uses for the prefix now. None if the lookup
        leads to another prefix, as it does in a table that only a rule selects."""
        family = socket.AF_INET6 if prefix.ipv6 else socket.AF_INET
        with suppress(OSError):
            if prefix.destination.length:
                answer = addresses.look_up(self._questions, family, prefix.destination.address, c.RTM_F_FIB_MATCH)
            else:
                _, answer = addresses.match_default(self._questions, family) or (b"", b"")
            if answer and (route := self._decoded(answer).route).prefix == prefix and route.next_hops:
                return route.next_hops[0][:2]
        return None
