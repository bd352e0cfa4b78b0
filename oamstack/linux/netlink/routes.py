"""Reads the host's static routes, follows their changes, and adds and deletes our detours.

The kernel filters each dump and each notification by the route's protocol, so a routing daemon's table never reaches
this process. pyroute2 is loaded only once there is a route to decode.
"""

import errno
import itertools
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from oamstack.features.protection.routes import Prefix, Route, Routes, by_prefix
from oamstack.linux import bpf
from oamstack.linux.netlink import addresses
from oamstack.linux.netlink import constants as c
from oamstack.linux.netlink.socket import HEADER, Netlink, attribute

PROTOCOL = 136  # of the detours: `ip route show table all proto 136`
LIMIT = 10_000  # static routes
_STATIC = c.RTPROT_KERNEL, c.RTPROT_BOOT, c.RTPROT_STATIC, c.RTPROT_RA, c.RTPROT_DHCP
_FAMILIES = socket.AF_INET, socket.AF_INET6
# IPv4 routes go without a word when their link or address does.
_GROUPS = c.RTNLGRP_IPV4_ROUTE, c.RTNLGRP_IPV6_ROUTE, c.RTNLGRP_NEXTHOP, c.RTNLGRP_LINK, c.RTNLGRP_IPV4_IFADDR
_ROUTE = struct.Struct("=B3xBB6x")  # struct rtmsg, for its family, table and protocol
_LINK_LOCAL = "fe80::/64"


def load_codec() -> None:
    """Pays for pyroute2's import now, so that the first hold need not."""
    from oamstack.linux.netlink import route_messages  # noqa: F401


def _news_socket() -> Netlink:
    news = Netlink(c.NETLINK_ROUTE)
    bpf.attach(news.socket, bpf.routes_of((c.RTM_NEWROUTE, c.RTM_DELROUTE), (*_STATIC, PROTOCOL)))
    return news


class _Unused:
    """The families and protocols that have no route. To find that out, the kernel walks its whole table for each. So
    the answer is kept until news of such a route comes."""

    def __init__(self) -> None:
        self._news, self._subscribed = _news_socket(), False
        self._known: set[tuple[int, int]] = set()

    def now(self) -> set[tuple[int, int]]:
        """The caller adds to the set what it then finds empty."""
        for group in () if self._subscribed else (c.RTNLGRP_IPV4_ROUTE, c.RTNLGRP_IPV6_ROUTE):
            self._news.socket.setsockopt(c.SOL_NETLINK, c.NETLINK_ADD_MEMBERSHIP, group)
        self._subscribed = True
        for message in self._news.waiting():
            if message is None:
                self._known.clear()
            else:
                family, _, protocol = _ROUTE.unpack_from(message, HEADER.size)
                self._known.discard((family, protocol))
        return self._known

    def close(self) -> None:
        self._news.close()


