"""Turns the kernel's route and nexthop messages into `Route` and back, with pyroute2. Import it only when needed.

What a detour only copies stays in the kernel's own encoding: pyroute2 does not know every encapsulation and metric.
"""

import socket
import struct
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

from pyroute2.netlink import nla, nlmsg
from pyroute2.netlink.rtnl.rtmsg import nh, rtmsg

from oamstack.features.protection.routes import NextHop, Prefix, Route
from oamstack.linux.netlink.constants import (
    RT_SCOPE_NOWHERE,
    RT_TABLE_UNSPEC,
    RTN_UNICAST,
    RTNH_F_DEAD,
    RTNH_F_LINKDOWN,
    RTNH_F_ONLINK,
)
from oamstack.linux.netlink.socket import HEADER

_OF_NEXT_HOP = "RTA_GATEWAY", "RTA_VIA", "RTA_FLOW", "RTA_ENCAP_TYPE", "RTA_ENCAP"
_OF_ROUTE = "RTA_PREFSRC", "RTA_METRICS", "RTA_PREF"
_RTA_NH_ID = 30
_ATTRIBUTES = (
    *((name, "cdata" if name in (*_OF_NEXT_HOP, *_OF_ROUTE) else kind) for name, kind in rtmsg.nla_map),
    *((f"RTA_{number}", "none") for number in range(len(rtmsg.nla_map), _RTA_NH_ID)),
    ("RTA_NH_ID", "uint32"),
)
_GROUP_MEMBER = struct.Struct("=IBB2x")  # struct nexthop_grp: id, weight less one, and its high octet
Copied = tuple[int, tuple[tuple[str, bytes], ...]]  # a route's scope or a next hop's flags, and its attributes


class _NextHop(nh):  # type: ignore[misc]
    nla_map = _ATTRIBUTES


class _Route(rtmsg):  # type: ignore[misc]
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


def _of_object(number: int, family: int, read_object: Callable[[int], bytes], weight: int = 1) -> list[NextHop]:
    """The next hops of a nexthop object or group. A route has them itself unless nexthop_compat_mode is off."""
    message = _decoded(_NexthopObject, read_object(number))
    found = {name.replace("NHA_", "RTA_"): value for name, value in _attributes(message).items()}
    if group := found.get("RTA_GROUP"):
        members = _GROUP_MEMBER.iter_unpack(group)
        return [hop for each, low, high in members for hop in _of_object(each, family, read_object, low + 1)]
    if message["family"] != family and found.get("RTA_GATEWAY"):
        found["RTA_VIA"] = struct.pack("=H", message["family"]) + found.pop("RTA_GATEWAY")
    return [_next_hop(found["RTA_OIF"], message["flags"], found, weight)] if "RTA_OIF" in found else []


def _network(address: str | None, length: int, ipv6: bool) -> str:
    return f"{address or ('::' if ipv6 else '0.0.0.0')}/{length}"


def decode(payload: bytes, ours: int, read_object: Callable[[int], bytes]) -> Route:
    """`ours` is the protocol of the detours. `read_object` gives the message of a nexthop object by its ID."""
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
        hops = _of_object(found["RTA_NH_ID"], message["family"], read_object) if "RTA_NH_ID" in found else []
    prefix = Prefix(
        ipv6,
        found.get("RTA_TABLE", message["table"]),
        _network(found.get("RTA_DST"), message["dst_len"], ipv6),
        _network(found.get("RTA_SRC"), message["src_len"], ipv6) if message["src_len"] else "",
        message["tos"],
    )
    attributes = message["scope"], _copied(found, _OF_ROUTE)
    return Route(prefix, found.get("RTA_PRIORITY", 0), tuple(hops), attributes, message["proto"] == ours)


def encode(route: Route, protocol: int, *, to_delete: bool = False) -> bytes:
    """The payload that adds the route, or deletes the one of that prefix, metric and protocol."""
    prefix, (scope, copied) = route.prefix, cast(Copied, route.attributes)
    message = _Route()
    message["family"], message["tos"] = socket.AF_INET6 if prefix.ipv6 else socket.AF_INET, prefix.tos
    message["table"], message["proto"], message["type"] = RT_TABLE_UNSPEC, protocol, RTN_UNICAST
    message["scope"] = RT_SCOPE_NOWHERE if to_delete else scope
    attributes: list[tuple[str, object]] = [("RTA_TABLE", prefix.table), ("RTA_PRIORITY", route.metric)]
    for name, field, network in ("RTA_DST", "dst_len", prefix.destination), ("RTA_SRC", "src_len", prefix.source):
        address, _, length = network.partition("/")
        message[field] = int(length or 0)
        attributes += [(name, address)] * bool(message[field])
    if not to_delete:
        hops = [(hop, *cast(Copied, hop.attributes)) for hop in route.next_hops]
        attributes += copied
        if len(hops) == 1:
            hop, message["flags"], own = hops[0]
            attributes += [("RTA_OIF", hop.ifindex), *own]
        else:
            paths = [{"flags": f, "hops": hop.weight - 1, "oif": hop.ifindex, "attrs": [*own]} for hop, f, own in hops]
            attributes.append(("RTA_MULTIPATH", paths))
    message["attrs"] = attributes
    message.encode()
    return bytes(message.data[HEADER.size :])
