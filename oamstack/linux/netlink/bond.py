"""The kernel's bonds: how they stand, and the few settings by which a member is put last."""

import errno
import os
import re
import struct
from contextlib import suppress
from pathlib import Path

from oamstack.features.protection.kernel import Bond, BondMember, BondMode
from oamstack.linux.netlink import link_message
from oamstack.linux.netlink.constants import (
    BOND_LINK_UP,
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
    NLA_F_NESTED,
    NLM_F_DUMP,
    RTM_GETLINK,
)
from oamstack.linux.netlink.link_message import LINK, WITHOUT_STATS, Message
from oamstack.linux.netlink.socket import Netlink, attribute
from oamstack.wire import ethernet
from oamstack.wire.oampdu import SLOW_PROTOCOLS_ADDRESS

_LACP_FIELDS = re.compile(
    rb"system priority: (\d+)\s+system mac address: (\S+)\s+\w+ key: (\d+)\s+port priority: (\d+)\s+"
    rb"port number: (\d+)\s+port state: (\d+)"
)


def _number(value: bytes | None) -> int:
    return int(struct.unpack("=i", value)[0]) if value else 0


def read(route: Netlink, ifindex: int) -> Bond | None:
    """Reads a bond and its members from the kernel. None if it has gone, or is no bond."""
    master = link_message.read_one(route, ifindex)
    kind, data, _ = master.link_info() if master else ("", {}, {})
    if not master or kind != "bond":
        return None
    mode, members = BondMode(data[IFLA_BOND_MODE][0]), {}
    wanted = LINK.pack(0, 0, 0, 0, 0) + WITHOUT_STATS + attribute(IFLA_MASTER, struct.pack("=I", ifindex))
    for link in map(Message.parse, route.request(RTM_GETLINK, wanted, NLM_F_DUMP)):
        _, _, member = link.link_info()
        up = member.get(IFLA_BOND_SLAVE_MII_STATUS) == bytes([BOND_LINK_UP])
        active = member.get(IFLA_BOND_SLAVE_STATE) == bytes([BOND_STATE_ACTIVE])
        prio = _number(member[IFLA_BOND_SLAVE_PRIO]) if IFLA_BOND_SLAVE_PRIO in member else None
        members[link.ifindex] = BondMember(up and (mode is not BondMode.LACP or active), prio)
    active_member, primary = _number(data.get(IFLA_BOND_ACTIVE_SLAVE)), _number(data.get(IFLA_BOND_PRIMARY))
    return Bond(ifindex, master.name, mode, active_member, primary, members)


def _set(route: Netlink, ifindex: int, kind: int, data: int, option: int, value: int) -> None:
    info = attribute(kind, b"bond\0") + attribute(NLA_F_NESTED | data, attribute(option, struct.pack("=i", value)))
    try:
        link_message.change(route, ifindex, attribute(NLA_F_NESTED | IFLA_LINKINFO, info))
    except OSError as error:
        if error.errno not in (errno.ENODEV, errno.EINVAL):  # it has gone, or lost its link meanwhile
            raise


def set_prio(route: Netlink, member: int, prio: int) -> None:
    _set(route, member, IFLA_INFO_SLAVE_KIND, IFLA_INFO_SLAVE_DATA, IFLA_BOND_SLAVE_PRIO, prio)


def set_primary(route: Netlink, bond: int, member: int) -> None:
    _set(route, bond, IFLA_INFO_KIND, IFLA_INFO_DATA, IFLA_BOND_PRIMARY, member)


def set_active(route: Netlink, bond: int, member: int) -> None:
    _set(route, bond, IFLA_INFO_KIND, IFLA_INFO_DATA, IFLA_BOND_ACTIVE_SLAVE, member)


def lacpdu(bond: str, member: str, source: bytes, *, as_partner: bool = False) -> bytes | None:
    """The LACPDU that the bond would send on that member now (IEEE 802.1AX, 6.4.2), or that its partner would.

    It is built from /proc, since netlink lacks the port numbers.
    """
    with suppress(FileNotFoundError):
        text = Path("/proc/thread-self/net/bonding", bond).read_bytes()
        section = text.partition(b"Slave Interface: %s\n" % os.fsencode(member))[2].partition(b"Slave Interface")[0]
        if len(ends := _LACP_FIELDS.findall(section)) == 2:
            body = b"\x01\x01"
            for kind, (priority, mac, *numbers) in enumerate(reversed(ends) if as_partner else ends, 1):
                system = bytes.fromhex(mac.decode().replace(":", ""))
                body += struct.pack("!BBH6sHHHB3x", kind, 20, int(priority), system, *map(int, numbers))
            return ethernet.frame(SLOW_PROTOCOLS_ADDRESS, source, b"\x88\x09", body + b"\x03\x10" + bytes(66))
    return None
