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
from oamstack.linux.netlink.constants import (
    BOND_LINK_UP,
    BOND_MODE_8023AD,
    BOND_MODE_ACTIVEBACKUP,
    BOND_MODE_ALB,
    BOND_MODE_BROADCAST,
    BOND_MODE_ROUNDROBIN,
    BOND_MODE_TLB,
    BOND_MODE_XOR,
    BOND_STATE_ACTIVE,
    IFLA_BOND_ACTIVE_SLAVE,
    IFLA_BOND_MODE,
    IFLA_BOND_PRIMARY,
    IFLA_BOND_SLAVE_MII_STATUS,
    IFLA_BOND_SLAVE_PRIO,
    IFLA_BOND_SLAVE_STATE,
    IFLA_INFO_DATA,
    IFLA_INFO_KIND,
    IFLA_INFO_SLAVE_DATA,
    IFLA_INFO_SLAVE_KIND,
    IFLA_LINKINFO,
    IFLA_MASTER,
    NETLINK_ROUTE,
    NLA_F_NESTED,
    NLM_F_DUMP,
    RTM_GETLINK,
    RTM_NEWLINK,
)
from oamstack.linux.netlink.socket import Netlink, attribute, attributes
from oamstack.linux.netlink.stacking import parse_link_info
from oamstack.wire import ethernet
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

_LACP_FIELDS = re.compile(
    rb"system priority: (\d+)\s+system mac address: (\S+)\s+\w+ key: (\d+)\s+port priority: (\d+)\s+"
    rb"port number: (\d+)\s+port state: (\d+)"
)


class Mode(IntEnum):
    BALANCE_RR = BOND_MODE_ROUNDROBIN
    ACTIVE_BACKUP = BOND_MODE_ACTIVEBACKUP
    BALANCE_XOR = BOND_MODE_XOR
    BROADCAST = BOND_MODE_BROADCAST
    LACP = BOND_MODE_8023AD
    BALANCE_TLB = BOND_MODE_TLB
    BALANCE_ALB = BOND_MODE_ALB

    @property
    def has_active_member(self) -> bool:
        return self in (Mode.ACTIVE_BACKUP, Mode.BALANCE_TLB, Mode.BALANCE_ALB)


class Member(NamedTuple):
    """A port in a bond.

    It is `usable` if the bond sends on it, or would after a failover. `prio` is None before Linux 6.0.
    """

    usable: bool
    prio: int | None


class Bond(NamedTuple):
    """A bond as the kernel has it. `active`, `primary` and the keys of `members` are ifindexes, or 0 for none."""

    ifindex: int
    name: str
    mode: Mode
    active: int
    primary: int
    members: dict[int, Member]


def _number(value: bytes | None) -> int:
    return int(struct.unpack("=i", value)[0]) if value else 0


def _details(answer: bytes) -> tuple[dict[int, bytes], dict[int, bytes]]:
    _, data, member_data = parse_link_info(dict(attributes(answer, links.LINK.size)).get(IFLA_LINKINFO, b""))
    return dict(attributes(data)), dict(attributes(member_data))


def read(ifindex: int, name: str) -> Bond | None:
    """Reads a bond and its members from the kernel. None if it has gone."""
    with closing(Netlink(NETLINK_ROUTE)) as route, suppress(OSError):
        data, _ = _details(route.request(RTM_GETLINK, links.LINK.pack(0, 0, ifindex, 0, 0))[0])
        mode, members = Mode(data[IFLA_BOND_MODE][0]), {}
        wanted = links.LINK.pack(0, 0, 0, 0, 0) + attribute(IFLA_MASTER, struct.pack("=I", ifindex))
        for answer in route.request(RTM_GETLINK, wanted, NLM_F_DUMP):
            _, member = _details(answer)
            up = member.get(IFLA_BOND_SLAVE_MII_STATUS) == bytes([BOND_LINK_UP])
            active = member.get(IFLA_BOND_SLAVE_STATE) == bytes([BOND_STATE_ACTIVE])
            usable = up and (mode is not Mode.LACP or active)
            members[links.LINK.unpack_from(answer)[2]] = Member(
                usable, _number(member[IFLA_BOND_SLAVE_PRIO]) if IFLA_BOND_SLAVE_PRIO in member else None
            )
        return Bond(
            ifindex,
            name,
            mode,
            _number(data.get(IFLA_BOND_ACTIVE_SLAVE)),
            _number(data.get(IFLA_BOND_PRIMARY)),
            members,
        )
    return None


def _set(ifindex: int, kind: int, data: int, option: int, value: int) -> None:
    info = attribute(kind, b"bond\0") + attribute(NLA_F_NESTED | data, attribute(option, struct.pack("=i", value)))
    with closing(Netlink(NETLINK_ROUTE)) as route:
        try:
            route.request(
                RTM_NEWLINK, links.LINK.pack(0, 0, ifindex, 0, 0) + attribute(NLA_F_NESTED | IFLA_LINKINFO, info)
            )
        except OSError as error:
            if error.errno not in (errno.ENODEV, errno.EINVAL):  # it has gone, or lost its link meanwhile
                raise


def set_prio(member: int, prio: int) -> None:
    _set(member, IFLA_INFO_SLAVE_KIND, IFLA_INFO_SLAVE_DATA, IFLA_BOND_SLAVE_PRIO, prio)


def set_primary(bond: int, member: int) -> None:
    _set(bond, IFLA_INFO_KIND, IFLA_INFO_DATA, IFLA_BOND_PRIMARY, member)


def set_active(bond: int, member: int) -> None:
    _set(bond, IFLA_INFO_KIND, IFLA_INFO_DATA, IFLA_BOND_ACTIVE_SLAVE, member)


def lacpdu(bond: str, member: str, source: bytes) -> bytes | None:
    """The LACPDU that the bond would send on that member now (IEEE 802.1AX, 6.4.2).

    It is built from /proc, since netlink lacks the port numbers.
    """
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
