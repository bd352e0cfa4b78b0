"""Reads and changes one link."""

import errno
import os
import struct
from typing import NamedTuple, Self

from oamstack.linux.netlink.constants import (
    IFLA_ALT_IFNAME,
    IFLA_EXT_MASK,
    IFLA_IFNAME,
    IFLA_LINKINFO,
    IFLA_MASTER,
    IFLA_MTU,
    IFLA_PROP_LIST,
    NLM_F_DUMP,
    RTEXT_FILTER_SKIP_STATS,
    RTM_GETLINK,
    RTM_NEWLINK,
)
from oamstack.linux.netlink.socket import Netlink, attribute, attributes
from oamstack.linux.netlink.stacking import parse_link_info

LINK = struct.Struct("=BxHiII")  # struct ifinfomsg
WITHOUT_STATS = attribute(IFLA_EXT_MASK, struct.pack("=I", RTEXT_FILTER_SKIP_STATS))


def altnames(found: dict[int, bytes]) -> list[str]:
    properties = attributes(found.get(IFLA_PROP_LIST, b""))
    return [os.fsdecode(value.rstrip(b"\0")) for kind, value in properties if kind == IFLA_ALT_IFNAME]


class Message(NamedTuple):
    """An RTM_NEWLINK."""

    ifindex: int
    flags: int
    attributes: dict[int, bytes]

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        _, _, ifindex, flags, _ = LINK.unpack_from(payload)
        return cls(ifindex, flags, dict(attributes(payload, LINK.size)))

    @property
    def name(self) -> str:
        return os.fsdecode(self.attributes[IFLA_IFNAME].rstrip(b"\0"))

    @property
    def master(self) -> int:
        return int(struct.unpack("=I", self.attributes.get(IFLA_MASTER, bytes(4)))[0])

    @property
    def mtu(self) -> int:
        return int(struct.unpack("=I", self.attributes[IFLA_MTU])[0])

    def link_info(self) -> tuple[str, dict[int, bytes], dict[int, bytes]]:
        """Its kind, the attributes of that kind, and those that it has as a member of its master."""
        kind, data, member_data = parse_link_info(self.attributes.get(IFLA_LINKINFO, b""))
        return kind, dict(attributes(data)), dict(attributes(member_data))


def read_one(route: Netlink, ifindex: int) -> Message | None:
    """The link as it is now, or None if it has gone."""
    try:
        return Message.parse(route.request(RTM_GETLINK, LINK.pack(0, 0, ifindex, 0, 0) + WITHOUT_STATS)[0])
    except OSError as error:
        if error.errno != errno.ENODEV:
            raise
        return None


def read_members(route: Netlink, master: int) -> list[Message]:
    """The ports of a bridge or a bond."""
    request = LINK.pack(0, 0, 0, 0, 0) + WITHOUT_STATS + attribute(IFLA_MASTER, struct.pack("=I", master))
    return [
        link for link in map(Message.parse, route.request(RTM_GETLINK, request, NLM_F_DUMP)) if link.master == master
    ]


def change(route: Netlink, ifindex: int, changes: bytes) -> None:
    """Sets those attributes. Raises OSError."""
    route.request(RTM_NEWLINK, LINK.pack(0, 0, ifindex, 0, 0) + changes)
