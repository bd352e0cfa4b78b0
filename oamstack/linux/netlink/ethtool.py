"""Speed and duplex, and the IEEE statistics of drivers that have them."""

import ctypes
import fcntl
import os
import socket
import struct

from oamstack.base.interface import SYMBOL_ERRORS
from oamstack.linux.netlink.constants import (
    CTRL_ATTR_FAMILY_ID,
    CTRL_ATTR_FAMILY_NAME,
    CTRL_ATTR_MCAST_GROUPS,
    CTRL_ATTR_MCAST_GRP_ID,
    CTRL_CMD_GETFAMILY,
    DUPLEX_FULL,
    DUPLEX_HALF,
    ETHTOOL_A_BITSET_NOMASK,
    ETHTOOL_A_BITSET_SIZE,
    ETHTOOL_A_BITSET_VALUE,
    ETHTOOL_A_FEC_HEADER,
    ETHTOOL_A_HEADER_DEV_INDEX,
    ETHTOOL_A_HEADER_FLAGS,
    ETHTOOL_A_LINKMODES_HEADER,
    ETHTOOL_A_LINKSTATE_HEADER,
    ETHTOOL_A_MODULE_EEPROM_HEADER,
    ETHTOOL_A_PAUSE_HEADER,
    ETHTOOL_A_STATS_GROUPS,
    ETHTOOL_A_STATS_GRP,
    ETHTOOL_A_STATS_GRP_ID,
    ETHTOOL_A_STATS_GRP_STAT,
    ETHTOOL_A_STATS_HEADER,
    ETHTOOL_GENL_VERSION,
    ETHTOOL_GSET,
    ETHTOOL_MSG_FEC_GET,
    ETHTOOL_MSG_LINKMODES_NTF,
    ETHTOOL_MSG_LINKSTATE_GET,
    ETHTOOL_MSG_MODULE_EEPROM_GET,
    ETHTOOL_MSG_PAUSE_GET,
    ETHTOOL_MSG_STATS_GET,
    ETHTOOL_STATS_ETH_MAC,
    ETHTOOL_STATS_ETH_PHY,
    GENL_HDRLEN,
    GENL_ID_CTRL,
    NETLINK_GENERIC,
    NLA_F_NESTED,
    SIOCETHTOOL,
)
from oamstack.linux.netlink.socket import Netlink, attribute, attributes

_ETHTOOL_CMD_SIZE = 44  # struct ethtool_cmd
_CTRL_VERSION = 1
# The attribute that names the device, in each request that we make.
_HEADERS = {
    ETHTOOL_MSG_LINKSTATE_GET: ETHTOOL_A_LINKSTATE_HEADER,
    ETHTOOL_MSG_PAUSE_GET: ETHTOOL_A_PAUSE_HEADER,
    ETHTOOL_MSG_FEC_GET: ETHTOOL_A_FEC_HEADER,
    ETHTOOL_MSG_MODULE_EEPROM_GET: ETHTOOL_A_MODULE_EEPROM_HEADER,
    ETHTOOL_MSG_STATS_GET: ETHTOOL_A_STATS_HEADER,
}
# linux/ethtool_netlink.h: the groups eth-phy and eth-mac, each in attribute order.
_GROUPS = {
    ETHTOOL_STATS_ETH_PHY: (SYMBOL_ERRORS,),
    ETHTOOL_STATS_ETH_MAC: (
        "aFramesTransmittedOK", "aSingleCollisionFrames", "aMultipleCollisionFrames", "aFramesReceivedOK",
        "aFrameCheckSequenceErrors", "aAlignmentErrors", "aOctetsTransmittedOK", "aFramesWithDeferredXmissions",
        "aLateCollisions", "aFramesAbortedDueToXSColls", "aFramesLostDueToIntMACXmitError", "aCarrierSenseErrors",
        "aOctetsReceivedOK", "aFramesLostDueToIntMACRcvError", "aMulticastFramesXmittedOK",
        "aBroadcastFramesXmittedOK", "aFramesWithExcessiveDeferral", "aMulticastFramesReceivedOK",
        "aBroadcastFramesReceivedOK", "aInRangeLengthErrors", "aOutOfRangeLengthField", "aFrameTooLongErrors",
    ),
}  # fmt: skip


def _number(value: int) -> bytes:
    return struct.pack("=I", value)


