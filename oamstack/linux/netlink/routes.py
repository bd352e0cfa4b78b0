"""Follows the routes that concern a hold, and adds and deletes our detours."""

import math
import socket
import time
from collections.abc import Collection
from contextlib import suppress

from oamstack.features.protection.routes import DETOUR, STATIC, Network, Prefix, Route, Routing
from oamstack.linux import bpf
from oamstack.linux.netlink import constants as c
from oamstack.linux.netlink import route_dump
from oamstack.linux.netlink.route_dump import FAMILIES, ROUTE, RouteDump
from oamstack.linux.netlink.socket import HEADER, Netlink

# IPv4 routes go without a word when their link or address does.
_GROUPS = (
    c.RTNLGRP_IPV4_ROUTE, c.RTNLGRP_IPV6_ROUTE, c.RTNLGRP_IPV4_RULE, c.RTNLGRP_IPV6_RULE, c.RTNLGRP_NEXTHOP,
    c.RTNLGRP_LINK, c.RTNLGRP_IPV4_IFADDR,
)  # fmt: skip
# After a reading, a routing daemon's changes wait so many times as long as that took; and longer if no route at all
# leads through the devices, as with a spare port that has no cable.
_REST, _REST_IF_UNUSED = 20, 200
_STATIC_NEWS = bpf.routes_of((c.RTM_NEWROUTE, c.RTM_DELROUTE), (*STATIC, DETOUR))
_DEFAULTS = Network(bytes(4), 0), Network(bytes(16), 0)


def load_codec() -> None:
    """Pays for pyroute2's import now, so that the first hold need not."""
    from oamstack.linux.netlink import route_messages  # noqa: F401


class RouteTable:
    """Each method blocks, and raises OSError. `news` is readable when `read` would give something new.

    `displaced` has the prefixes whose detour another program deleted or replaced, for the owner to report and clear.
    """

    def __init__(self) -> None:
        self._route, self._questions, self._news, self._all_news = (Netlink(c.NETLINK_ROUTE) for _ in range(4))
        self._all_news.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)  # it only tells that there is news
        with suppress(OSError):  # before Linux 4.20 the kernel filters no dump
            self._route.socket.setsockopt(c.SOL_NETLINK, c.NETLINK_GET_STRICT_CHK, 1)
        self.news = self._news.socket
        self.displaced: list[Prefix] = []
        self._following = False
        self._known: Routing | None = None
        self._devices: set[int] = set()
        self._surveyed: set[Network] = set(_DEFAULTS)
        self._needed: set[Network] = set()
        self._added: set[Prefix] = set()
        self._rest_until = 0.0

    def has_detours(self) -> bool:
        dumps = [list(route_dump.answers(self._route, c.RTM_GETROUTE, family, DETOUR)) for family in FAMILIES]
        return any(ROUTE.unpack_from(answer)[3] == DETOUR for dump in dumps for answer in dump)

    def survey(self, devices: Collection[int]) -> None:
        """Finds the static routes through those devices, so that a `read` for them needs one dump and not two."""
        self._surveyed |= RouteDump(self._route, self._questions, devices, ()).needed

    def read(self, devices: Collection[int]) -> Routing:
        """What concerns those devices, and the default routes. Changes are followed from now on, until
        `stop_following`."""
        self._follow(True)
        changed, resting = self._has_changed() or self._devices != set(devices), time.monotonic() < self._rest_until
        if not resting:
            bpf.attach(self.news, bpf.EVERYTHING)
            changed |= bool(list(self._all_news.waiting()))
        if changed or self._known is None or self._known.stale_at <= time.monotonic():
            self._known, self._devices, resting = None, set(devices), True
            self._known = self._dump()
        stale_at = min(self._known.stale_at, self._rest_until if resting else math.inf)
        return self._known._replace(stale_at=stale_at, added=self._added)

    def _dump(self) -> Routing:
        """A route that comes during the second dump brings news, and so another reading."""
        bpf.attach(self.news, _STATIC_NEWS)
        list(self._all_news.waiting())
        began, expected = time.monotonic(), self._surveyed | self._needed
        dump = RouteDump(self._route, self._questions, self._devices, expected)
        if not dump.needed <= expected:
            dump = RouteDump(self._route, self._questions, self._devices, expected | dump.needed)
        self._needed, routing, now = dump.needed, dump.routing(), time.monotonic()
        self._rest_until = now + (now - began) * (_REST if dump.needed or routing.others else _REST_IF_UNUSED)
        return routing

    def stop_following(self) -> None:
        self._follow(False)
        self._has_changed()
        self._known = None
        self._added.clear()

    def _follow(self, wanted: bool) -> None:
        option = c.NETLINK_ADD_MEMBERSHIP if wanted else c.NETLINK_DROP_MEMBERSHIP
        for group in _GROUPS if wanted != self._following else ():
            with suppress(OSError):  # nexthop objects came with Linux 5.3
                for each in self._news, self._all_news:
                    each.socket.setsockopt(c.SOL_NETLINK, option, group)
        self._following = wanted

    def _has_changed(self) -> bool:
        changed = False
        for message in self._news.waiting():
            changed = True
            if message and self._known:
                self._look_for_displaced(message, self._known)
        return changed

    def _look_for_displaced(self, message: bytes, known: Routing) -> None:
        """`ip route del` and `ip route replace` take the first route that fits their words, which may be a detour."""
        length, kind, flags, _, sender = HEADER.unpack_from(message)
        if kind not in (c.RTM_NEWROUTE, c.RTM_DELROUTE) or sender in (0, self._route.socket.getsockname()[0]):
            return
        protocol = ROUTE.unpack_from(message, HEADER.size)[3]
        if protocol == DETOUR if kind == c.RTM_DELROUTE else protocol in STATIC and flags & c.NLM_F_REPLACE:
            from oamstack.linux.netlink import route_messages

            with suppress(OSError):
                route = route_messages.decode(message[HEADER.size : length], self._questions).route
                if any(each.ours and each.metric == route.metric for each in known.routes.get(route.prefix, ())):
                    self.displaced.append(route.prefix)

    def add(self, route: Route) -> None:
        """In IPv4 a detour with metric 0 goes in front of its equals, and any other behind them. In IPv6 it must have
        no equal, or the two would become one multipath route. A route that is in the way shows at the next `read`."""
        from oamstack.linux.netlink import route_messages

        place = c.NLM_F_EXCL if route.prefix.ipv6 else c.NLM_F_APPEND if route.metric else 0
        with suppress(FileExistsError):
            self._route.request(c.RTM_NEWROUTE, route_messages.to_add(route), c.NLM_F_ACK | c.NLM_F_CREATE | place)
            self._added.add(route.prefix)

    def delete(self, route: Route) -> None:
        from oamstack.linux.netlink import route_messages

        for payload in route_messages.to_delete(route):
            with suppress(ProcessLookupError):  # ESRCH: it has gone
                self._route.request(c.RTM_DELROUTE, payload)
        self._added.discard(route.prefix)

    def close(self) -> None:
        for each in self._route, self._questions, self._news, self._all_news:
            each.close()
