"""Turns the kernel's route and nexthop messages into `Route` and back, with pyroute2. Import it only when needed.

What a detour only copies stays in the kernel's own encoding: pyroute2 does not know every encapsulation and metric.
"""

import socket
import struct
from collections.abc import Iterable, Mapping
from ipaddress import ip_address
from typing import Any, NamedTuple, cast

from pyroute2.netlink import nla, nlmsg
from pyroute2.netlink.rtnl.rtmsg import nh, rtmsg_base

from oamstack.features.protection.routes import DETOUR, Network, NextHop, Prefix, Route
from oamstack.linux.netlink.constants import (
    NHA_ID,
    RT_SCOPE_NOWHERE,
    RT_SCOPE_SITE,
    RT_SCOPE_UNIVERSE,
    RT_TABLE_UNSPEC,
    RTA_NH_ID,
    RTM_GETNEXTHOP,
    RTN_THROW,
    RTN_UNICAST,
    RTN_UNSPEC,
    RTNH_F_DEAD,
    RTNH_F_LINKDOWN,
    RTNH_F_ONLINK,
)
from oamstack.linux.netlink.socket import HEADER, Netlink, attribute

_OF_NEXT_HOP = "RTA_GATEWAY", "RTA_VIA", "RTA_FLOW", "RTA_ENCAP_TYPE", "RTA_ENCAP"
_OF_ROUTE = "RTA_PREFSRC", "RTA_METRICS", "RTA_PREF"
_RANKS = {b"\1": -1, b"\3": 1}  # RTA_PREF: a router's high and low preference
_TICKS = 100  # in a second, as the kernel reports time
_ATTRIBUTES = (
    *((name, "cdata" if name in (*_OF_NEXT_HOP, *_OF_ROUTE) else kind) for name, kind in rtmsg_base.nla_map),
    *((f"RTA_{number}", "none") for number in range(len(rtmsg_base.nla_map), RTA_NH_ID)),
    ("RTA_NH_ID", "uint32"),
)
_GROUP_MEMBER = struct.Struct("=IB3x")  # struct nexthop_grp: id, and weight less one
Copied = tuple[int, tuple[tuple[str, bytes], ...]]  # a route's scope or a next hop's flags, and its attributes


# A subclass of pyroute2's `nh` or `rtmsg` would inherit their compiled attributes, once a program has used those.
class _NextHop(rtmsg_base, nla):  # type: ignore[misc]
    is_nla, cell_header, fields, nla_map = False, nh.cell_header, nh.fields, _ATTRIBUTES


class _Route(rtmsg_base, nlmsg):  # type: ignore[misc]
    nla_map = _ATTRIBUTES

    @staticmethod
    def get_nh(*_: object, **__: object) -> type[nla]:
        return _NextHop


class _NexthopObject(nlmsg):  # type: ignore[misc]
    """struct nhmsg, which pyroute2 0.9 lacks."""

    fields = ("family", "B"), ("scope", "B"), ("protocol", "B"), ("resvd", "B"), ("flags", "I")
    nla_map = (
        ("NHA_UNSPEC", "none"), ("NHA_ID", "uint32"), ("NHA_GROUP", "cdata"), ("NHA_GROUP_TYPE", "none"),
        ("NHA_BLACKHOLE", "none"), ("NHA_OIF", "uint32"), ("NHA_GATEWAY", "cdata"), ("NHA_ENCAP_TYPE", "cdata"),
        ("NHA_ENCAP", "cdata"),
    )  # fmt: skip


def _decoded(kind: type[nlmsg], payload: bytes) -> Any:
    message = kind(HEADER.pack(HEADER.size + len(payload), 0, 0, 0, 0) + payload)
    message.decode()
    return message


def _attributes(message: Any) -> dict[str, Any]:
    return {attribute[0]: attribute[1] for attribute in message["attrs"]}


def _copied(found: Mapping[str, Any], names: Iterable[str]) -> tuple[tuple[str, bytes], ...]:
    return tuple((name, bytes(found[name])) for name in names if found.get(name))


def _next_hop(ifindex: int, flags: int, found: Mapping[str, Any], weight: int = 1) -> NextHop:
    attributes = flags & RTNH_F_ONLINK, _copied(found, _OF_NEXT_HOP)
    return NextHop(ifindex, attributes, weight, bool(flags & RTNH_F_DEAD), bool(flags & RTNH_F_LINKDOWN))


def _of_object(number: int, family: int, netlink: Netlink, weight: int = 1) -> list[NextHop]:
    """The next hops of a nexthop object or group. A route has them itself unless nexthop_compat_mode is off."""
    try:
        (answer,) = netlink.request(RTM_GETNEXTHOP, bytes(8) + attribute(NHA_ID, struct.pack("=I", number)))
    except FileNotFoundError:  # it has just been deleted, and its routes with it
        return [NextHop(0, dead=True)]
    message = _decoded(_NexthopObject, answer)
    found = {name.replace("NHA_", "RTA_"): value for name, value in _attributes(message).items()}
    if group := found.get("RTA_GROUP"):
        members = _GROUP_MEMBER.iter_unpack(group)
        return [hop for each, weight in members for hop in _of_object(each, family, netlink, weight + 1)]
    if message["family"] != family and found.get("RTA_GATEWAY"):
        found["RTA_VIA"] = struct.pack("=H", message["family"]) + found.pop("RTA_GATEWAY")
    return [_next_hop(found["RTA_OIF"], message["flags"], found, weight)] if "RTA_OIF" in found else []


