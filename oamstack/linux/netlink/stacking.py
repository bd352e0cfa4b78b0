"""What it means for a port that it belongs to a bond, a bridge or Open vSwitch."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from oamstack.base.interface import Interface
from oamstack.linux.netlink.constants import (
    BOND_FOM_ACTIVE,
    BOND_MODE_8023AD,
    BOND_MODE_XOR,
    IFLA_BOND_FAIL_OVER_MAC,
    IFLA_BOND_MODE,
    IFLA_BR_GROUP_FWD_MASK,
    IFLA_BR_STP_STATE,
    IFLA_BRPORT_GROUP_FWD_MASK,
    IFLA_INFO_DATA,
    IFLA_INFO_KIND,
    IFLA_INFO_SLAVE_DATA,
)
from oamstack.linux.netlink.socket import attributes

_OUR_GROUPS = 1 << 0x02 | 1 << 0x0E  # of 01:80:c2:00:00:0x
_HASHING = bytes([BOND_MODE_XOR]), bytes([BOND_MODE_8023AD])
_USER_STP = struct.pack("=I", 2)  # BR_USER_STP, which the kernel does not export
_TRANSPARENT = "bond", "bridge", "vrf"  # masters that leave link-local frames to the protocols


class ParsedLink(NamedTuple):
    """An interface as its own message describes it. `data` and `member_data` depend on its kind and its master's."""

    interface: Interface
    data: bytes = b""
    member_data: bytes = b""


def parse_link_info(info: bytes) -> tuple[str, bytes, bytes]:
    """IFLA_LINKINFO's kind, data and member data."""
    found = dict(attributes(info))
    return (
        found.get(IFLA_INFO_KIND, b"").rstrip(b"\0").decode(),
        found.get(IFLA_INFO_DATA, b""),
        found.get(IFLA_INFO_SLAVE_DATA, b""),
    )


def _value(data: bytes, kind: int) -> bytes:
    return dict(attributes(data)).get(kind, b"")


def _forwards_our_groups(data: bytes, kind: int) -> bool:
    return bool(struct.unpack("=H", _value(data, kind) or bytes(2))[0] & _OUR_GROUPS)


class Stacking:
    """All links of the host at one moment."""

    def __init__(self, links: Mapping[int, ParsedLink]) -> None:
        self._links = links

    def placed(self, link: ParsedLink) -> Interface:
        """The interface with what follows from the devices above it."""
        # Even a state that has passed gets the port's present master, or a frame might leave from a bond's address.
        port, present = link.interface, self._links.get(link.interface.ifindex, link)
        above, left = list(self._above(present)), present.interface.left_bridge
        if not above and (bridge := self._links.get(left)):  # its peer must not see a new address
            return replace(port, shared_mac=self._shared_mac(port, bridge), left_bridge=left)
        if not above:
            return port
        bonds = tuple(master.interface.ifindex for _, master in above if master.interface.kind == "bond")
        diverted = bool(bonds and port.kind == "vlan")  # the kernel remembers only the device below the VLAN
        for member, master in above:
            diverted |= master.interface.kind not in _TRANSPARENT
            if master.interface.kind == "bridge":
                diverted |= _forwards_our_groups(master.data, IFLA_BR_GROUP_FWD_MASK)
                diverted |= _forwards_our_groups(member.member_data, IFLA_BRPORT_GROUP_FWD_MASK)
        master = above[0][1]
        kind = master.interface.kind
        return replace(
            port,
            shared_mac=self._shared_mac(port, master),
            bonds=bonds,
            diverted=diverted,
            master_kind=kind,
            hashed=kind == "bond" and _value(master.data, IFLA_BOND_MODE) in _HASHING,
            lacp=kind == "bond" and _value(master.data, IFLA_BOND_MODE) == bytes([BOND_MODE_8023AD]),
            user_stp=kind == "bridge" and _value(master.data, IFLA_BR_STP_STATE) == _USER_STP,
        )

    def _above(self, link: ParsedLink) -> Iterator[tuple[ParsedLink, ParsedLink]]:
        """Each member with its master, upwards."""
        seen = set()
        while (master := self._links.get(link.interface.master)) and master.interface.ifindex not in seen:
            seen.add(master.interface.ifindex)
            yield link, master
            link = master

    def _shared_mac(self, port: Interface, master: ParsedLink) -> bytes:
        match master.interface.kind:
            case "bond" if _value(master.data, IFLA_BOND_FAIL_OVER_MAC) == bytes([BOND_FOM_ACTIVE]):
                return port.mac  # the bond's changes with each failover
            case "bond" | "team":
                return master.interface.mac
            case "bridge" if port.mac == master.interface.mac and any(_value(master.data, IFLA_BR_STP_STATE)):
                return port.mac  # STP may block this port, and leave the bridge another way to the same switch
            case "openvswitch" if port.mac in self._switch_macs:
                return port.mac  # its bridge takes the address of some port, and the kernel does not know its bonds
        return b""

    @cached_property
    def _switch_macs(self) -> set[bytes]:
        return {link.interface.mac for link in self._links.values() if link.interface.kind == "openvswitch"}
