"""What the host knows of its IP addresses and its hardware."""

from enum import IntEnum, IntFlag
from ipaddress import ip_address
from typing import NamedTuple


class AddressFlag(IntFlag):
    """The kernel's IFA_F_ flags. TEMPORARY is for IPv6; on IPv4 that bit marks a secondary address."""

    TEMPORARY = 0x01
    OPTIMISTIC = 0x04
    DUPLICATE = 0x08
    DEPRECATED = 0x20
    TENTATIVE = 0x40
    PERMANENT = 0x80


class Route(IntEnum):
    """What an address has to do with the default route of its family, the closest first."""

    SOURCE = 0
    SAME_DEVICE = 1
    NONE = 2


class HostAddress(NamedTuple):
    """An address on any interface, Ethernet or not. `names` are the interface's name and altnames, `up` is whether
    that has carrier, and `vrf` is the name of its VRF. `scoped` is set if it is for one link or this host alone."""

    ifindex: int
    packed: bytes
    prefix: int = 0
    names: tuple[str, ...] = ()
    up: bool = True
    flags: int = AddressFlag.PERMANENT
    scoped: bool = False
    route: Route = Route.NONE
    vrf: str = ""


class Hardware(NamedTuple):
    """Each is empty if the firmware does not tell."""

    vendor: str = ""
    model: str = ""
    serial: str = ""


def is_routable(packed: bytes) -> bool:
    """Whether a manager on another network could send to such an address."""
    address = ip_address(packed)
    special = address.is_unspecified or address.is_loopback or address.is_link_local or address.is_multicast
    return not special and packed != b"\xff" * 4
