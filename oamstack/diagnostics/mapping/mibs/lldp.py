"""Reads a host's LLDP neighbours from LLDP-MIB, or where that has none, from LLDP-V2-MIB or Nokia's table."""

from collections import Counter, defaultdict
from typing import Literal, NamedTuple

from oamstack.diagnostics.mapping.mibs import ip
from oamstack.diagnostics.mapping.mibs.interfaces import MIB_2, Interfaces
from oamstack.diagnostics.mapping.model import Address, HostError, Neighbor, Oid, Port, System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology import names
from oamstack.wire.lldpdu import ChassisSubtype, Identifier, PortSubtype

LLDP_MIB = 1, 0, 8802, 1, 1, 2
_V1, _V2, _TIMETRA = (*LLDP_MIB, 1), (1, 3, 111, 2, 802, 1, 1, 13, 1), (1, 3, 6, 1, 4, 1, 6527, 3, 1, 2, 59)
_DOT1D_BASE_PORT_IF_INDEX = *MIB_2, 17, 1, 4, 1, 2
_TIMED = 3  # the parts of the shortest index that surely begins with a time mark


class _Mib(NamedTuple):
    """`root` has the statistics (2), the local system (3) and the remote systems (4). `first` is the column of a
    neighbour's chassis ID subtype. The tables are indexed `by_ifindex`, or else by LLDP's port number."""

    name: str
    root: Oid
    first: int
    by_ifindex: bool


_MIBS = (
    _Mib("LLDP-MIB", _V1, 4, False),
    _Mib("LLDP-V2-MIB", _V2, 5, True),
    _Mib("TIMETRA-LLDP-MIB", _TIMETRA, 4, True),
)


# The table of neighbours was read, even if empty; nothing shows that there is one; or the statistics count its rows.
Table = Literal["read", "absent", "hidden"]


async def read(walker: Walker, system: System, interfaces: Interfaces) -> Table:
    return await _Reader(walker, system, interfaces).run()


def identifier(subtype: int | None, value: bytes, mac_subtype: int) -> Identifier:
    """Without a subtype, six octets that are no text are a MAC address."""
    is_mac = subtype is None and len(value) == 6 and not (value.isascii() and value.decode().isprintable())
    return Identifier(mac_subtype if is_mac else subtype or 0, value)


def _is_blank(value: bytes) -> bool:
    return not value.strip(b"\0 ")


