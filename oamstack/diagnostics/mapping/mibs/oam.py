"""Reads each port's link OAM from DOT3-OAM-MIB, or where that is empty, from Cisco's draft of it."""

from oamstack.base.text import label
from oamstack.diagnostics.mapping.mibs.interfaces import MIB_2, Interfaces
from oamstack.diagnostics.mapping.model import Neighbor, Oid, System
from oamstack.diagnostics.mapping.walk import Walker
from oamstack.link.discovery import OperStatus

DOT3_OAM_MIB = *MIB_2, 158
# Each has the peer's address in one of these columns of its peer table. The first drafts had a status before it.
_MIBS = ("DOT3-OAM-MIB", DOT3_OAM_MIB, (1,)), ("CISCO-DOT3-OAM-MIB", (1, 3, 6, 1, 4, 1, 9, 10, 136), (1, 2))
_STATUSES = {status.value: label(status) for status in OperStatus}


async def read(walker: Walker, system: System, interfaces: Interfaces) -> None:
    """The peer of a port that has no other neighbour becomes its neighbour."""
    for name, root, peer_columns in _MIBS:
        if not (statuses := await walker.column((*root, 1, 1, 1, 2), int, len(interfaces.by_index))):
            continue
        system.mibs.append(name)
        rows = len(statuses)
        peers: dict[Oid, str] = {}
        for number in peer_columns:
            found = await walker.column((*root, 1, 2, 1, number), bytes, rows)
            peers |= {index: mac.hex(":") for index, mac in found.items() if len(mac) == 6 and any(mac)}
        sent, received = [await walker.column((*root, 1, 4, 1, number), int, rows) for number in (3, 4)]
        heard = {neighbor.heard_on for neighbor in system.neighbors}
        for index, status in statuses.items():
            port = interfaces.at(index)
            port.oam_status, port.oam_peer = _STATUSES.get(status, f"unknown({status})"), peers.get(index)
            port.events_sent, port.events_received = sent.get(index), received.get(index)
            if (peer := port.oam_peer) and port not in heard:
                system.neighbors.append(Neighbor(port, "oam", peer, peer, peer))
        return
