"""Follows the host's Ethernet interfaces and addresses."""

import os
import socket
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse

from oamstack.base.host import HostAddress
from oamstack.base.interface import Interface
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.methods import bridge, down
from oamstack.linux import bpf
from oamstack.linux.buffers import grow_receive_buffer
from oamstack.linux.netlink import addresses, altname_marks, ethtool, physical
from oamstack.linux.netlink.addresses import Device
from oamstack.linux.netlink.altname_marks import is_mark
from oamstack.linux.netlink.constants import (
    ARPHRD_ETHER,
    BOND_MODE_8023AD,
    BOND_MODE_BROADCAST,
    BOND_MODE_ROUNDROBIN,
    BOND_MODE_XOR,
    IF_LINK_MODE_DORMANT,
    IF_OPER_DORMANT,
    IF_OPER_LOWERLAYERDOWN,
    IFF_LOWER_UP,
    IFF_UP,
    IFLA_ADDRESS,
    IFLA_BOND_MODE,
    IFLA_CARRIER_CHANGES,
    IFLA_IFALIAS,
    IFLA_IFNAME,
    IFLA_LINK,
    IFLA_LINK_NETNSID,
    IFLA_LINKINFO,
    IFLA_LINKMODE,
    IFLA_MASTER,
    IFLA_MTU,
    IFLA_OPERSTATE,
    IFLA_PROMISCUITY,
    IFLA_PROTO_DOWN,
    NETLINK_GENERIC,
    NETLINK_ROUTE,
    NLM_F_DUMP,
    RTM_DELADDR,
    RTM_DELLINK,
    RTM_GETLINK,
    RTM_NEWADDR,
    RTM_NEWLINK,
    RTNLGRP_IPV4_IFADDR,
    RTNLGRP_IPV4_ROUTE,
    RTNLGRP_IPV6_IFADDR,
    RTNLGRP_IPV6_ROUTE,
    RTNLGRP_LINK,
)
from oamstack.linux.netlink.link_message import LINK, WITHOUT_STATS, altnames
from oamstack.linux.netlink.socket import Netlink, attributes, messages
from oamstack.linux.netlink.stacking import ParsedLink, Stacking, parse_link_info

_GROUPS = RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR
_ROUTE_GROUPS = RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE
_AGGREGATING = [bytes([mode]) for mode in (BOND_MODE_ROUNDROBIN, BOND_MODE_XOR, BOND_MODE_BROADCAST, BOND_MODE_8023AD)]
_BATCH = 256
_MASTERS = "bond", "team", "bridge", "openvswitch"
_STACKED = "vlan", "macvlan", "macvtap", "ipvlan", "ipvtap", "macsec"


@dataclass
class News:
    """What changed among the host's interfaces and addresses.

    `links` has an Interface for each that appeared or changed and an ifindex for each that went, in order.
    If `complete`, any other is gone too. `addresses` is None if they did not change."""

    links: list[Interface | int] = field(default_factory=list)
    complete: bool = False
    addresses: tuple[HostAddress, ...] | None = None


def _number(value: bytes | None) -> int:
    return int(struct.unpack("=I", value)[0]) if value else 0


def _names(found: dict[int, bytes]) -> tuple[str, ...]:
    """The name, then the altnames that are not the marks of version 0.2.0."""
    return os.fsdecode(found[IFLA_IFNAME].rstrip(b"\0")), *filterfalse(is_mark, altnames(found))


def _shown(marks: Marks) -> tuple[bool, int]:
    """What a port's marks add to its Interface: `held_down` and `left_bridge`."""
    return down.MARK in marks, bridge.marked_bridge(marks)


