"""Speed and duplex, and the IEEE statistics of drivers that have them."""

import ctypes
import fcntl
import os
import socket
import struct

from oamstack.base.interface import SYMBOL_ERRORS
from oamstack.linux.netlink import socket as netlink
from oamstack.linux.netlink.socket import NESTED, Netlink, attribute, attributes

_SIOCETHTOOL, _GET_SETTINGS = 0x8946, 1
_CONTROLLER, _GET_FAMILY = 16, 3
_STATS_GET, _LINKMODES_NOTIFICATION = 32, 5
# linux/ethtool_netlink.h: the groups eth-phy and eth-mac, each in attribute order.
_GROUPS = {
    0: (SYMBOL_ERRORS,),
    1: (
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
    """Raises OSError."""
    answer = ctypes.create_string_buffer(_number(command), size)
    fcntl.ioctl(sock, _SIOCETHTOOL, struct.pack("16sP16x", os.fsencode(name), ctypes.addressof(answer)))
    return answer.raw


def link_mode(sock: socket.socket, name: str) -> tuple[int | None, bool | None]:
    """Speed in Mb/s and whether half duplex; None for what the driver does not know. Works on every kernel."""
    try:
        answer = ioctl(sock, name, _GET_SETTINGS, 44)
    except OSError:
        return None, None
    low, duplex, high = struct.unpack_from("=12xHB13xH", answer)
    speed = high << 16 | low
    return None if speed in (0, 0xFFFF, 0xFFFFFFFF) else speed, {0: True, 1: False}.get(duplex)


def parse_statistics(answer: bytes) -> dict[str, int]:
    found: dict[str, int] = {}
    for group in (value for kind, value in attributes(answer, 4) if kind == 4):  # ETHTOOL_A_STATS_GRP
        members = list(attributes(group))
        names = _GROUPS.get(struct.unpack("=I", dict(members)[2])[0], ())  # _GRP_ID
        for nest in (value for kind, value in members if kind == 4):  # _GRP_STAT
            found |= {names[n]: struct.unpack("=Q", v)[0] for n, v in attributes(nest) if n < len(names)}
    return found


def changed_link_mode(payload: bytes) -> int | None:
    """The ifindex, if this message of the monitor group tells of a new speed or duplex."""
    if payload[0] != _LINKMODES_NOTIFICATION:
        return None
    header = dict(attributes(dict(attributes(payload, 4))[1]))
    return int(struct.unpack("=I", header[1])[0])


class Ethtool:
    """Before Linux 5.6 there is no such netlink family: then no statistics, and no monitor group."""

    def __init__(self) -> None:
        self._netlink = Netlink(netlink.GENERIC)
        self._family: int | None = None
        self.monitor_groups: tuple[int, ...] = ()
        try:
            (answer,) = self._netlink.request(_CONTROLLER, bytes([_GET_FAMILY, 1, 0, 0]) + attribute(2, b"ethtool\0"))
        except OSError:
            return
        family = dict(attributes(answer, 4))
        self._family = struct.unpack("=H", family[1])[0]
        self.monitor_groups = tuple(struct.unpack("=I", dict(attributes(g))[2])[0] for _, g in attributes(family[7]))

    def ask(self, command: int, ifindex: int, more: bytes = b"", flags: int = 0) -> bytes:
        """Raises OSError."""
        if self._family is None:
            return b""
        device = attribute(1, _number(ifindex)) + attribute(3, _number(flags))
        header = attribute(NESTED | (2 if command == _STATS_GET else 1), device)
        return self._netlink.request(self._family, bytes([command, 1, 0, 0]) + header + more)[0]

    def request_statistics(self, ifindex: int) -> bytes:
        groups = attribute(NESTED | 3, attribute(1, b"") + attribute(2, _number(32)) + attribute(4, _number(0b11)))
        return self.ask(_STATS_GET, ifindex, groups)

    def statistics(self, ifindex: int) -> dict[str, int]:
        try:
            return parse_statistics(self.request_statistics(ifindex))
        except OSError:
            return {}

    def close(self) -> None:
        self._netlink.close()
