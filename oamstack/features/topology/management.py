"""Which of the host's addresses LLDP offers to a manager."""

import fnmatch
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from oamstack.base.host import AddressFlag, HostAddress, Route, is_routable
from oamstack.base.text import printable
from oamstack.config.model import Snmp, split_address
from oamstack.features.topology.entry import IP_SIZES
from oamstack.wire.lldpdu import ManagementAddress

_IF_INDEX = 2  # LldpManAddrIfSubtype
# Where container and virtual machine managers put the networks that end in this host.
_INNER = (
    *("docker*", "br-" + "[0-9a-f]" * 12, "podman*", "cni*", "flannel*", "cali*", "cilium_*", "kube-*"),
    *("virbr*", "lxcbr*", "lxdbr*", "incusbr*", "vboxnet*", "vmnet*"),
)


def choose(
    addresses: Iterable[HostAddress], patterns: Sequence[str], snmp: Snmp, is_closed: Callable[[int], bool]
) -> tuple[ManagementAddress, ...]:
    """At most one of each family. `is_closed` tells by its ifindex a bridge that has no way out of the host."""
    wanted = [pattern for pattern in patterns if pattern[:1] != "!"]
    barred = [pattern[1:] for pattern in patterns if pattern[:1] == "!"]
    usable = [found for found in addresses if _is_usable(found) and not any(_matches(p, found) for p in barred)]
    if wanted:
        ranked = sorted(usable, key=_rank)
        offered = [found for pattern in wanted for found in ranked if _matches(pattern, found)]
    else:
        listened = _listened(snmp)
        named = {address.packed for address in listened}
        outward = [found for found in usable if found.packed in named or not _is_inner(found, is_closed)]
        offered = sorted(_served(outward, listened, snmp), key=lambda found: (found.packed not in named, _rank(found)))
    firsts = {family: next((a for a in offered if len(a.packed) == size), None) for family, size in IP_SIZES.items()}
    return tuple(ManagementAddress(family, a.packed, _IF_INDEX, a.ifindex) for family, a in firsts.items() if a)


def _is_usable(address: HostAddress) -> bool:
    unfit = AddressFlag.TENTATIVE | AddressFlag.DUPLICATE | AddressFlag.TEMPORARY * (len(address.packed) == 16)
    return not address.scoped and address.up and not address.flags & unfit and is_routable(address.packed)


def _rank(address: HostAddress) -> tuple[object, ...]:
    return bool(address.flags & AddressFlag.DEPRECATED), address.route, address.ifindex


def _is_named(address: HostAddress, pattern: str) -> bool:
    return any(fnmatch.fnmatchcase(printable(name), pattern) for name in address.names)


def _matches(pattern: str, address: HostAddress) -> bool:
    try:
        return ip_address(address.packed) in ip_network(pattern, strict=False)
    except ValueError:
        return pattern == address.vrf or _is_named(address, pattern)


def _is_inner(address: HostAddress, is_closed: Callable[[int], bool]) -> bool:
    if address.route is not Route.NONE:
        return False
    return any(_is_named(address, pattern) for pattern in _INNER) or is_closed(address.ifindex)


def _listened(snmp: Snmp) -> list[IPv4Address | IPv6Address]:
    found = []
    for text in snmp.listen:
        with suppress(ValueError):  # a host name
            found.append(ip_address(split_address(text)[0]))
    return found


def _served(addresses: list[HostAddress], listened: list[IPv4Address | IPv6Address], snmp: Snmp) -> list[HostAddress]:
    """Those that the agent answers on. All of them, if it is not known where a manager is answered."""
    if snmp.agentx or not listened or len(listened) < len(snmp.listen):
        return addresses
    if not (public := [address for address in listened if not address.is_loopback]):
        sizes = {len(address.packed) for address in listened}
        return [found for found in addresses if len(found.packed) in sizes] or addresses
    named = {address.packed for address in public}
    return [
        found
        for found in addresses
        if named & {found.packed, bytes(len(found.packed))} and snmp.device in (found.vrf, *found.names)
    ]
