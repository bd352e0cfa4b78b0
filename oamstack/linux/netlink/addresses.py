"""Reads the host's IP addresses, and what the default routes make of them."""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from oamstack.base.host import HostAddress, Route
from oamstack.linux.netlink import socket as netlink
from oamstack.linux.netlink.socket import Netlink, attribute, attributes

_GETADDR, _GETROUTE = 22, 26
_IFA_ADDRESS, _IFA_LOCAL = 1, 2
_DESTINATION, _DEVICE, _SOURCE = 1, 4, 7
_FIB_MATCH = 0x2000
_ADDRESS, _ROUTE = struct.Struct("=BBBBI"), struct.Struct("=BB6xI")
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


def _default_route(requests: Netlink, family: int) -> tuple[int, bytes]:
    """Its interface and its source address; 0 and empty without one."""

    def ask(packed: bytes, flags: int) -> bytes:
        question = _ROUTE.pack(family, 8 * len(packed), flags) + attribute(_DESTINATION, packed)
        return requests.request(_GETROUTE, question)[0]

    for text in _ELSEWHERE[family]:
        with suppress(OSError):
            if not _ROUTE.unpack_from(ask(packed := ip_address(text).packed, _FIB_MATCH))[1]:
                found = dict(attributes(ask(packed, 0), _ROUTE.size))
                return struct.unpack("=I", found.get(_DEVICE, bytes(4)))[0], found.get(_SOURCE, b"")
    return 0, b""


def read(requests: Netlink, device_of: Callable[[int], Device | None], vrfs: dict[int, str]) -> tuple[HostAddress, ...]:
    """Those of global scope come first. `vrfs` has the name of each VRF by its ifindex."""
    defaults = {family: _default_route(requests, family) for family in _ELSEWHERE}
    addresses = []
    for answer in requests.request(_GETADDR, bytes(_ADDRESS.size), netlink.DUMP):
        family, prefix, flags, scope, ifindex = _ADDRESS.unpack_from(answer)
        if family in defaults and (device := device_of(ifindex)):
            found = dict(attributes(answer, _ADDRESS.size))
            packed, (exit_device, source) = found.get(_IFA_LOCAL) or found[_IFA_ADDRESS], defaults[family]
            route = Route.SOURCE if packed == source else Route.SAME_DEVICE if ifindex == exit_device else Route.NONE
            vrf = vrfs.get(ifindex) or vrfs.get(device.master, "")
            addresses.append(
                HostAddress(ifindex, packed, prefix, device.names, device.up, flags, scope > 0, route, vrf)
            )
    return tuple(sorted(addresses, key=lambda address: address.scoped))
