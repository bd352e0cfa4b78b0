"""Which ports have ever had a link. That tells a cut cable from a spare port, also after a reboot."""

from oamstack.config.store import Readers, rows_of
from oamstack.node.node import Node
from oamstack.node.port import Port

SECTION = "linked"  # of the state file: a row for each such port's name
READERS: Readers = {SECTION: rows_of(bool)}
LIMIT = 8192  # rows; beyond it, the oldest name that no interface has is forgotten


def _since_boot(port: Port) -> bool:
    """The kernel's first change of carrier is the driver's turning it off."""
    return port.interface.up or (port.interface.carrier_changes or 0) >= 2


def remember(node: Node, port: Port, now: float) -> None:
    rows = node.saved.get(SECTION, {})
    if port.settings.enabled and port.name not in rows and _since_boot(port):
        if len(rows) >= LIMIT and (gone := next((name for name in rows if name not in node.ports.by_name), None)):
            node.saved.put_soon(SECTION, gone, None, now)
        node.saved.put_soon(SECTION, port.name, True, now)


def why_down(node: Node, port: Port) -> str | None:
    """A key of meanings.LINK_DOWN, or None if the port has a link."""
    cause = port.interface.down_cause
    if cause == "carrierLost" and not _since_boot(port) and port.name not in node.saved.get(SECTION, {}):
        return "neverUp"
    return cause
