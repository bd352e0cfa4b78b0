"""Reads the host's IP addresses, and what the default routes make of them."""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from oamstack.base.host import HostAddress, Route
from oamstack.linux.netlink.constants import (
    IFA_ADDRESS,
    IFA_LOCAL,
    NLM_F_DUMP,
    RT_SCOPE_UNIVERSE,
    RTA_DST,
    RTA_OIF,
    RTA_PREFSRC,
    RTM_F_FIB_MATCH,
    RTM_F_LOOKUP_TABLE,
    RTM_GETADDR,
    RTM_GETROUTE,
)
from oamstack.linux.netlink.socket import Netlink, attribute, attributes

_IFADDRMSG, _RTMSG = struct.Struct("=BBBBI"), struct.Struct("=BB6xI")
# A router's table is too long to dump, so the kernel is asked how it would reach these. Nothing is sent.
_ELSEWHERE: dict[int, tuple[str, ...]] = {
    socket.AF_INET: ("203.0.113.77", "198.51.100.77", "198.18.0.77", "240.0.0.77"),
    socket.AF_INET6: ("2001:db8:ffff::77", "3fff:fff::77", "4000::77"),
}


class Device(NamedTuple):
    """What an address needs to know of its interface."""

    names: tuple[str, ...]
    up: bool
    master: int


def look_up(requests: Netlink, family: int, address: bytes, flags: int = 0) -> bytes:
    question = _RTMSG.pack(family, 8 * len(address), flags) + attribute(RTA_DST, address)
    return requests.request(RTM_GETROUTE, question)[0]


def match_default(requests: Netlink, family: int) -> tuple[bytes, bytes] | None:
    """An address that the family's default route serves, and that route's message. None without such a route."""
    flags = RTM_F_FIB_MATCH | RTM_F_LOOKUP_TABLE * (family == socket.AF_INET)  # or IPv4 would always name table main
    for text in _ELSEWHERE[family]:
        with suppress(OSError):
            route = look_up(requests, family, packed := ip_address(text).packed, flags)
            if not _RTMSG.unpack_from(route)[1]:
                return packed, route
    return None


def _default_route(requests: Netlink, family: int) -> tuple[int, bytes]:
    """The ifindex and the source address of the family's default route; 0 and empty without one."""
    with suppress(OSError):
        if matched := match_default(requests, family):
            found = dict(attributes(look_up(requests, family, matched[0]), _RTMSG.size))
            return struct.unpack("=I", found.get(RTA_OIF, bytes(4)))[0], found.get(RTA_PREFSRC, b"")
    return 0, b""


def read(requests: Netlink, device_of: Callable[[int], Device | None], vrfs: dict[int, str]) -> tuple[HostAddress, ...]:
    """The host's IP addresses, those of global scope first. `vrfs` has the name of each VRF by its ifindex."""
    defaults = {family: _default_route(requests, family) for family in _ELSEWHERE}
    addresses = []
    for answer in requests.request(RTM_GETADDR, bytes(_IFADDRMSG.size), NLM_F_DUMP):
        family, prefix, flags, scope, ifindex = _IFADDRMSG.unpack_from(answer)
        if family in defaults and (device := device_of(ifindex)):
            found = dict(attributes(answer, _IFADDRMSG.size))
            packed, (exit_device, source) = found.get(IFA_LOCAL) or found[IFA_ADDRESS], defaults[family]
            route = Route.SOURCE if packed == source else Route.SAME_DEVICE if ifindex == exit_device else Route.NONE
            scoped = scope != RT_SCOPE_UNIVERSE
            vrf = vrfs.get(ifindex) or vrfs.get(device.master, "")
            addresses.append(HostAddress(ifindex, packed, prefix, device.names, device.up, flags, scoped, route, vrf))
    return tuple(sorted(addresses, key=lambda address: address.scoped))
