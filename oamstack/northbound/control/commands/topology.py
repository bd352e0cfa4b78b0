"""The commands behind `oamstack neighbors`."""

from oamstack.base.text import label, printable
from oamstack.features.stack import Stack
from oamstack.features.topology import link_facts, names
from oamstack.features.topology.connection import Connection
from oamstack.features.topology.mismatch import mismatches
from oamstack.node.port import Port
from oamstack.northbound.control.command import NoArguments, PortFilter
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.topology import CHASSIS, NEIGHBORS, Chassis, Neighbor
from oamstack.northbound.runtime import Runtime
from oamstack.wire.lldpdu import Capability, ChassisSubtype, PortSubtype

HANDLERS = Handlers()


@HANDLERS.add(NEIGHBORS)
async def neighbors(runtime: Runtime, args: PortFilter) -> Items[Neighbor]:
    for found in runtime.stack.node.ports.select(args.port):
        for item in describe(runtime.stack, found, runtime.now()):
            yield item


@HANDLERS.add(CHASSIS)
async def chassis(runtime: Runtime, _: NoArguments) -> Items[Chassis]:
    found = runtime.stack.topology.inventory.chassis_id
    yield {
        "system_name": printable(runtime.stack.node.system_name),
        "chassis_id": names.identifier(found, ChassisSubtype) if found else None,
    }


def _text(text: bytes | None) -> str | None:
    return None if text is None else names.text(text)


def describe(stack: Stack, port: Port, now: float) -> list[Neighbor]:
    """The port's connections, the nearest first."""
    if not (agent := stack.topology.agents.get(port)):
        return []
    witnesses, _ = agent.witnesses(now)
    connections = sorted(stack.topology.neighbors_of(port), key=lambda found: found.reach if found.pdu else 0)
    return [_neighbor(stack, port, found, found in witnesses) for found in connections]


def _neighbor(stack: Stack, port: Port, connection: Connection, at_the_end: bool) -> Neighbor:
    entry, pdu, tlvs = connection.entry, connection.pdu, connection.link_tlvs
    chassis, far_port = names.identifiers(connection)
    enabled = pdu.capabilities.enabled if pdu and pdu.capabilities else 0
    wanted = port.settings.expected_neighbor, port.settings.expected_neighbor_port
    source = pdu.source if pdu else connection.source
    expected = names.is_expected(pdu, *wanted) if pdu and any(wanted) else None
    return {
        "port": port.name,
        "neighbor": names.system_of(connection),
        "neighbor_port": names.port_of(connection),
        "address": names.address(entry.address_type, entry.address) if entry.address else None,
        "learned_by": entry.origin.value,
        "static": entry.static,
        "oam_status": label(port.entity.oper_status),
        "oam_peer": connection.peer is not None,
        "expected": expected if expected or at_the_end else None,
        "mac": source.hex(":") if source else None,
        "chassis_id": names.identifier(chassis, ChassisSubtype),
        "chassis_id_subtype": names.subtype(chassis, ChassisSubtype),
        "port_id": names.identifier(far_port, PortSubtype),
        "port_id_subtype": names.subtype(far_port, PortSubtype),
        "system_name": _text(pdu.system_name) if pdu else None,
        "system_description": _text(pdu.system_description) if pdu else None,
        "port_description": _text(pdu.port_description) if pdu else None,
        "capabilities": [label(role) for role in Capability if role & enabled],
        "addresses": [names.address(found.family, found.address) for found in pdu.addresses] if pdu else [],
        "ttl": pdu.ttl if pdu else None,
        "verified": round(stack.node.wall(connection.verified_at), 3),
        "heard": label(connection.reach) if pdu else None,
        **link_facts.describe(tlvs),
        "mtu": port.interface.mtu,
        "mismatches": list(mismatches(port.interface, tlvs)) if at_the_end else [],
    }
