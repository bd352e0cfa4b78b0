"""IP addresses as the MIBs write them, and a host's own from IP-MIB."""

from ipaddress import IPv6Address, ip_address

from oamstack.diagnostics.mapping.mibs.interfaces import MIB_2
from oamstack.diagnostics.mapping.model import Address, Oid
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology.entry import IP_SIZES

ADDRESS_LIMIT = 256  # of one table; a router may have thousands
_IP_AD_ENT_IF_INDEX, _IP_ADDRESS_IF_INDEX = (*MIB_2, 4, 20, 1, 2), (*MIB_2, 4, 34, 1, 3)
_IPV4 = 1


def address(family: int, octets: bytes) -> list[Address]:
    """The IP address, if it is one."""
    if IP_SIZES.get(family) != len(octets):
        return []
    found = ip_address(octets)
    return [(isinstance(found, IPv6Address) and found.ipv4_mapped) or found]


def indexed(index: Oid) -> list[Address]:
    """From a family, a length and the octets. Some agents leave out the length."""
    if len(index) < 2 or max(index[1:]) > 255:
        return []
    return address(index[0], bytes(index[2:])) or address(index[0], bytes(index[1:]))


async def own_addresses(walker: Walker) -> list[Address]:
    """From ipAddressTable, or else from the older table that has only IPv4."""
    indexes = list(await walker.column(_IP_ADDRESS_IF_INDEX, int, 2, most=ADDRESS_LIMIT))
    indexes = indexes or [(_IPV4, *old) for old in await walker.column(_IP_AD_ENT_IF_INDEX, int, most=ADDRESS_LIMIT)]
    return [found for index in indexes for found in indexed(index)]
