"""Reads one host's ports and neighbours from LLDP-MIB, PTOPO-MIB, DOT3-OAM-MIB and IF-MIB."""

from collections import Counter
from ipaddress import IPv6Address, ip_address

from oamstack.base.text import label
from oamstack.diagnostics.mapping.model import Address, HostError, Neighbor, Oid, Port, System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology import names
from oamstack.features.topology.entry import IP_SIZES
from oamstack.link.discovery import OperStatus
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, PortSubtype

_MIB_2, _LLDP = (1, 3, 6, 1, 2, 1), (1, 0, 8802, 1, 1, 2)
SYS_NAME = *_MIB_2, 1, 5
IF_ENTRY, IF_NAME = (*_MIB_2, 2, 2, 1), (*_MIB_2, 31, 1, 1, 1, 1)
LLDP_LOCAL, LLDP_LOC_PORT_ENTRY = (*_LLDP, 1, 3), (*_LLDP, 1, 3, 7, 1)
LLDP_REM_ENTRY, LLDP_REM_MAN_ADDR_IF_SUBTYPE = (*_LLDP, 1, 4, 1, 1), (*_LLDP, 1, 4, 2, 1, 3)
PTOPO_CONN_ENTRY = *_MIB_2, 79, 1, 1, 1, 1
ENT_PHYSICAL_NAME, ENT_ALIAS_MAPPING_IDENTIFIER = (*_MIB_2, 47, 1, 1, 1, 1, 7), (*_MIB_2, 47, 1, 3, 2, 1, 2)
DOT3_OAM = *_MIB_2, 158, 1
_STATUSES = {status.value: label(status) for status in OperStatus}
_TRUE = 1


async def survey(walker: Walker) -> System:
    """Raises HostError or OSError."""
    return await _Survey(walker).run()


def _address(family: int, octets: bytes) -> list[Address]:
    """The IP address, if it is one."""
    if IP_SIZES.get(family) != len(octets):
        return []
    address = ip_address(octets)
    return [(isinstance(address, IPv6Address) and address.ipv4_mapped) or address]


def _indexed_address(index: Oid) -> list[Address]:
    """From a family, a length and the octets. Some agents leave out the length."""
    if len(index) < 2 or max(index[1:]) > 255:
        return []
    return _address(index[0], bytes(index[2:])) or _address(index[0], bytes(index[1:]))


