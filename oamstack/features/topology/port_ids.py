"""The LLDP port ID of each port, which no other port of the host may share."""

from oamstack.base.text import printable
from oamstack.base.utf8 import fit
from oamstack.features.topology.entry import ID_SIZE
from oamstack.node.port import Port
from oamstack.node.ports import Ports
from oamstack.wire.lldpdu import TEXT_SIZE, Identifier, PortSubtype


def _wish(port: Port) -> Identifier | None:
    """The ID that the port would have in place of its name."""
    settings, alias = port.settings, port.interface.alias
    if settings.lldp == "off":
        return None
    if settings.lldp_port_id == "mac":
        return Identifier(PortSubtype.MAC_ADDRESS, port.entity.mac)
    if settings.lldp_port_id == "alias" and alias and fit(alias, ID_SIZE) == alias:  # RFC 2922 goes by ifAlias
        return Identifier(PortSubtype.INTERFACE_ALIAS, alias)
    return None


class PortIds:
    """A port goes by its name, which is unique, unless it alone wishes for another ID and no port has that name."""

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self._wishes: dict[Port, bytes] = {}
        self._wishers: dict[bytes, list[Port]] = {}

    def of(self, port: Port) -> Identifier:
        wish = _wish(port)
        alone = wish and self._wishers.get(wish.value) == [port]
        if wish and alone and self._ports.by_name.get(printable(wish.value), port) is port:
            return wish
        return Identifier(PortSubtype.INTERFACE_NAME, fit(port.interface.name, TEXT_SIZE))

    def description(self, port: Port) -> bytes:
        """Whichever of name and alias the ID does not tell."""
        named = self.of(port).subtype == PortSubtype.INTERFACE_NAME
        return fit((named and port.interface.alias) or port.interface.name, TEXT_SIZE)

    def follow(self, port: Port, former_name: str) -> list[Port]:
        """After the port came, changed or went. Returns the other ports whose ID may have changed with it."""
        wish = _wish(port) if self._ports.has(port) else None
        old, new = self._wishes.get(port, b""), wish.value if wish else b""
        if old != new and old:
            del self._wishes[port]
            self._wishers[old].remove(port)
            if not self._wishers[old]:
                del self._wishers[old]
        if old != new and new:
            self._wishes[port] = new
            self._wishers.setdefault(new, []).append(port)
        groups = (self._wishers.get(value, []) for value in {old, new, port.name.encode(), former_name.encode()})
        return [other for group in groups if len(group) <= 2 for other in group if other is not port]
