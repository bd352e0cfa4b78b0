"""Reads and removes the marks of version 0.2.0, which were altnames: `oamstack.OWNER.IFINDEX.NAME=VALUE`.

OWNER tells the daemons of one host apart. Other programs read altnames too, so linux/marks.py keeps the marks now.
"""

import os
import re
import zlib
from collections.abc import Iterable

from oamstack.features.protection.kernel import Marks
from oamstack.linux.netlink.constants import IFLA_ALT_IFNAME, IFLA_PROP_LIST, NLA_F_NESTED, RTM_DELLINKPROP
from oamstack.linux.netlink.link_message import LINK
from oamstack.linux.netlink.socket import Netlink, attribute

_MARK = re.compile(r"oamstack\.[0-9a-f]{8}\.[0-9]+\.(?P<name>[^=]+)=(?P<value>.+)")


def is_mark(altname: str) -> bool:
    return bool(_MARK.fullmatch(altname))


def parse(altnames: Iterable[str]) -> Marks:
    return {found["name"]: found["value"] for found in map(_MARK.fullmatch, altnames) if found}


def are_owned(altnames: Iterable[str], control_socket: str) -> bool:
    """Whether the daemon with that control socket made any of them."""
    prefix = f"oamstack.{zlib.crc32(os.fsencode(os.path.abspath(control_socket))):08x}."
    return any(name.startswith(prefix) for name in altnames)


def remove(route: Netlink, ifindex: int, altnames: Iterable[str]) -> None:
    """Raises OSError."""
    names = b"".join(attribute(IFLA_ALT_IFNAME, os.fsencode(name) + b"\0") for name in altnames)
    route.request(RTM_DELLINKPROP, LINK.pack(0, 0, ifindex, 0, 0) + attribute(NLA_F_NESTED | IFLA_PROP_LIST, names))