class _Survey:
    def __init__(self, walker: Walker) -> None:
        self._scalar, self._column = walker.scalar, walker.column
        self._system = System("")
        self._interfaces: dict[Oid, Port] = {}

    async def run(self) -> System:
        system = self._system
        name = await self._scalar((*LLDP_LOCAL, 3), bytes) or await self._scalar(SYS_NAME, bytes)
        system.name = names.text(name).strip()
        await self._read_interfaces()
        await self._read_lldp()
        await self._read_ptopo()
        await self._read_oam()
        if not system.mibs:
            text = "serves no LLDP-MIB, PTOPO-MIB or DOT3-OAM-MIB; check its views, and that lldpd runs with -x"
            raise HostError("unsupported", text)
        return system

    def _add_port(self, name: str) -> Port:
        self._system.ports.append(port := Port(name))
        return port

    def _interface(self, index: Oid) -> Port:
        if index not in self._interfaces:
            self._interfaces[index] = self._add_port("ifIndex " + ".".join(map(str, index)))
        return self._interfaces[index]

    async def _read_interfaces(self) -> None:
        found = await self._column(IF_NAME, bytes, 8) or await self._column((*IF_ENTRY, 2), bytes)
        for index, name in found.items():
            port = self._interface(index)
            port.name = names.text(name) or port.name
        for index, mac in (await self._column((*IF_ENTRY, 6), bytes, len(found))).items():
            self._interface(index).mac = mac.hex(":") or None
        for index, count in (await self._column((*IF_ENTRY, 14), int, len(found))).items():
            self._interface(index).rx_errors = count

    async def _read_lldp_ports(self) -> dict[Oid, Port]:
        """The ports by LLDP's number. That need not be the ifIndex, so each is found by its ID or description."""
        ids = await self._column((*LLDP_LOC_PORT_ENTRY, 3), bytes, len(self._interfaces))
        subtypes = await self._column((*LLDP_LOC_PORT_ENTRY, 2), int, len(ids))
        descriptions = await self._column((*LLDP_LOC_PORT_ENTRY, 4), bytes, len(ids))
        macs = Counter(port.mac for port in self._interfaces.values())
        known = {port.mac: port for port in self._interfaces.values() if port.mac and macs[port.mac] == 1}
        known |= {port.name: port for port in self._interfaces.values()}
        ports, described = {}, False
        for number, value in ids.items():
            given, description = Identifier(subtypes.get(number, 0), value), descriptions.get(number)
            keys = names.identifier(given, PortSubtype), names.text(description)
            if not described and not known.keys() & keys:
                described, more = True, await self._column((*IF_ENTRY, 2), bytes, len(self._interfaces))
                known = {names.text(text): self._interface(index) for index, text in more.items() if text} | known
            port = next((known[key] for key in keys if key in known), None)
            if not port and (same := self._interfaces.get(number)) and keys[0] in (same.mac, str(*number[:1])):
                port = same
            ports[number] = port = port or self._add_port(names.port_name(given, description))
            port.lldp_id = keys[0]
            port.other_names.update(filter(None, keys))
        return ports

    async def _read_lldp(self) -> None:
        if not (chassis := await self._scalar((*LLDP_LOCAL, 2), bytes)):
            return
        own = Identifier(await self._scalar((*LLDP_LOCAL, 1), int) or 0, chassis)
        self._system.chassis_id = names.identifier(own, ChassisSubtype)
        self._system.mibs.append("LLDP-MIB")
        ports = await self._read_lldp_ports()
        if not (chassis_types := await self._column((*LLDP_REM_ENTRY, 4), int, len(ports), timed=True)):
            return
        rows = len(chassis_types)
        port_types = await self._column((*LLDP_REM_ENTRY, 6), int, rows, timed=True)
        chassis_ids, port_ids, descriptions, system_names = [
            await self._column((*LLDP_REM_ENTRY, number), bytes, rows, timed=True) for number in (5, 7, 8, 9)
        ]
        addresses: dict[Oid, list[Address]] = {}
        for index in await self._column(LLDP_REM_MAN_ADDR_IF_SUBTYPE, int, rows, timed=True):
            addresses.setdefault(index[:2], []).extend(_indexed_address(index[2:]))
        for row, chassis_type in chassis_types.items():
            if not (chassis_ids.get(row) and port_ids.get(row)):  # it went during the walk
                continue
            if row[:1] not in ports:
                ports[row[:1]] = self._add_port(f"LLDP port {str(*row[:1])}")
            far_port = Identifier(port_types.get(row, 0), port_ids[row])
            neighbor = Neighbor(
                ports[row[:1]],
                "lldp",
                names.identifier(Identifier(chassis_type, chassis_ids[row]), ChassisSubtype),
                names.identifier(far_port, PortSubtype),
                names.port_name(far_port, descriptions.get(row)),
                names.text(system_names.get(row)).strip(),
                addresses.get(row, []),
            )
            self._system.neighbors.append(neighbor)

    async def _read_ptopo(self) -> None:
        """Adds the connections of ports on which LLDP-MIB shows none. A static row is a claim, and is left out."""
        system = self._system
        algorithms = await self._column((*PTOPO_CONN_ENTRY, 9), tuple, len(system.neighbors), timed=True)
        if not algorithms:
            return
        system.mibs.append("PTOPO-MIB")
        passed_over = [(0, 0), _LLDP] if "LLDP-MIB" in system.mibs else [(0, 0)]
        if not (wanted := [row for row, algorithm in algorithms.items() if algorithm not in passed_over]):
            return
        rows, heard = len(algorithms), {neighbor.heard_on for neighbor in system.neighbors}
        chassis_types, port_types, families, static = [
            await self._column((*PTOPO_CONN_ENTRY, number), int, rows, timed=True) for number in (5, 7, 10, 14)
        ]
        chassis_ids, port_ids, addresses = [
            await self._column((*PTOPO_CONN_ENTRY, number), bytes, rows, timed=True) for number in (6, 8, 11)
        ]
        ports = await self._read_physical_ports({row[1:2] for row in wanted})
        for row in wanted:
            if ports[row[1:2]] in heard or static.get(row) == _TRUE or not (chassis_ids.get(row) and port_ids.get(row)):
                continue
            # PTOPO's types have the numbers of LLDP's subtypes.
            chassis = names.identifier(Identifier(chassis_types.get(row, 0), chassis_ids[row]), ChassisSubtype)
            port = names.identifier(Identifier(port_types.get(row, 0), port_ids[row]), PortSubtype)
            address = _address(families.get(row, 0), addresses.get(row, b""))
            by_oam = algorithms[row] == DOT3_OAM[:-1]
            system.neighbors.append(
                Neighbor(ports[row[1:2]], "oam" if by_oam else "ptopo", chassis, port, port, addresses=address)
            )

    async def _read_physical_ports(self, wanted: set[Oid]) -> dict[Oid, Port]:
        """The ports by entPhysicalIndex."""
        pointers = await self._column(ENT_ALIAS_MAPPING_IDENTIFIER, tuple, len(self._interfaces))
        ports = {index[:1]: self._interface(to[-1:]) for index, to in pointers.items() if to[:-1] == (*IF_ENTRY, 1)}
        if rest := wanted - ports.keys():
            found, known = await self._column(ENT_PHYSICAL_NAME, bytes), {p.name: p for p in self._system.ports}
            for index in sorted(rest):
                name = names.text(found.get(index)) or f"entPhysicalIndex {str(*index)}"
                ports[index] = known.get(name) or self._add_port(name)
        return ports

    async def _read_oam(self) -> None:
        if not (statuses := await self._column((*DOT3_OAM, 1, 1, 2), int, len(self._interfaces))):
            return
        self._system.mibs.append("DOT3-OAM-MIB")
        peers = await self._column((*DOT3_OAM, 2, 1, 1), bytes, len(statuses))
        sent, received = [await self._column((*DOT3_OAM, 4, 1, number), int, len(statuses)) for number in (3, 4)]
        heard = {neighbor.heard_on for neighbor in self._system.neighbors}
        for index, status in statuses.items():
            port = self._interface(index)
            port.oam_status = _STATUSES.get(status, f"unknown({status})")
            port.events_sent, port.events_received = sent.get(index), received.get(index)
            if any(peer := peers.get(index, b"")):
                port.oam_peer = mac = peer.hex(":")
                if port not in heard:
                    self._system.neighbors.append(Neighbor(port, "oam", mac, mac, mac))