def ioctl(sock: socket.socket, name: str, command: int, size: int) -> bytes:
    """Runs an ethtool ioctl with zeros for arguments, and gives the `size` octets of its answer. Raises OSError."""
    answer = ctypes.create_string_buffer(_number(command), size)
    fcntl.ioctl(sock, SIOCETHTOOL, struct.pack("16sP16x", os.fsencode(name), ctypes.addressof(answer)))
    return answer.raw


def link_mode(sock: socket.socket, name: str) -> tuple[int | None, bool | None]:
    """Speed in Mb/s and whether half duplex; None for what the driver does not know. Works on every kernel."""
    try:
        answer = ioctl(sock, name, ETHTOOL_GSET, _ETHTOOL_CMD_SIZE)
    except OSError:
        return None, None
    low, duplex, high = struct.unpack_from("=12xHB13xH", answer)
    speed = high << 16 | low
    return None if speed in (0, 0xFFFF, 0xFFFFFFFF) else speed, {DUPLEX_HALF: True, DUPLEX_FULL: False}.get(duplex)


def parse_statistics(answer: bytes) -> dict[str, int]:
    found: dict[str, int] = {}
    for group in (value for kind, value in attributes(answer, GENL_HDRLEN) if kind == ETHTOOL_A_STATS_GRP):
        members = list(attributes(group))
        names = _GROUPS.get(struct.unpack("=I", dict(members)[ETHTOOL_A_STATS_GRP_ID])[0], ())
        for nest in (value for kind, value in members if kind == ETHTOOL_A_STATS_GRP_STAT):
            found |= {names[n]: struct.unpack("=Q", v)[0] for n, v in attributes(nest) if n < len(names)}
    return found


def changed_link_mode(payload: bytes) -> int | None:
    """The ifindex, if this message of the monitor group tells of a new speed or duplex."""
    if payload[0] != ETHTOOL_MSG_LINKMODES_NTF:
        return None
    header = dict(attributes(dict(attributes(payload, GENL_HDRLEN))[ETHTOOL_A_LINKMODES_HEADER]))
    return int(struct.unpack("=I", header[ETHTOOL_A_HEADER_DEV_INDEX])[0])


class Ethtool:
    """A socket for ethtool's netlink family. Before Linux 5.6 there is none: no statistics, and no monitor group."""

    def __init__(self) -> None:
        self._netlink = Netlink(NETLINK_GENERIC)
        self._family: int | None = None
        self.monitor_groups: tuple[int, ...] = ()
        request = bytes([CTRL_CMD_GETFAMILY, _CTRL_VERSION, 0, 0]) + attribute(CTRL_ATTR_FAMILY_NAME, b"ethtool\0")
        try:
            (answer,) = self._netlink.request(GENL_ID_CTRL, request)
        except OSError:
            return
        family = dict(attributes(answer, GENL_HDRLEN))
        self._family = struct.unpack("=H", family[CTRL_ATTR_FAMILY_ID])[0]
        groups = (dict(attributes(group)) for _, group in attributes(family[CTRL_ATTR_MCAST_GROUPS]))
        self.monitor_groups = tuple(struct.unpack("=I", group[CTRL_ATTR_MCAST_GRP_ID])[0] for group in groups)

    def ask(self, command: int, ifindex: int, more: bytes = b"", flags: int = 0) -> bytes:
        """Sends one of the requests in `_HEADERS` for a device, and gives the answer. Raises OSError."""
        if self._family is None:
            return b""
        device = attribute(ETHTOOL_A_HEADER_DEV_INDEX, _number(ifindex))
        device += attribute(ETHTOOL_A_HEADER_FLAGS, _number(flags))
        header = attribute(NLA_F_NESTED | _HEADERS[command], device)
        return self._netlink.request(self._family, bytes([command, ETHTOOL_GENL_VERSION, 0, 0]) + header + more)[0]

    def request_statistics(self, ifindex: int) -> bytes:
        bits = attribute(ETHTOOL_A_BITSET_NOMASK, b"") + attribute(ETHTOOL_A_BITSET_SIZE, _number(32))
        bits += attribute(ETHTOOL_A_BITSET_VALUE, _number(1 << ETHTOOL_STATS_ETH_PHY | 1 << ETHTOOL_STATS_ETH_MAC))
        groups = attribute(NLA_F_NESTED | ETHTOOL_A_STATS_GROUPS, bits)
        return self.ask(ETHTOOL_MSG_STATS_GET, ifindex, groups)

    def statistics(self, ifindex: int) -> dict[str, int]:
        try:
            return parse_statistics(self.request_statistics(ifindex))
        except OSError:
            return {}

    def close(self) -> None:
        self._netlink.close()
