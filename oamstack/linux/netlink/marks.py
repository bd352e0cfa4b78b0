"""Keeps the marks by which the next daemon knows what this one did to a port.

A mark is an altname of the interface: `oamstack.OWNER.IFINDEX.NAME=VALUE`. So it lasts exactly as long as what it
describes. It survives the daemon, a full disk and a rename, and a reboot removes it. OWNER tells the daemons of one
host apart, and IFINDEX makes the name unique.
"""

import errno
import os
import re
import zlib
from collections.abc import Iterable

from oamstack.features.protection.kernel import Marks
from oamstack.linux.netlink import link_message
from oamstack.linux.netlink.constants import (
    IFLA_ALT_IFNAME,
    IFLA_PROP_LIST,
    NLA_F_NESTED,
    RTM_DELLINKPROP,
    RTM_NEWLINKPROP,
)
from oamstack.linux.netlink.link_message import LINK, Message
from oamstack.linux.netlink.socket import Netlink, attribute

_MARK = re.compile(r"oamstack\.(?P<owner>[0-9a-f]{8})\.[0-9]+\.(?P<name>[^=]+)=(?P<value>.+)")


def is_mark(altname: str) -> bool:
    return bool(_MARK.fullmatch(altname))


def parse(altnames: Iterable[str]) -> Marks:
    return {found["name"]: found["value"] for found in map(_MARK.fullmatch, altnames) if found}


class MarkStore:
    """The marks of the daemon with that control socket.

    Linux has altnames since 5.5. On an older kernel the marks go into `in_memory`, by ifindex, for the state file.
    """

    def __init__(self, control_socket: str) -> None:
        self._prefix = f"oamstack.{zlib.crc32(os.fsencode(os.path.abspath(control_socket))):08x}."
        self.in_memory: dict[int, Marks] = {}

    def owns(self, altnames: Iterable[str]) -> bool:
        return any(name.startswith(self._prefix) for name in altnames)

    def read(self, link: Message) -> Marks:
        return {**self.in_memory.get(link.ifindex, {}), **parse(link_message.altnames(link.attributes))}

    def write(self, route: Netlink, ifindex: int, name: str, value: str | None) -> None:
        """Adds the new value before it removes the old one. Raises OSError."""
        link = link_message.read_one(route, ifindex)
        present = [each for each in link_message.altnames(link.attributes) if name in parse([each])] if link else []
        wanted, in_memory = f"{self._prefix}{ifindex}.{name}={value}" if value else None, {}
        try:
            if wanted and wanted not in present:
                _change(route, RTM_NEWLINKPROP, ifindex, wanted)
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP or not value:
                raise
            in_memory = {name: value}
        for altname in present:
            if altname != wanted:
                _change(route, RTM_DELLINKPROP, ifindex, altname)
        others = {key: found for key, found in self.in_memory.pop(ifindex, {}).items() if key != name}
        if others or in_memory:
            self.in_memory[ifindex] = others | in_memory

    def move_to_kernel(self, route: Netlink) -> None:
        """Makes altnames of the marks that were read from the state file, if the kernel has altnames."""
        for ifindex, marks in list(self.in_memory.items()):
            for name, value in marks.items():
                self.write(route, ifindex, name, value)

    def forget(self, ifindex: int) -> None:
        self.in_memory.pop(ifindex, None)


def _change(route: Netlink, kind: int, ifindex: int, altname: str) -> None:
    properties = attribute(NLA_F_NESTED | IFLA_PROP_LIST, attribute(IFLA_ALT_IFNAME, os.fsencode(altname) + b"\0"))
    route.request(kind, LINK.pack(0, 0, ifindex, 0, 0) + properties)
