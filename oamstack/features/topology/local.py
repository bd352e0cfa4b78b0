"""What this host says of itself."""

from collections.abc import Iterable
from dataclasses import dataclass

from oamstack.base.interface import Interface
from oamstack.features.topology.port_ids import PortIds
from oamstack.node.port import Port
from oamstack.wire import lldp_link
from oamstack.wire.ethernet import FCS_SIZE, HEADER_SIZE
from oamstack.wire.lldpdu import Capabilities, Capability, Identifier, Lldpdu, ManagementAddress

_LOCALLY_ADMINISTERED = 2


@dataclass(frozen=True, slots=True)
class LocalSystem:
    chassis: Identifier
    name: bytes
    description: bytes
    capabilities: Capabilities
    addresses: tuple[ManagementAddress, ...]
    ttl: int

    def lldpdu(self, port: Port, ids: PortIds, aggregate: int) -> Lldpdu:
        """`aggregate` is the ifindex of the port's bond or team, or 0."""
        return Lldpdu(
            port.entity.mac,
            self.chassis,
            ids.of(port),
            self.ttl,
            ids.description(port),
            self.name,
            self.description,
            self.capabilities,
            self.addresses,
            (
                lldp_link.aggregation_tlv(lldp_link.Aggregation(True, bool(aggregate), aggregate)),
                lldp_link.frame_size_tlv(min(port.interface.mtu + HEADER_SIZE + FCS_SIZE, 0xFFFF)),
            ),
        )


def chassis_mac(interfaces: Iterable[Interface]) -> bytes | None:
    """The address most likely to be the same after a reboot, and on no other host: a vendor's, on hardware."""
    ranked = ((bool(found.kind), found.mac[0] & _LOCALLY_ADMINISTERED, found.mac) for found in interfaces)
    return min((rank for rank in ranked if any(rank[2])), default=(None,))[-1]


def capabilities(*, bridges: bool, routes: bool) -> Capabilities:
    enabled = Capability.BRIDGE * bridges | Capability.ROUTER * routes or int(Capability.STATION_ONLY)
    return Capabilities(enabled, enabled)
