"""Finds the host and the port that a neighbour's identifiers stand for, or adds them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from ipaddress import ip_address

from oamstack.diagnostics.mapping.model import Address, End, Neighbor, Port, System
from oamstack.diagnostics.mapping.port_names import port_key

_CLONES_TRIED = 64
_ON_EVERY_HOST = {ip_address("127.0.0.1"), ip_address("::1")}


def without_domain(name: str) -> str:
    return name.partition(".")[0].casefold()


def _is_same_name(a: str, b: str) -> bool:
    """A domain that only one of them has does not count."""
    a, b = sorted((a.casefold().rstrip(".") + ".", b.casefold().rstrip(".") + "."), key=len)
    return b.startswith(a)


def _name_of(neighbor: Neighbor) -> str:
    """Its system name, if that is more than its chassis ID."""
    return "" if neighbor.name == neighbor.chassis_id else neighbor.name


def _telling(addresses: Iterable[Address]) -> list[str]:
    """The addresses that can tell hosts apart."""
    return [str(a) for a in addresses if not (a in _ON_EVERY_HOST or a.is_unspecified or a.is_link_local)]


def _shared(neighbors: Iterable[Neighbor]) -> set[str]:
    """The names and addresses that several hosts give as theirs.

    A host may send another chassis ID from each port. But it has one port of each name, and one management address.
    """
    chassis_at: dict[tuple[str, str], str] = {}
    first: dict[str, Neighbor] = {}
    shared = set()
    for neighbor in neighbors:
        name = neighbor.name.casefold()
        for key in name, *_telling(neighbor.addresses):
            if chassis_at.setdefault((key, port_key(neighbor.port_name)), neighbor.chassis_id) != neighbor.chassis_id:
                shared.add(key)
        if neighbor.addresses:
            other = first.setdefault(name, neighbor)
            if other.chassis_id != neighbor.chassis_id and set(other.addresses).isdisjoint(neighbor.addresses):
                shared.add(name)
    return shared


class Directory:
    """`systems` are the hosts that were asked, and then those that are known only as neighbours."""

    def __init__(self, asked: list[System], heard: list[Neighbor]) -> None:
        self.systems = list(asked)
        self._shared, self._chassis_heard = _shared(heard), {neighbor.chassis_id for neighbor in heard}
        self._names = {system: self._own_name(system) for system in asked}
        # The hosts that were asked, by what they may be known by.
        self._by_id: dict[str, list[System]] = defaultdict(list)  # a chassis ID, or a port's MAC address
        self._by_address: dict[str, list[System]] = defaultdict(list)
        self._by_name: dict[str, list[System]] = defaultdict(list)
        self._by_mac: dict[str, list[End]] = defaultdict(list)
        self._ports: dict[tuple[System, str, str], list[Port]] = defaultdict(list)
        # What was found for a chassis ID and a name, and the hosts and ports that were added.
        self._found: dict[tuple[str, str | None], System] = {}
        self._added_hosts: dict[str, System] = {}
        self._added_ports: dict[tuple[System, str, str], Port] = {}
        # What each port hears of its neighbours, and what a neighbour could hear of each host.
        self._known_as: dict[System, set[str | None]] = {}
        self._hears: dict[Port, set[str]] = defaultdict(set)
        for neighbor in heard:
            said = neighbor.chassis_id, without_domain(neighbor.name), *_telling(neighbor.addresses)
            self._hears[neighbor.heard_on].update(filter(None, said))
        for system in asked:
            self._enter(system)

    @staticmethod
    def _own_name(system: System) -> str:
        """A host that gave no name goes by what was typed."""
        typed = system.name in system.asked_as and (not system.mibs or str(system.address) in system.name)
        return "" if typed else system.name

    def _enter(self, system: System) -> None:
        for key in filter(None, {system.chassis_id, *(port.mac for port in system.ports)}):
            self._by_id[key].append(system)
        for address in (addresses := {*_telling(system.addresses), *system.asked_as}):
            self._by_address[address].append(system)
        self._known_as[system] = {system.chassis_id, without_domain(system.name), *addresses}
        self._by_name[without_domain(system.name)].append(system)
        for port in system.ports:
            if port.mac:
                self._by_mac[port.mac].append(End(system, port))
            index = None if port.lldp_id or port.ifindex is None else str(port.ifindex)
            keys = {"id": port.lldp_id, "mac": port.mac, "name": port.name, "key": port_key(port.name), "index": index}
            for kind, value in *keys.items(), *(("other", name) for name in port.other_names):
                if value and port.known:
                    self._ports[system, kind, value].append(port)

    def find(self, near: End, neighbor: Neighbor, hearers: list[End]) -> End:
        """The port that `near` hears, or last heard. `hearers` are the ports already known to hear `near`."""
        if neighbor.learned_by != "lldp":
            if len(by_mac := self._by_mac.get(neighbor.port_id, [])) == 1:
                return by_mac[0]
            if len(hearers) == 1 and (
                hearers[0].port.mac == neighbor.port_id or hearers[0].port.oam_status == "operational"
            ):
                return hearers[0]  # a bond's member sends from an address that IF-MIB does not show
        system = self._by_chassis_id(near, neighbor) or self._by_other_means(near, neighbor) or self._add(neighbor)
        if not system.chassis_id:
            system.chassis_id = neighbor.chassis_id
        if not system.mibs and not self._names[system] and _name_of(neighbor):
            system.name = self._names[system] = neighbor.name
        self._found.setdefault((neighbor.chassis_id, without_domain(_name_of(neighbor))), system)
        self._found.setdefault((neighbor.chassis_id, None), system)
        return End(system, self._port(system, neighbor) or self._add_port(system, neighbor))

    # Hosts.

    def _agrees(self, system: System, neighbor: Neighbor) -> bool:
        """Whether their names allow them to be one host."""
        ours, theirs = self._names[system], _name_of(neighbor)
        return not ours or not theirs or without_domain(ours) == without_domain(theirs)

    def _hears_back(self, system: System, near: End, neighbor: Neighbor) -> bool:
        """Whether the port that the neighbour names on that host hears the near host."""
        heard = self._hears[port] if (port := self._port(system, neighbor)) else set()
        return near.port.mac in heard or not heard.isdisjoint(self._known_as[near.system])

    def _by_chassis_id(self, near: End, neighbor: Neighbor) -> System | None:
        """Clones share a chassis ID. Their names, addresses and ports tell them apart."""
        owners, addresses = self._by_id.get(neighbor.chassis_id, []), _telling(neighbor.addresses)
        if len(owners) > _CLONES_TRIED:
            likely = (*self._sole_owners(addresses), *self._by_name.get(without_domain(neighbor.name), ()))
            owners = [system for system in likely if system.chassis_id == neighbor.chassis_id][:_CLONES_TRIED]

        def fit(system: System) -> tuple[bool, ...]:
            same_id, same_name = system.chassis_id == neighbor.chassis_id, system.name == neighbor.name
            has_port = bool(self._port(system, neighbor))
            return same_id, same_name, system.address in addresses, self._hears_back(system, near, neighbor), has_port

        if possible := [s for s in owners if self._agrees(s, neighbor) or self._hears_back(s, near, neighbor)]:
            return max(possible, key=fit)
        names = without_domain(_name_of(neighbor)) or None, ""
        found = (self._found.get((neighbor.chassis_id, name)) for name in names)
        return next((system for system in found if system and self._agrees(system, neighbor)), None)

    def _sole_owners(self, addresses: list[str]) -> Iterator[System]:
        for address in addresses:
            if len(owners := self._by_address.get(address, [])) == 1 and address not in self._shared:
                yield owners[0]

    def _by_other_means(self, near: End, neighbor: Neighbor) -> System | None:
        """By an IP address or a name that only one host has."""
        for system in self._sole_owners(_telling(neighbor.addresses)):
            if self._agrees(system, neighbor) or self._hears_back(system, near, neighbor):
                return system
        name = neighbor.name or neighbor.chassis_id
        namesakes = [s for s in self._by_name.get(without_domain(name), ()) if _is_same_name(s.name, name)]
        if len(back := [s for s in namesakes[:_CLONES_TRIED] if self._hears_back(s, near, neighbor)]) == 1:
            return back[0]
        if name.casefold() in self._shared:
            return None
        if len(namesakes) == 1 and self._may_be(namesakes[0], neighbor):
            return namesakes[0]
        return self._added_hosts.get(name.casefold())

    def _may_be(self, system: System, neighbor: Neighbor) -> bool:
        """Whether nothing speaks against a host that has the neighbour's name, though not its chassis ID."""
        if not system.mibs or neighbor.chassis_id == neighbor.name:
            return True
        port = self._port(system, neighbor)
        sends_another_id = system.chassis_id in self._chassis_heard
        return port is not None and not (port.down or self._hears.get(port) or sends_another_id)

    def _add(self, neighbor: Neighbor) -> System:
        address = next(map(str, neighbor.addresses), None)
        self.systems.append(system := System(neighbor.name or neighbor.chassis_id, "notAsked", address=address))
        self._names[system] = _name_of(neighbor)
        self._added_hosts.setdefault(system.name.casefold(), system)
        return system

    # Ports.

    def _port(self, system: System, neighbor: Neighbor) -> Port | None:
        """By the first identifier that names one port. A bond's members may share their ID and their address."""
        given, described = neighbor.port_id, neighbor.port_description or neighbor.port_name
        keys = [(kind, given) for kind in ("id", "mac", "name", "index")]
        keys += ("key", port_key(given)), ("name", described), ("other", described), ("key", port_key(described))
        found = [ports for key in keys if (ports := self._ports.get((system, *key)))]
        return min(found, key=lambda ports: len(ports) > 1)[0] if found else None

    def _add_port(self, system: System, neighbor: Neighbor) -> Port:
        name = neighbor.port_name
        if (key := (system, neighbor.port_id, name)) not in self._added_ports:
            other_names = {neighbor.port_id, neighbor.port_description} - {""}
            self._added_ports[key] = Port(name or "unknown", neighbor.port_id, other_names, known=bool(name))
            system.ports.append(self._added_ports[key])
        return self._added_ports[key]
