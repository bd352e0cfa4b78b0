"""The kernel's bonds: how they stand, and the few settings by which a member is put last."""

import errno
import os
import re
import struct
from contextlib import closing, suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from oamstack.linux.netlink import links
from oamstack.linux.netlink import socket as netlink
from oamstack.linux.netlink.socket import NESTED, Netlink, attribute, attributes
from oamstack.linux.netlink.stacking import parse_link_info
from oamstack.wire import ethernet
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

_MODE, _ACTIVE, _PRIMARY = 1, 2, 11
_STATE, _MII_STATUS, _PRIO = 1, 2, 9
_LACP_FIELDS = re.compile(
    rb"system priority: (\d+)\s+system mac address: (\S+)\s+\w+ key: (\d+)\s+port priority: (\d+)\s+"
    rb"port number: (\d+)\s+port state: (\d+)"
)


class Mode(IntEnum):
    BALANCE_RR = 0
    ACTIVE_BACKUP = 1
    BALANCE_XOR = 2
    BROADCAST = 3
    LACP = 4
    BALANCE_TLB = 5
    BALANCE_ALB = 6

    @property
    def has_active_member(self) -> bool:
        return self in (Mode.ACTIVE_BACKUP, Mode.BALANCE_TLB, Mode.BALANCE_ALB)


class Member(NamedTuple):
    """It is `usable` if the bond sends on it, or would after a failover. `prio` is None before Linux 6.0."""

    usable: bool
    prio: int | None


class Bond(NamedTuple):
    """`active`, `primary` and the keys of `members` are ifindexes, or 0 for none."""

    ifindex: int
    name: str
    mode: Mode
    active: int
    primary: int
    members: dict[int, Member]


def _number(value: bytes | None) -> int:
    return int(struct.unpack("=i", value)[0]) if value else 0


def _details(answer: bytes) -> tuple[dict[int, bytes], dict[int, bytes]]:
    _, data, member_data = parse_link_info(dict(attributes(answer, links.LINK.size)).get(links.LINKINFO, b""))
    return dict(attributes(data)), dict(attributes(member_data))


def read(ifindex: int, name: str) -> Bond | None:
    """None if it has gone."""
    with closing(Netlink(netlink.ROUTE)) as route, suppress(OSError):
        data, _ = _details(route.request(links.GETLINK, links.LINK.pack(0, 0, ifindex, 0, 0))[0])
        mode, members = Mode(data[_MODE][0]), {}
        wanted = links.LINK.pack(0, 0, 0, 0, 0) + attribute(links.MASTER, struct.pack("=I", ifindex))
        for answer in route.request(links.GETLINK, wanted, netlink.DUMP):
            _, member = _details(answer)
            usable = member.get(_MII_STATUS) == b"\0" and (mode is not Mode.LACP or member.get(_STATE) == b"\0")
            members[links.LINK.unpack_from(answer)[2]] = Member(
                usable, _number(member[_PRIO]) if _PRIO in member else None
            )
        return Bond(ifindex, name, mode, _number(data.get(_ACTIVE)), _number(data.get(_PRIMARY)), members)
    return None


def _set(ifindex: int, kind: int, data: int, option: int, value: int) -> None:
    info = attribute(kind, b"bond\0") + attribute(NESTED | data, attribute(option, struct.pack("=i", value)))
    with closing(Netlink(netlink.ROUTE)) as route:
        try:
            route.request(
                links.NEWLINK, links.LINK.pack(0, 0, ifindex, 0, 0) + attribute(NESTED | links.LINKINFO, info)
            )
        except OSError as error:
            if error.errno not in (errno.ENODEV, errno.EINVAL):  # it has gone, or lost its link meanwhile
                raise


def set_prio(member: int, prio: int) -> None:
    _set(member, 4, 5, _PRIO, prio)  # IFLA_INFO_SLAVE_KIND and _DATA


def set_primary(bond: int, member: int) -> None:
    _set(bond, 1, 2, _PRIMARY, member)  # IFLA_INFO_KIND and _DATA


def set_active(bond: int, member: int) -> None:
    _set(bond, 1, 2, _ACTIVE, member)


def lacpdu(bond: str, member: str, source: bytes) -> bytes | None:
    """What the bond would send on that member now (IEEE 802.1AX, 6.4.2). Netlink lacks the port numbers."""
    with suppress(OSError):
        text = Path("/proc/thread-self/net/bonding", bond).read_bytes()
        section = text.partition(b"Slave Interface: %s\n" % os.fsencode(member))[2].partition(b"Slave Interface")[0]
        if len(ends := _LACP_FIELDS.findall(section)) == 2:
            body = b"\x01\x01"
            for kind, (priority, mac, *numbers) in enumerate(ends, 1):
                system = bytes.fromhex(mac.decode().replace(":", ""))
                body += struct.pack("!BBH6sHHHB3x", kind, 20, int(priority), system, *map(int, numbers))
            return ethernet.frame(SLOW_PROTOCOLS_ADDRESS, source, b"\x88\x09", body + b"\x03\x10" + bytes(66))
    return None