class LinkWatcher:
    """Follows the kernel's news of links, addresses and default routes.

    Call `read` whenever one of `sockets` is readable, and also while `stale` is set. `marks_of` gives a port's marks by
    its ifindex.
    """

    def __init__(self, marks_of: Callable[[int], Marks] = lambda _ifindex: {}) -> None:
        self._marks_of = marks_of
        self._requests = Netlink(NETLINK_ROUTE)
        self._changes = Netlink(NETLINK_ROUTE, _GROUPS)
        self._routes = Netlink(NETLINK_ROUTE, _ROUTE_GROUPS)
        bpf.attach(self._routes.socket, bpf.DEFAULT_ROUTES)
        self._ethtool = ethtool.Ethtool()
        self._modes = Netlink(NETLINK_GENERIC, self._ethtool.monitor_groups)
        grow_receive_buffer(self._changes.socket, 1 << 20)
        self._ioctl = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._known: dict[int, ParsedLink] = {}
        self._others: dict[int, Device] = {}  # those that are not Ethernet
        self._addressed: dict[int, Device | None] = {}  # each that has addresses, as it was when they were read
        self.sockets = self._changes.socket, self._routes.socket, self._modes.socket
        self.stale = True
        self.overflows = 0

    def read(self) -> News:
        if self.stale:
            return self._dump()
        changes: list[ParsedLink | int] = []
        touched: set[int] = set()
        addresses_changed = bool(self._pending(self._routes, _BATCH))
        # Parsing waits for the kernel's lock. By then the rest of a change that came in steps is there, such as the
        # master of a port that was first given the bond's address.
        for _ in range(2):
            for kind, payload in self._pending(self._changes, _BATCH):
                if kind in (RTM_NEWADDR, RTM_DELADDR):
                    addresses_changed = True
                    continue
                touched.add(ifindex := LINK.unpack_from(payload)[2])
                if kind == RTM_NEWLINK and (link := self._parse(payload)):
                    changes.append(link)
                elif kind == RTM_DELLINK and payload[0] == socket.AF_UNSPEC:
                    changes.append(ifindex)
                    self._known.pop(ifindex, None)
                    self._others.pop(ifindex, None)
        addresses_changed |= any(self._addressed[i] != self._device(i) for i in touched if i in self._addressed)
        for _, payload in self._pending(self._modes, _BATCH):
            if known := self._known.get(ethtool.changed_link_mode(payload) or 0):
                changes.append(self._with_link_mode(known))
        if any(isinstance(link, ParsedLink) and link.interface.kind in _MASTERS for link in changes):
            changes += [link for link in self._known.values() if link.interface.master]
        return News(self._placed(changes), False, self._addresses() if addresses_changed else None)

    def marks_changed(self, ifindex: int, before: Marks, after: Marks) -> None:
        """Has the kernel tell of that link again, if its Interface is now another. Any thread may call it."""
        if _shown(before) != _shown(after):
            self._changes.send(RTM_GETLINK, 0, LINK.pack(0, 0, ifindex, 0, 0) + WITHOUT_STATS)

    def _placed(self, changes: Sequence[ParsedLink | int]) -> list[Interface | int]:
        host = Stacking(self._known)
        return [self._in_bond(host.placed(link)) if isinstance(link, ParsedLink) else link for link in changes]

    def _in_bond(self, port: Interface) -> Interface:
        if port.bonds and dict(attributes(self._known[port.bonds[0]].data)).get(IFLA_BOND_MODE) in _AGGREGATING:
            return replace(port, needs_aggregation=True)
        return port

    def _pending(self, source: Netlink, limit: int) -> list[tuple[int, bytes]]:
        found = []
        for datagram in source.waiting(limit):
            if datagram is None:
                self.overflows += 1  # news was lost, and only a dump can say what
                self.stale = True
            else:
                found += [(kind, body) for kind, _, body in messages(datagram)]
        return found

    def _dump(self) -> News:
        # What waits is older than the dump, and the kernel reports no new loss until it is read.
        self._pending(self._changes, 1 << 16)
        request = LINK.pack(0, 0, 0, 0, 0) + WITHOUT_STATS
        self._known.clear()
        self._others.clear()
        links = [
            link for answer in self._requests.stream(RTM_GETLINK, request, NLM_F_DUMP) if (link := self._parse(answer))
        ]
        self.stale = self._requests.interrupted
        return News(self._placed(links), not self.stale, self._addresses())

    def _parse(self, payload: bytes) -> ParsedLink | None:
        family, hardware, ifindex, flags, _ = LINK.unpack_from(payload)
        found = dict(attributes(payload, LINK.size))
        # A bridge tells of its ports in messages of its own family, and wireless events come without an address.
        if family != socket.AF_UNSPEC or IFLA_IFNAME not in found:
            return None
        names = _names(found)
        if hardware != ARPHRD_ETHER:
            self._others[ifindex] = Device(names, bool(flags & IFF_LOWER_UP), _number(found.get(IFLA_MASTER)))
        if hardware != ARPHRD_ETHER or len(found.get(IFLA_ADDRESS, b"")) != 6:
            return None
        kind, data, member_data = parse_link_info(found.get(IFLA_LINKINFO, b""))
        old_marks = tuple(filter(is_mark, altnames(found)))
        held_down, left_bridge = _shown(self._marks_of(ifindex) or altname_marks.parse(old_marks))
        lower = _number(found.get(IFLA_LINK)) if kind in _STACKED and IFLA_LINK_NETNSID not in found else 0
        interface = Interface(
            ifindex,
            names[0],
            found[IFLA_ADDRESS],
            admin_up=bool(flags & IFF_UP),
            carrier=bool(flags & IFF_LOWER_UP),
            mtu=_number(found.get(IFLA_MTU)),
            kind=kind,
            alias=found.get(IFLA_IFALIAS, b"").rstrip(b"\0"),
            dormant=found.get(IFLA_OPERSTATE) == bytes([IF_OPER_DORMANT]),
            promiscuous=bool(_number(found.get(IFLA_PROMISCUITY))),
            master=_number(found.get(IFLA_MASTER)),
            kept_dormant=found.get(IFLA_LINKMODE) == bytes([IF_LINK_MODE_DORMANT]),
            altnames=names[1:],
            marks=old_marks,
            held_down=held_down,
            lower=lower,
            parent=lower if kind == "vlan" else 0,
            proto_down=any(found.get(IFLA_PROTO_DOWN, b"")),
            lower_down=found.get(IFLA_OPERSTATE) == bytes([IF_OPER_LOWERLAYERDOWN]),
            carrier_changes=_number(found[IFLA_CARRIER_CHANGES]) if IFLA_CARRIER_CHANGES in found else None,
        )
        if chip := physical.chip(interface.name, found):
            interface = replace(interface, chip=chip, left_bridge=left_bridge)
        was_up = ifindex in self._known and self._known[ifindex].interface.up
        if was_up and interface.admin_up and not interface.carrier and not interface.virtual:
            interface = replace(interface, down_reason=physical.down_reason(self._ethtool, ifindex))
        return self._with_link_mode(ParsedLink(interface, data if kind in _MASTERS else b"", member_data))

    def _with_link_mode(self, link: ParsedLink) -> ParsedLink:
        speed, half_duplex = ethtool.link_mode(self._ioctl, link.interface.name)
        link = link._replace(interface=replace(link.interface, speed_mbps=speed, half_duplex=half_duplex))
        self._known[link.interface.ifindex] = link
        return link

    def _device(self, ifindex: int) -> Device | None:
        if not (link := self._known.get(ifindex)):
            return self._others.get(ifindex)
        return Device((link.interface.name, *link.interface.altnames), link.interface.up, link.interface.master)

    def _addresses(self) -> tuple[HostAddress, ...]:
        def device_of(ifindex: int) -> Device | None:
            return self._addressed.setdefault(ifindex, self._device(ifindex))

        self._addressed.clear()
        vrfs = {ifindex: link.interface.name for ifindex, link in self._known.items() if link.interface.kind == "vrf"}
        return addresses.read(self._requests, device_of, vrfs)

    def close(self) -> None:
        for source in self._requests, self._changes, self._routes, self._modes, self._ioctl, self._ethtool:
            source.close()
