"""IP-MIB (RFC 4293), read-only: the host's addresses, by which a manager matches it with what its neighbours say."""

from collections.abc import Callable
from operator import attrgetter

from oamstack.base.host import AddressFlag, HostAddress
from oamstack.northbound.snmp import inet
from oamstack.northbound.snmp.objects import Column, Context, Module, Rows, Table
from oamstack.northbound.snmp.rows import MappedRows, sized
from oamstack.northbound.snmp.syntax import INTERFACE_INDEX, IP_ADDRESS, ROW_POINTER, Oid, enumerated, oid

_NAME = "IP-MIB"
_IP = oid("1.3.6.1.2.1.4")
_PREFIX_ORIGIN_COLUMN = (*_IP, 32, 1, 5)
_ORIGIN = enumerated({1: "other", 2: "manual", 4: "dhcp", 5: "linklayer", 6: "random"}).convention(
    _NAME, "IpAddressOriginTC", "Where an address comes from."
)
_PREFIX_ORIGIN = enumerated({1: "other", 2: "manual", 3: "wellknown", 4: "dhcp", 5: "routeradv"}).convention(
    _NAME, "IpAddressPrefixOriginTC", "Where a prefix comes from."
)
_STATUSES = "preferred deprecated invalid inaccessible unknown tentative duplicate optimistic"
_STATUS = enumerated(dict(enumerate(_STATUSES.split(), 1))).convention(
    _NAME, "IpAddressStatusTC", "Whether an address can be used."
)
_BY_FLAG = {AddressFlag.DUPLICATE: 7, AddressFlag.OPTIMISTIC: 8, AddressFlag.TENTATIVE: 6, AddressFlag.DEPRECATED: 2}


def _rows(index_of: Callable[[HostAddress], Oid]) -> Callable[[Context], Rows[HostAddress]]:
    """Sorted once for each state of the host. Of two addresses with one index the first counts, and an empty index
    leaves one out."""

    def rows(context: Context) -> Rows[HostAddress]:
        addresses, kept = context.node.host.addresses, context.agent.setdefault("address rows", {})
        if index_of not in kept or kept[index_of][0] is not addresses:
            by_index = {index: found for found in reversed(addresses) if (index := index_of(found))}
            kept[index_of] = addresses, MappedRows(by_index)
        found: Rows[HostAddress] = kept[index_of][1]
        return found

    return rows


def _is_link_local(address: HostAddress) -> bool:
    return len(address.packed) == 16 and address.packed[0] == 0xFE and address.packed[1] & 0xC0 == 0x80


def _mask(address: HostAddress) -> int:
    bits = 8 * len(address.packed)
    return (1 << bits) - (1 << bits - address.prefix)


def _address_index(address: HostAddress) -> Oid:
    """A link-local address has its interface as its zone, since another may have it too."""
    octets = address.packed + (address.ifindex.to_bytes(4) if _is_link_local(address) else b"")
    return inet.TYPE_BY_SIZE[len(octets)], *sized(octets)


def _prefix_index(address: HostAddress) -> Oid:
    prefix = (int.from_bytes(address.packed) & _mask(address)).to_bytes(len(address.packed))
    return address.ifindex, inet.TYPE_BY_SIZE[len(prefix)], *sized(prefix), address.prefix


def _origins(address: HostAddress) -> tuple[int, int]:
    """Of the address and of its prefix. The kernel does not record them, so they follow from its lifetime."""
    if _is_link_local(address):
        return 5, 3
    if address.flags & AddressFlag.PERMANENT:
        return 2, 2
    if len(address.packed) == 4 or address.prefix == 128:
        return 4, 4
    return 6 if address.flags & AddressFlag.TEMPORARY else 5, 5


def _status(address: HostAddress) -> int:
    return next((status for flag, status in _BY_FLAG.items() if address.flags & flag), 1 if address.up else 4)


_IPV4_TABLE = Table[HostAddress](
    (*_IP, 20),
    "ipAddrTable",
    "The host's IPv4 addresses, for managers that do not read ipAddressTable.",
    ["ipAdEntAddr"],
    _rows(lambda found: tuple(found.packed) if len(found.packed) == 4 else ()),
    [
        Column(1, "ipAdEntAddr", IP_ADDRESS, "The address.", attrgetter("packed")),
        Column(2, "ipAdEntIfIndex", INTERFACE_INDEX, "Its interface.", attrgetter("ifindex")),
        Column(3, "ipAdEntNetMask", IP_ADDRESS, "Its network's mask.", lambda found: _mask(found).to_bytes(4)),
    ],
)
_PREFIX_TABLE = Table[HostAddress](
    (*_IP, 32),
    "ipAddressPrefixTable",
    "The networks of the host's addresses.",
    ["ipAddressPrefixIfIndex", "ipAddressPrefixType", "ipAddressPrefixPrefix", "ipAddressPrefixLength"],
    _rows(_prefix_index),
    [
        Column(1, "ipAddressPrefixIfIndex", INTERFACE_INDEX, "The interface."),
        Column(2, "ipAddressPrefixType", inet.ADDRESS_TYPE, "The version of IP."),
        Column(3, "ipAddressPrefixPrefix", inet.ADDRESS, "The network."),
        Column(4, "ipAddressPrefixLength", inet.PREFIX_LENGTH, "Its length."),
        Column(5, "ipAddressPrefixOrigin", _PREFIX_ORIGIN, "Where it comes from.", lambda found: _origins(found)[1]),
    ],
)
_TABLE = Table[HostAddress](
    (*_IP, 34),
    "ipAddressTable",
    "The host's addresses, also those of interfaces that ifTable leaves out.",
    ["ipAddressAddrType", "ipAddressAddr"],
    _rows(_address_index),
    [
        Column(1, "ipAddressAddrType", inet.ADDRESS_TYPE, "The version of IP; ipv6z for a link-local address."),
        Column(2, "ipAddressAddr", inet.ADDRESS, "The address."),
        Column(3, "ipAddressIfIndex", INTERFACE_INDEX, "Its interface.", attrgetter("ifindex")),
        Column(
            4, "ipAddressType", enumerated({1: "unicast", 2: "anycast", 3: "broadcast"}), "Always unicast.", lambda _: 1
        ),
        Column(
            5,
            "ipAddressPrefix",
            ROW_POINTER,
            "Its row of ipAddressPrefixTable.",
            lambda found: _PREFIX_ORIGIN_COLUMN + _prefix_index(found),
        ),
        Column(6, "ipAddressOrigin", _ORIGIN, "Manual unless it has a lifetime.", lambda found: _origins(found)[0]),
        Column(7, "ipAddressStatus", _STATUS, "Inaccessible while its interface is down.", _status),
    ],
)

MODULE = Module(
    _NAME,
    "ipMIB",
    oid("1.3.6.1.2.1.48"),
    "The host's IP addresses.",
    [_IPV4_TABLE, _PREFIX_TABLE, _TABLE],
    nodes={"ip": _IP},
    in_master=True,
)
