"""Finds the host and the port that a neighbour's identifiers stand for, or adds them.

A host is found by its chassis ID or a port's MAC address, else by an IP address, else by its name. The last two may be
shared, so they count only if the host hears the near port too, or if nothing that is known of it contradicts them.
"""

from collections import defaultdict
from collections.abc import Iterable
from ipaddress import ip_address

from oamstack.diagnostics.mapping.model import MAC, Address, End, Neighbor, Port, System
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


def _own_name(system: System) -> str:
    """Empty for a host that gave no name, and so goes by what was typed."""
    typed = system.name in system.asked_as and (not system.mibs or str(system.address) in system.name)
    return "" if typed else system.name


def _telling(addresses: Iterable[Address]) -> list[str]:
    """The addresses that can tell hosts apart."""
    return [str(a) for a in addresses if not (a in _ON_EVERY_HOST or a.is_unspecified or a.is_link_local)]


def _ids_in(neighbor: Neighbor) -> set[str]:
    return {neighbor.chassis_id, without_domain(neighbor.name), *_telling(neighbor.addresses)} - {""}


def _shared(neighbors: Iterable[Neighbor]) -> set[str]:
    """The names and addresses that several hosts give as theirs. A host may send another chassis ID from each port,
    but it has only one port of each name."""
    chassis_at: dict[tuple[str, str], str] = {}
    return {
        key
        for each in neighbors
        for key in (each.name.casefold(), *_telling(each.addresses))
        if chassis_at.setdefault((key, port_key(each.port_name)), each.chassis_id) != each.chassis_id
    }


def _family(neighbor: Neighbor) -> tuple[str, str] | None:
    """What all ports of a host have in common if each sends its own MAC address as the chassis ID: the host's name,
    and its management address or else the start of those MAC addresses."""
    if not _name_of(neighbor) or not MAC.fullmatch(neighbor.chassis_id) or MAC.fullmatch(neighbor.port_id):
        return None
    return neighbor.name, min(_telling(neighbor.addresses), default=neighbor.chassis_id[:-2])