def _network(address: str | None, length: int, ipv6: bool) -> Network:
    return Network(ip_address(address).packed if address else bytes(16 if ipv6 else 4), length)


class Decoded(NamedTuple):
    """Among IPv6 routes of one metric the kernel prefers the lowest `rank`. `expires_in` is in seconds, and negative
    for a route that has expired and is still listed."""

    route: Route
    rank: int
    expires_in: float | None


def decode(payload: bytes, netlink: Netlink) -> Decoded:
    """`netlink` is for reading the nexthop object that a route names."""
    message = _decoded(_Route, payload)
    found, ipv6 = _attributes(message), message["family"] == socket.AF_INET6
    if message["type"] != RTN_UNICAST:
        hops = []
    elif "RTA_MULTIPATH" in found:
        hops = [
            _next_hop(hop["oif"], hop["flags"], _attributes(hop), hop["hops"] + 1) for hop in found["RTA_MULTIPATH"]
        ]
    elif "RTA_OIF" in found:
        hops = [_next_hop(found["RTA_OIF"], message["flags"], found)]
    else:
        hops = _of_object(found["RTA_NH_ID"], message["family"], netlink) if "RTA_NH_ID" in found else []
    prefix = Prefix(
        found.get("RTA_TABLE", message["table"]),
        _network(found.get("RTA_DST"), message["dst_len"], ipv6),
        _network(found.get("RTA_SRC"), message["src_len"], ipv6) if message["src_len"] else None,
        message["tos"],
    )
    scope = RT_SCOPE_UNIVERSE if message["scope"] == RT_SCOPE_SITE else message["scope"]  # see `_scope`
    attributes = (scope, _copied(found, _OF_ROUTE)) if hops else ()
    metric, throws = found.get("RTA_PRIORITY", 0), message["type"] == RTN_THROW
    ticks = found["RTA_CACHEINFO"]["rta_expires"] if "RTA_CACHEINFO" in found else 0
    return Decoded(
        Route(prefix, metric, tuple(hops), message["proto"], attributes, throws),
        _RANKS.get(bytes(found.get("RTA_PREF", b"")), 0),
        ticks / _TICKS if ticks else None,
    )


def _scope(route: Route, copied: int) -> int:
    """For the host's own packets the kernel picks among IPv4 default routes of one metric and scope, by which gateway
    it has heard from last (fib_select_default). So a detour that shares its metric gets a scope of its own."""
    shares_metric = not (route.prefix.ipv6 or route.prefix.destination.length or route.metric)
    return RT_SCOPE_SITE if shares_metric and copied == RT_SCOPE_UNIVERSE else copied


def _detour(route: Route, kind: int, scope: int, attributes: Iterable[tuple[str, object]], flags: int = 0) -> bytes:
    prefix, message = route.prefix, _Route()
    message["family"], message["tos"] = socket.AF_INET6 if prefix.ipv6 else socket.AF_INET, prefix.tos
    message["table"], message["proto"], message["type"] = RT_TABLE_UNSPEC, DETOUR, kind
    message["scope"], message["flags"] = scope, flags
    message["attrs"] = [("RTA_TABLE", prefix.table), ("RTA_PRIORITY", route.metric), *attributes]
    for name, field, network in ("RTA_DST", "dst_len", prefix.destination), ("RTA_SRC", "src_len", prefix.source):
        if network and network.length:
            message[field] = network.length
            message["attrs"].append((name, str(ip_address(network.address))))
    message.encode()
    return bytes(message.data[HEADER.size :])


def to_add(route: Route) -> bytes:
    """The payload that adds a detour."""
    if route.throws:
        return _detour(route, RTN_THROW, RT_SCOPE_UNIVERSE, ())
    scope, copied = cast(Copied, route.attributes)
    hops = [(hop, *cast(Copied, hop.attributes)) for hop in route.next_hops]
    if len(hops) == 1:
        hop, flags, own = hops[0]
        return _detour(route, RTN_UNICAST, _scope(route, scope), [*copied, ("RTA_OIF", hop.ifindex), *own], flags)
    paths = [{"flags": f, "hops": hop.weight - 1, "oif": hop.ifindex, "attrs": [*own]} for hop, f, own in hops]
    return _detour(route, RTN_UNICAST, scope, [*copied, ("RTA_MULTIPATH", paths)])


def to_delete(route: Route) -> list[bytes]:
    """The payloads that delete a detour. IPv6 gets one for each next hop: another program's route may have joined the
    detour, and is then listed as one of its next hops. The kernel deletes only those that have our protocol."""
    if not (route.prefix.ipv6 and route.next_hops):
        return [_detour(route, RTN_UNSPEC, RT_SCOPE_NOWHERE, ())]
    payloads = []
    for hop in route.next_hops:
        gateway = [each for each in cast(Copied, hop.attributes)[1] if each[0] == "RTA_GATEWAY"]
        payloads.append(_detour(route, RTN_UNSPEC, RT_SCOPE_NOWHERE, [("RTA_OIF", hop.ifindex), *gateway]))
    return payloads