class _Reader:
    def __init__(self, walker: Walker, system: System, interfaces: Interfaces) -> None:
        self._walker, self._column, self._system, self._interfaces = walker, walker.column, system, interfaces
        self._ports: dict[_Mib, dict[int, Port]] = defaultdict(dict)  # each MIB's local ports, by its number for them

    async def run(self) -> Table:
        local = None
        for mib in _MIBS[:2]:
            if await self._walker.first((*mib.root, 3)):
                self._system.mibs.append(mib.name)
                await self._read_local(local := mib)
                break
        counted = await self._count_neighbors(local) if local else None
        for mib in _MIBS:
            if await self._read_neighbors(mib):
                self._system.mibs += [] if mib is local else [mib.name]
                return "read"
        if not local:
            return "absent"
        if counted is None:
            return "read" if self._ports[local] or not self._interfaces.by_index else "absent"
        still_counted = counted > 0 and (await self._count_neighbors(local) or 0) > 0  # the last may just have gone
        return "hidden" if still_counted else "read"

    async def _count_neighbors(self, mib: _Mib) -> int | None:
        """The fewest that the statistics allow. An age-out is a delete too, but not on every agent."""
        found = await self._column((*mib.root, 2), int, 4, most=5)
        return found[2, 0] - found.get((3, 0), 0) - found.get((5, 0), 0) if (2, 0) in found else None

    async def _ids(self, column: Oid, rows: int, *, timed: bool = False) -> dict[Oid, bytes]:
        """A column of port IDs, which some agents give as integers."""
        found = await self._column(column, object, rows, timed=timed)
        ids = {index: b"%d" % value if isinstance(value, int) else value for index, value in found.items()}
        return {index: value for index, value in ids.items() if isinstance(value, bytes)}

    async def _read_local(self, mib: _Mib) -> None:
        system, local, scalar = self._system, (*mib.root, 3), self._walker.scalar
        system.name = names.text(await scalar((*local, 3), bytes)).strip()
        if not _is_blank(chassis := await scalar((*local, 2), bytes) or b""):
            own = identifier(await scalar((*local, 1), int), chassis, ChassisSubtype.MAC_ADDRESS)
            system.chassis_id = names.identifier(own, ChassisSubtype)
        for index in await self._column((*local, 8, 1, 3), object, 1, most=ip.ADDRESS_LIMIT):
            system.addresses += ip.indexed(index)
        await self._read_local_ports(mib)

    async def _read_local_ports(self, mib: _Mib) -> None:
        """LLDP's number for a port need not be its ifIndex, so each is found by its ID or description."""
        interfaces, entry = self._interfaces.by_index, (*mib.root, 3, 7, 1)
        ids = await self._ids((*entry, 3), len(interfaces))
        subtypes = await self._column((*entry, 2), int, len(ids))
        descriptions = await self._column((*entry, 4), bytes, len(ids))
        macs = Counter(port.mac for port in interfaces.values())
        known = {port.mac: port for port in interfaces.values() if port.mac and macs[port.mac] == 1}
        known |= {port.name: port for port in interfaces.values()}
        described = False
        for number in ids | descriptions:
            given = identifier(subtypes.get(number), ids.get(number, b""), PortSubtype.MAC_ADDRESS)
            keys = names.identifier(given, PortSubtype), names.text(descriptions.get(number))
            if len(number) != 1 or not any(keys):
                continue
            if not described and not known.keys() & keys:
                described, more = True, await self._interfaces.descriptions()
                known = {text: self._interfaces.at(index) for index, text in more.items() if text} | known
                # TP-Link adds the medium to a name: "gigabitEthernet 1/0/18 : copper".
                known = {text.partition(" : ")[0]: port for text, port in known.items()} | known
            same = interfaces.get(number)
            port = same if same and mib.by_ifindex else next((known[key] for key in keys if key in known), None)
            if not port and same and keys[0] in (same.mac, str(*number)):
                port = same
            port = port or self._interfaces.add(names.port_name(given, descriptions.get(number)) or keys[1])
            self._ports[mib][number[0]], port.lldp_id = port, keys[0] or None
            port.other_names.update(filter(None, keys))

    async def _read_neighbors(self, mib: _Mib) -> bool:
        """Returns whether the table has any."""
        entry = *mib.root, 4, 1, 1
        if not (first := await self._walker.first(entry, required=mib is _MIBS[0])):
            return False
        timed = len(first) - 1 >= _TIMED
        chassis_type, chassis, port_type, port, description, name = ((*entry, mib.first + n) for n in range(6))
        chassis_ids = await self._column(chassis, bytes, len(self._ports[mib]), timed=timed, required=True)
        rows = len(chassis_ids)
        chassis_types, port_types = [await self._column(c, int, rows, timed=timed) for c in (chassis_type, port_type)]
        port_ids = await self._ids(port, rows, timed=timed)
        descriptions, system_names = [await self._column(c, bytes, rows, timed=timed) for c in (description, name)]
        for row, value in system_names.items():  # a name stands in for a chassis ID that is missing or all zeros
            if row not in chassis_ids or chassis_ids[row] == bytes(6):
                chassis_ids[row], chassis_types[row] = value, ChassisSubtype.LOCAL
        if not chassis_ids and await self._walker.first(entry):
            raise HostError("nonsense", f"gives neighbors with neither a chassis ID nor a name, in {mib.name}")
        addresses: dict[Oid, list[Address]] = defaultdict(list)
        size = len(first) - 1 - timed
        for index in await self._column((*mib.root, 4, 2, 1, 3), object, rows, timed=timed):
            addresses[index[:size]] += ip.indexed(index[size:])
        still_there = port_ids | descriptions | system_names or chassis_ids  # a row may go during the walk
        listed = [row for row, value in chassis_ids.items() if row in still_there and not _is_blank(value)]
        unknown: dict[tuple[bytes, bytes], Port] = {}
        for row, heard_on in (await self._local_ports_of(mib, listed, timed)).items():
            far = identifier(chassis_types.get(row), chassis_ids[row], ChassisSubtype.MAC_ADDRESS)
            value = port_ids.get(row) or descriptions.get(row, b"")
            far_port = identifier(port_types.get(row) if port_ids.get(row) else 0, value, PortSubtype.MAC_ADDRESS)
            if not heard_on and (far.value, value) not in unknown:
                unknown[far.value, value] = self._interfaces.add("unknown", known=False)
            neighbor = Neighbor(
                heard_on or unknown[far.value, value],
                "lldp",
                names.identifier(far, ChassisSubtype),
                names.identifier(far_port, PortSubtype),
                names.port_name(far_port, descriptions.get(row)),
                names.text(system_names.get(row)).strip(),
                addresses[row][: ip.ADDRESS_LIMIT],
                names.text(descriptions.get(row)),
            )
            self._system.neighbors.append(neighbor)
        return bool(self._system.neighbors)

    async def _local_ports_of(self, mib: _Mib, rows: list[Oid], timed: bool) -> dict[Oid, Port | None]:
        """The port that hears each row; None if its index names none."""
        ports = self._ports[mib]
        position = 0 if timed else _position_of_port(rows, set(ports))
        numbers = {row: row[position] if len(row) > 1 else 0 for row in rows}
        if unlisted := set(numbers.values()) - ports.keys() - {0}:
            # LLDP-MIB: a bridge numbers its ports as BRIDGE-MIB does, and any other device by ifIndex.
            bridged = {} if mib.by_ifindex else await self._column(_DOT1D_BASE_PORT_IF_INDEX, int, len(unlisted))
            for number in sorted(unlisted):
                found = self._interfaces.by_index.get((bridged.get((number,), number),))
                if not found or (found.lldp_id and not mib.by_ifindex):
                    found = self._interfaces.add(f"unknown (LLDP port {number})", known=False)
                ports[number] = found
        return {row: ports.get(number) for row, number in numbers.items()}


def _position_of_port(rows: list[Oid], ports: set[int]) -> int:
    """An index that lacks a part is port.number on some agents, and time.port on others."""
    pairs = [row for row in rows if len(row) == 2]
    if not any(first for first, _ in pairs):
        return 1
    return int(sum(second in ports for _, second in pairs) > sum(first in ports for first, _ in pairs))