class Directory:
    """`systems` are the hosts that were asked, and then those that are known only as neighbours."""

    def __init__(self, asked: list[System], heard: list[tuple[End, Neighbor]]) -> None:
        self.systems = list(asked)
        self._names = {system: _own_name(system) for system in asked}
        # The hosts that were asked, by what they may be known by, and the reverse.
        self._by_id: dict[str, list[System]] = defaultdict(list)
        self._by_address: dict[str, list[System]] = defaultdict(list)
        self._by_name: dict[str, list[System]] = defaultdict(list)
        self._known_as: dict[System, set[str | None]] = {}
        self._by_mac: dict[str, list[End]] = defaultdict(list)
        self._ports: dict[tuple[System, str, str], list[Port]] = defaultdict(list)
        for system in asked:
            self._enter(system)
        # What they hear: on each port, and from each far port's name.
        self._shared = _shared(neighbor for _, neighbor in heard)
        self._chassis_heard = {neighbor.chassis_id for _, neighbor in heard}
        self._hears: dict[Port | tuple[System, str], set[str]] = defaultdict(set)
        for near, neighbor in heard:
            self._hears[near.port] |= (ids := _ids_in(neighbor))
            for name in neighbor.port_id, neighbor.port_name:
                self._hears[near.system, port_key(name)] |= ids
        # What earlier neighbours were found to be.
        self._found: dict[tuple[str, str | None], System] = {}  # by chassis ID, and a name or None for any
        self._families: dict[tuple[str, str] | None, System] = {}
        self._added_hosts: dict[str, list[System]] = defaultdict(list)  # by name
        self._added_ports: dict[tuple[System, str, str], Port] = {}

    def _enter(self, system: System) -> None:
        for key in filter(None, {system.chassis_id, *(port.mac for port in system.ports)}):
            self._by_id[key].append(system)
        for address in (addresses := {*_telling(system.addresses), *system.asked_as}):
            self._by_address[address].append(system)
        self._by_name[without_domain(system.name)].append(system)
        self._known_as[system] = {system.chassis_id, without_domain(system.name), *addresses}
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
            only = hearers[0] if len(hearers) == 1 else None
            if only and (only.port.mac == neighbor.port_id or only.port.oam_status == "operational"):
                return only  # a bond's member sends from an address that IF-MIB does not show
        system = self._by_chassis_id(near, neighbor) or self._by_address_or_name(near, neighbor) or self._add(neighbor)
        system.chassis_id = system.chassis_id or neighbor.chassis_id
        if not system.mibs and not self._names[system] and _name_of(neighbor):
            system.name = self._names[system] = neighbor.name
        for name in without_domain(_name_of(neighbor)), None:
            self._found.setdefault((neighbor.chassis_id, name), system)
        return End(system, self._port(system, neighbor) or self._add_port(system, neighbor))

    # Hosts.

    def _hears_back(self, system: System, near: End, neighbor: Neighbor) -> bool:
        """Whether that host hears the near host on the port that the neighbour names, or hears the near port at all."""
        places: list[Port | tuple[System, str] | None] = [self._port(system, neighbor)]
        places += [(system, port_key(name)) for name in (near.port.name, near.port.lldp_id) if name]
        heard = (self._hears.get(place, set()) for place in places if place)
        return any(near.port.mac in ids or not ids.isdisjoint(self._known_as[near.system]) for ids in heard)

    def _by_chassis_id(self, near: End, neighbor: Neighbor) -> System | None:
        """Clones share a chassis ID. Their names, addresses and ports tell them apart."""
        owners, addresses = self._by_id.get(neighbor.chassis_id, []), _telling(neighbor.addresses)
        name = without_domain(_name_of(neighbor))
        if len(owners) > _CLONES_TRIED:
            likely = *self._sole_owners(addresses), *self._by_name.get(name, [])[:_CLONES_TRIED]
            owners = [system for system in likely if system.chassis_id == neighbor.chassis_id]

        def agrees(system: System) -> bool:
            return not name or without_domain(self._names[system]) in ("", name)

        def fit(system: System) -> tuple[bool, ...]:
            same_id, same_name = system.chassis_id == neighbor.chassis_id, system.name == neighbor.name
            has_port = bool(self._port(system, neighbor))
            return same_id, same_name, system.address in addresses, self._hears_back(system, near, neighbor), has_port

        if possible := [system for system in owners if agrees(system) or self._hears_back(system, near, neighbor)]:
            return max(possible, key=fit)
        earlier = (self._found.get((neighbor.chassis_id, key)) for key in (name or None, ""))
        return next((system for system in earlier if system and agrees(system)), None)

    def _sole_owners(self, addresses: list[str]) -> list[System]:
        owners = (self._by_address.get(address, []) for address in addresses if address not in self._shared)
        return [systems[0] for systems in owners if len(systems) == 1]

    def _by_address_or_name(self, near: End, neighbor: Neighbor) -> System | None:
        name, by_address = neighbor.name or neighbor.chassis_id, self._sole_owners(_telling(neighbor.addresses))
        namesakes = self._by_name.get(without_domain(name), [])[:_CLONES_TRIED]
        namesakes = [system for system in namesakes if _is_same_name(system.name, name)]
        if len(back := {s for s in (*by_address, *namesakes) if self._hears_back(s, near, neighbor)}) == 1:
            return back.pop()
        is_shared = name.casefold() in self._shared
        for system in by_address if is_shared or len(namesakes) > 1 else by_address + namesakes:
            if not self._contradicts(system, neighbor):
                return system
        if name == neighbor.chassis_id and len(added := self._added_hosts.get(name, [])) == 1:
            return added[0]  # a last neighbour is known only by its name
        return None if is_shared else self._families.get(_family(neighbor))

    def _contradicts(self, system: System, neighbor: Neighbor) -> bool:
        """Whether a host cannot be a neighbour that has its address or its name, but not its chassis ID."""
        if (ours := self._names[system]) and (theirs := _name_of(neighbor)) and not _is_same_name(ours, theirs):
            return True
        if not system.mibs or neighbor.chassis_id == neighbor.name:  # nothing more is known of one of them
            return False
        addresses, port = _telling(neighbor.addresses), self._port(system, neighbor)
        other_address = bool(addresses and system.addresses) and self._known_as[system].isdisjoint(addresses)
        other_cable = port is None or port.down or bool(self._hears.get(port))
        return other_address or other_cable or system.chassis_id in self._chassis_heard

    def _add(self, neighbor: Neighbor) -> System:
        address = next(map(str, neighbor.addresses), None)
        self.systems.append(system := System(neighbor.name or neighbor.chassis_id, "notAsked", address=address))
        self._names[system] = _name_of(neighbor)
        self._added_hosts[system.name].append(system)
        if family := _family(neighbor):
            self._families.setdefault(family, system)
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
            port = Port(name or "unknown", neighbor.port_id, other_names, known=bool(name), from_neighbor=True)
            system.ports.append(self._added_ports.setdefault(key, port))
        return self._added_ports[key]
