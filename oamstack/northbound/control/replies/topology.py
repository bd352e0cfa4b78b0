"""What each port is plugged into."""

from typing import TypedDict

from oamstack.features.topology.link_facts import LinkFacts
from oamstack.northbound.control.command import NoArguments, PortFilter, Reply


class Chassis(TypedDict):
    system_name: str
    chassis_id: str | None


class Neighbor(LinkFacts):
    port: str
    neighbor: str
    neighbor_port: str
    address: str | None
    learned_by: str
    static: bool
    oam_status: str
    oam_peer: bool
    expected: bool | None
    mac: str | None
    chassis_id: str
    chassis_id_subtype: str
    port_id: str
    port_id_subtype: str
    system_name: str | None
    system_description: str | None
    port_description: str | None
    capabilities: list[str]
    addresses: list[str]
    ttl: int | None
    verified: float
    heard: str | None
    mtu: int
    mismatches: list[str]


NEIGHBORS = Reply[Neighbor]().to("neighbors", PortFilter)
CHASSIS = Reply[Chassis]().to("chassis", NoArguments)