class RouteTable:
    """Each method blocks, and raises OSError. `news` is readable when `read` would give something new.

    `displaced` has the prefixes whose detour another program deleted or replaced, for the owner to report and clear.
    """

    def __init__(self) -> None:
        self._route, self._news, self._unused = Netlink(c.NETLINK_ROUTE), _news_socket(), _Unused()
        with suppress(OSError):  # before Linux 4.20 the kernel gives every route, and `_dump` filters them
            self._route.socket.setsockopt(c.SOL_NETLINK, c.NETLINK_GET_STRICT_CHK, 1)
        self.news = self._news.socket
        self.displaced: list[Prefix] = []
        self._following = False
        self._known: Routes | None = None

    def has_detours(self) -> bool:
        return bool([found for family in _FAMILIES for found in self._dump(family, PROTOCOL)])

    def read(self) -> Routes:
        """The static routes and the detours. From now on their changes are followed, until `stop_following`."""
        self._follow(True)
        if self._has_changed() or self._known is None:
            self._known = None
            if len(found := self._dump_all()) > LIMIT:
                raise OSError(errno.E2BIG, f"there are more than {LIMIT:,} static routes")
            routes = (route for route in map(self._decode, found) if route.prefix.destination != _LINK_LOCAL)
            self._known = by_prefix(routes)
        return self._known

    def survey(self) -> None:
        """Finds out which protocols have routes at all, so that the first `read` is quicker."""
        self._dump_all()

    def _dump_all(self) -> list[bytes]:
        """An IPv4 detour goes in front of its equals, so the detours come first."""
        found, unused = [], self._unused.now()
        for kind in itertools.product(_FAMILIES, (PROTOCOL, *_STATIC)):
            if kind not in unused and (routes := self._dump(*kind)):
                found += routes
            else:
                unused.add(kind)
        return found

    def read_with_defaults(self) -> Routes:
        """The static routes, and the default routes that the kernel prefers, even if a routing daemon made them."""
        preferred = [found[1] for family in _FAMILIES if (found := addresses.match_default(self._route, family))]
        return by_prefix([*(route for each in self.read().values() for route in each), *map(self._decode, preferred)])

    def stop_following(self) -> None:
        self._follow(False)
        self._has_changed()
        self._known = None

    def _follow(self, wanted: bool) -> None:
        option = c.NETLINK_ADD_MEMBERSHIP if wanted else c.NETLINK_DROP_MEMBERSHIP
        for group in _GROUPS if wanted != self._following else ():
            with suppress(OSError):  # nexthop objects came with Linux 5.3
                self.news.setsockopt(c.SOL_NETLINK, option, group)
        self._following = wanted

    def _has_changed(self) -> bool:
        changed = False
        for message in self._news.waiting():
            changed = True
            if message:
                self._look_for_displaced(message)
        return changed

    def _look_for_displaced(self, message: bytes) -> None:
        """`ip route del` and `ip route replace` take the first route that fits their words, which may be a detour."""
        length, kind, flags, _, sender = HEADER.unpack_from(message)
        replaces = kind == c.RTM_NEWROUTE and flags & c.NLM_F_REPLACE
        if (
            self._known
            and (replaces or kind == c.RTM_DELROUTE)
            and sender not in (0, self._route.socket.getsockname()[0])
        ):
            with suppress(OSError):
                route = self._decode(message[HEADER.size : length])
                detours = [each.metric for each in self._known.get(route.prefix, ()) if each.ours]
                if route.metric in detours and (replaces or route.ours):
                    self.displaced.append(route.prefix)

    def _dump(self, family: int, protocol: int) -> list[bytes]:
        """At most one route over the limit. The local table has only the host's own addresses."""
        found: list[bytes] = []
        for answer in self._answers(_ROUTE.pack(family, c.RT_TABLE_UNSPEC, protocol)):
            its_family, table, its_protocol = _ROUTE.unpack_from(answer)
            if (its_family, its_protocol) == (family, protocol) and table != c.RT_TABLE_LOCAL and len(found) <= LIMIT:
                found.append(answer)
        return found

    def _answers(self, request: bytes) -> Iterator[bytes]:
        try:
            yield from self._route.stream(c.RTM_GETROUTE, request, c.NLM_F_DUMP)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EAFNOSUPPORT):  # a kernel without IPv6
                raise

    def _decode(self, payload: bytes) -> Route:
        from oamstack.linux.netlink import route_messages

        return route_messages.decode(payload, PROTOCOL, self._read_nexthop)

    def _read_nexthop(self, number: int) -> bytes:
        return self._route.request(c.RTM_GETNEXTHOP, bytes(8) + attribute(c.NHA_ID, struct.pack("=I", number)))[0]

    def add(self, route: Route) -> None:
        """At metric 0 it goes in front of its equals. At any other it goes behind them, since they are preferred to
        the route that it stands in for."""
        from oamstack.linux.netlink import route_messages

        flags = c.NLM_F_ACK | c.NLM_F_CREATE | c.NLM_F_APPEND * bool(route.metric)
        self._route.request(c.RTM_NEWROUTE, route_messages.encode(route, PROTOCOL), flags)

    def delete(self, route: Route) -> None:
        from oamstack.linux.netlink import route_messages

        with suppress(ProcessLookupError):  # ESRCH: it has gone
            self._route.request(c.RTM_DELROUTE, route_messages.encode(route, PROTOCOL, to_delete=True))

    def close(self) -> None:
        for each in self._route, self._news, self._unused:
            each.close()
