"""Tells which ports have had their settings in a bridge changed: flags, VLANs, and static FDB and MDB entries."""

import socket
import struct
import sys

from oamstack.linux import bpf
from oamstack.linux.netlink.constants import (
    IFLA_BRPORT_BACKUP_PORT,
    IFLA_PROTINFO,
    MDB_PERMANENT,
    NETLINK_ROUTE,
    NUD_NOARP,
    NUD_PERMANENT,
    RTM_DELMDB,
    RTM_DELNEIGH,
    RTM_NEWLINK,
    RTM_NEWMDB,
    RTM_NEWNEIGH,
    RTNLGRP_LINK,
    RTNLGRP_MDB,
    RTNLGRP_NEIGH,
)
from oamstack.linux.netlink.link_message import LINK
from oamstack.linux.netlink.socket import Netlink, attributes, messages

_IFINDEX = struct.Struct("=I")
_AT_A_TIME = 256
_FDB_STATE, _MDB_STATE = 24 + (sys.byteorder == "big"), 40  # offsets in a message; of ndm_state, the low octet
_NOT_LEARNED = [
    *((kind, _FDB_STATE, (NUD_NOARP, NUD_PERMANENT)) for kind in (RTM_NEWNEIGH, RTM_DELNEIGH)),
    *((kind, _MDB_STATE, (MDB_PERMANENT,)) for kind in (RTM_NEWMDB, RTM_DELMDB)),
]


class BridgeNews:
    """Call `read` whenever `socket` is readable."""

    def __init__(self) -> None:
        self._netlink = Netlink(NETLINK_ROUTE, (RTNLGRP_LINK, RTNLGRP_NEIGH, RTNLGRP_MDB))
        self.socket = self._netlink.socket
        bpf.attach(self.socket, bpf.netlink_messages(socket.AF_BRIDGE, _NOT_LEARNED))

    def read(self) -> set[int] | None:
        """The ifindexes of the ports that are named, a backup port too. None if news was lost."""
        ports: set[int] = set()
        for datagram in self._netlink.waiting(_AT_A_TIME):
            if datagram is None:
                return None
            for kind, _, payload in messages(datagram):
                ports.update(_named(kind, payload))
        return ports

    def close(self) -> None:
        self._netlink.close()


def _named(kind: int, payload: bytes) -> list[int]:
    # An MDB entry lies behind struct br_port_msg and the heads of three attributes.
    named = list(_IFINDEX.unpack_from(payload, 20 if kind in (RTM_NEWMDB, RTM_DELMDB) else 4))
    if kind == RTM_NEWLINK:
        options = dict(attributes(dict(attributes(payload, LINK.size)).get(IFLA_PROTINFO, b"")))
        named += _IFINDEX.unpack(options.get(IFLA_BRPORT_BACKUP_PORT, bytes(4)))
    return named
