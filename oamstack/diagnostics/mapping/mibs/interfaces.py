"""Reads a host's ports from IF-MIB: their names, addresses and errors, and whether they have a link."""

from oamstack.diagnostics.mapping.model import Oid, Port, System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.features.topology import names
from oamstack.features.topology.entry import spelled_mac

MIB_2 = 1, 3, 6, 1, 2, 1
IF_ENTRY, IF_X_ENTRY = (*MIB_2, 2, 2, 1), (*MIB_2, 31, 1, 1, 1)
_DESCR, _TYPE, _PHYS_ADDRESS, _ADMIN_STATUS, _OPER_STATUS, _LAST_CHANGE, _IN_OCTETS, _IN_ERRORS = (
    (*IF_ENTRY, number) for number in (2, 3, 6, 7, 8, 9, 10, 14)
)
_CONNECTOR_PRESENT, _FALSE = (*IF_X_ENTRY, 17), 2
_UP, _DOWN, _DORMANT, _NOT_PRESENT, _LOWER_LAYER_DOWN = 1, 2, 5, 6, 7
_ETHERNET = 6, 62, 69, 117  # ethernetCsmacd, and the deprecated types for each speed
_HEARS_A_PEER = "operational", "sendLocalAndRemoteOk", "oamPeeringLocallyRejected", "oamPeeringRemotelyRejected"


class Interfaces:
    """The ports of one host. `by_index` has those that are interfaces, by the index of ifTable."""

    def __init__(self, walker: Walker, system: System) -> None:
        self._column, self._system = walker.column, system
        self.by_index: dict[Oid, Port] = {}

    def add(self, name: str, *, known: bool = True) -> Port:
        self._system.ports.append(port := Port(name, known=known))
        return port

    def at(self, index: Oid) -> Port:
        """The interface, which is added if IF-MIB did not list it."""
        if index not in self.by_index:
            self.by_index[index] = port = self.add("ifIndex " + ".".join(map(str, index)))
            port.ifindex = index[0] if len(index) == 1 else None
        return self.by_index[index]

    async def descriptions(self) -> dict[Oid, str]:
        found = await self._column(_DESCR, bytes, len(self.by_index))
        return {index: names.text(text) for index, text in found.items()}

    async def read(self) -> None:
        found = {index: names.text(name) for index, name in (await self._column((*IF_X_ENTRY, 1), bytes, 8)).items()}
        if not found or not all(found.values()):
            found = await self.descriptions() | {index: name for index, name in found.items() if name}
        for index, name in found.items():
            port = self.at(index)
            port.name = name or port.name
        for index, mac in (await self._column(_PHYS_ADDRESS, bytes, len(found))).items():
            self.at(index).mac = (spelled_mac(mac) or mac).hex(":") if any(mac) else None
        for index, count in (await self._column(_IN_ERRORS, int, len(found))).items():
            self.at(index).rx_errors = count

    async def read_states(self, told: set[Port]) -> None:
        """Finds the ports that are down or held. Of those in `told`, alarms have said whether they have a link.

        net-snmp shows a dormant port as down, and so does a router whose OAM takes a port out of service.
        """
        unexplained = []
        for index, status in (await self._column(_OPER_STATUS, int, len(self.by_index))).items():
            port = self.at(index)
            down = status in (_DOWN, _NOT_PRESENT, _LOWER_LAYER_DOWN)
            has_link = not port.down if port in told else port.oam_status in _HEARS_A_PEER
            port.held = port.held or status == _DORMANT or (down and has_link)
            if port not in told and (port.down or (down and not has_link)):
                port.down = True
                unexplained.append(index)
        if unexplained:
            await self._find_lost_links(unexplained)

    async def _find_lost_links(self, down: list[Oid]) -> None:
        """A port has had a link if it has received anything. ifLastChange is the second choice, since many agents set
        it for a spare port too, as they start. A VLAN or a bridge has no cable, and runs neither LLDP nor OAM."""
        rows = len(self.by_index)
        types, admin, octets = [await self._column(column, int, rows) for column in (_TYPE, _ADMIN_STATUS, _IN_OCTETS)]
        used = octets or await self._column(_LAST_CHANGE, int, rows)
        lists_lldp_ports = any(port.lldp_id for port in self.by_index.values())
        connectors = {} if lists_lldp_ports else await self._column(_CONNECTOR_PRESENT, int, rows)
        for index in down:
            port = self.by_index[index]
            physical = bool(port.lldp_id) if lists_lldp_ports else connectors.get(index) != _FALSE
            cabled = port.runs_oam or (physical and types.get(index, _ETHERNET[0]) in _ETHERNET)
            port.lost_link = cabled and admin.get(index, _UP) == _UP and bool(used.get(index))
