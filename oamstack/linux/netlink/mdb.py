"""The permanent multicast groups of a bridge port. pyroute2 0.9.8 does not know the multicast database."""

import socket
import struct
from contextlib import suppress
from ipaddress import ip_address
from typing import NamedTuple

from oamstack.linux.netlink.constants import (
    MDB_PERMANENT,
    MDBA_MDB,
    MDBA_MDB_EATTR_SOURCE,
    MDBA_SET_ENTRY,
    NLM_F_ACK,
    NLM_F_CREATE,
    RTM_GETMDB,
    RTM_NEWMDB,
)
from oamstack.linux.netlink.optional import dump_if_supported
from oamstack.linux.netlink.socket import Netlink, attribute, attributes

_HEADER = struct.Struct("=B3xI")  # struct br_port_msg
_ENTRY = struct.Struct("=IBxH16s2s2x")  # struct br_mdb_entry: ifindex, state, VLAN, group and its EtherType
_IPV4, _IPV6, _MAC = b"\x08\x00", b"\x86\xdd", bytes(2)


class Groups(NamedTuple):
    """A port's groups with their VLANs, and whether any is for one source. A MAC address has no colons here."""

    entries: tuple[tuple[str, int], ...] = ()
    by_source: bool = False


def read(route: Netlink) -> dict[int, Groups]:
    """Those of the ports of all bridges, by ifindex."""
    groups: dict[int, list[tuple[str, int]]] = {}
    by_source = set()
    for answer in dump_if_supported(route, RTM_GETMDB, _HEADER.pack(socket.AF_BRIDGE, 0)):
        database = dict(attributes(answer, _HEADER.size)).get(MDBA_MDB, b"")
        for entry in (entry for _, group in attributes(database) for _, entry in attributes(group)):
            port, state, vlan, group, kind = _ENTRY.unpack_from(entry)
            if state == MDB_PERMANENT:
                if MDBA_MDB_EATTR_SOURCE in dict(attributes(entry, _ENTRY.size)):
                    by_source.add(port)
                text = group[:6].hex() if kind == _MAC else str(ip_address(group[:4] if kind == _IPV4 else group))
                groups.setdefault(port, []).append((text, vlan))
    return {port: Groups(tuple(entries), port in by_source) for port, entries in groups.items()}


def add(route: Netlink, bridge: int, ifindex: int, group: str, vlan: int) -> None:
    octets = ip_address(group).packed if {".", ":"} & set(group) else bytes.fromhex(group)
    entry = _ENTRY.pack(ifindex, MDB_PERMANENT, vlan, octets, {4: _IPV4, 16: _IPV6, 6: _MAC}[len(octets)])
    with suppress(FileExistsError):
        request = _HEADER.pack(socket.AF_BRIDGE, bridge) + attribute(MDBA_SET_ENTRY, entry)
        route.request(RTM_NEWMDB, request, NLM_F_ACK | NLM_F_CREATE)
