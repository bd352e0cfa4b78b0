"""Reads the connections that PTOPO-MIB lists and the LLDP tables do not."""

from oamstack.diagnostics.mapping.mibs import ip
from oamstack.diagnostics.mapping.mibs.interfaces import IF_ENTRY, MIB_2, Interfaces
from oamstack.diagnostics.mapping.mibs.lldp import LLDP_MIB, identifier
from oamstack.diagnostics.mapping.mibs.oam import DOT3_OAM_MIB
from oamstack.diagnostics.mapping.model import Neighbor, Oid, Port, System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology import names
from oamstack.wire.lldpdu import ChassisSubtype, PortSubtype

_CONN_ENTRY = *MIB_2, 79, 1, 1, 1, 1
_ENT_PHYSICAL_NAME, _ENT_ALIAS_MAPPING_IDENTIFIER = (*MIB_2, 47, 1, 1, 1, 1, 7), (*MIB_2, 47, 1, 3, 2, 1, 2)
_TRUE = 1


async def read(walker: Walker, system: System, interfaces: Interfaces) -> None:
    """A static row or a manager's is a claim, and is left out."""
    column, entry = walker.column, _CONN_ENTRY
    algorithms = await column((*entry, 9), tuple, len(system.neighbors), timed=True)
    passed_over = [(0, 0), LLDP_MIB] if system.neighbors else [(0, 0)]
    if algorithms and all(algorithm in passed_over for algorithm in algorithms.values()):
        system.mibs.append("PTOPO-MIB")
        return
    if not (chassis_ids := await column((*entry, 6), bytes, len(algorithms), timed=True)):
        return
    system.mibs.append("PTOPO-MIB")
    rows = len(chassis_ids)
    chassis_types, port_types, families, static = [
        await column((*entry, number), int, rows, timed=True) for number in (5, 7, 10, 14)
    ]
    port_ids, addresses = [await column((*entry, number), bytes, rows, timed=True) for number in (8, 11)]
    listed, wanted = {(neighbor.chassis_id, neighbor.port_id) for neighbor in system.neighbors}, {}
    for row, value in chassis_ids.items():
        if value and port_ids.get(row) and algorithms.get(row) not in passed_over and static.get(row) != _TRUE:
            # PTOPO's types have the numbers of LLDP's subtypes.
            chassis = identifier(chassis_types.get(row), value, ChassisSubtype.MAC_ADDRESS)
            port = identifier(port_types.get(row), port_ids[row], PortSubtype.MAC_ADDRESS)
            if (far := (names.identifier(chassis, ChassisSubtype), names.identifier(port, PortSubtype))) not in listed:
                wanted[row] = far
    heard = {neighbor.heard_on for neighbor in system.neighbors}
    ports = await _physical_ports(walker, interfaces, {row[1:2] for row in wanted}) if wanted else {}
    for row, (chassis_id, port_id) in wanted.items():
        if (heard_on := ports[row[1:2]]) not in heard:
            by_oam = algorithms.get(row) == DOT3_OAM_MIB
            neighbor = Neighbor(heard_on, "oam" if by_oam else "ptopo", chassis_id, port_id, port_id)
            neighbor.addresses = ip.address(families.get(row, 0), addresses.get(row, b""))
            system.neighbors.append(neighbor)


async def _physical_ports(walker: Walker, interfaces: Interfaces, wanted: set[Oid]) -> dict[Oid, Port]:
    """The ports by ptopoConnLocalPort. That is an entPhysicalIndex, but Junos gives the ifIndex, and maps none."""
    pointers = await walker.column(_ENT_ALIAS_MAPPING_IDENTIFIER, tuple, len(interfaces.by_index))
    ports = {index[:1]: interfaces.at(to[-1:]) for index, to in pointers.items() if to[:-1] == (*IF_ENTRY, 1)}
    if rest := wanted - ports.keys():
        found, named = await walker.column(_ENT_PHYSICAL_NAME, bytes), {p.name: p for p in interfaces.by_index.values()}
        for index in sorted(rest):
            name = names.text(found.get(index))
            port = named.get(name) or (None if pointers else interfaces.by_index.get(index))
            ports[index] = port or interfaces.add(name or f"unknown (PTOPO port {str(*index)})", known=bool(name))
    return ports
