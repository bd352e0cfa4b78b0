"""What this host says of itself."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from oamstack.base.interface import Interface
from oamstack.topology.entry import ALL_802, ID_SIZE, IP_SIZES
from oamstack.wire.lldpdu import Capabilities, Capability, Identifier, Lldpdu, ManagementAddress, PortSubtype

_IF_INDEX = 2  # LldpManAddrIfSubtype
_LOCALLY_ADMINISTERED = 2


@dataclass(frozen=True, slots=True)
class LocalSystem:
    chassis: Identifier
    name: bytes
    description: bytes
    capabilities: Capabilities
    addresses: tuple[ManagementAddress, ...]
    ttl: int

    def lldpdu(self, interface: Interface, source: bytes) -> Lldpdu:
        return Lldpdu(
            source,
            self.chassis,
            port_id(interface),
            self.ttl,
            octets(interface.name),
            self.name,
            self.description,
            self.capabilities,
            self.addresses,
        )


def octets(text: str) -> bytes:
    """As a text TLV holds it: at most 255 octets, and no half of a character."""
    whole = text.encode(errors="surrogateescape")
    return whole if len(whole) <= 255 else whole[:255].decode(errors="ignore").encode()


def port_id(interface: Interface) -> Identifier:
    """RFC 2922 identifies a port by its ifAlias. Most Linux ports have none, and go by their name."""
    if 0 < len(interface.alias) <= ID_SIZE:
        return Identifier(PortSubtype.INTERFACE_ALIAS, interface.alias)
    return Identifier(PortSubtype.INTERFACE_NAME, octets(interface.name))


def chassis_mac(interfaces: Iterable[Interface]) -> bytes | None:
    """The address most likely to be the same after a reboot, and on no other host: a vendor's, on hardware."""
    ranked = ((bool(found.kind), found.mac[0] & _LOCALLY_ADMINISTERED, found.mac) for found in interfaces)
    return min((rank for rank in ranked if any(rank[2])), default=(None,))[-1]


def capabilities(*, bridges: bool, routes: bool) -> Capabilities:
    enabled = Capability.BRIDGE * bridges | Capability.ROUTER * routes or int(Capability.STATION_ONLY)
    return Capabilities(enabled, enabled)


def management_addresses(
    addresses: Collection[tuple[int, bytes]], served: Collection[bytes], mac: bytes
) -> tuple[ManagementAddress, ...]:
    """One address of each IP family: one that SNMP is `served` on, else the first of the lowest ifindex.
    A host without any gives its MAC address, as 802.1AB advises."""
    chosen = []
    for family, size in IP_SIZES.items():
        if candidates := [found for found in addresses if len(found[1]) == size]:
            ifindex, address = min(candidates, key=lambda found: (found[1] not in served, found[0]))
            chosen.append(ManagementAddress(family, address, _IF_INDEX, ifindex))
    return tuple(chosen) or (ManagementAddress(ALL_802, mac),)
