"""Reads and changes the kernel for features/protection/plan.py."""

import math
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from oamstack.features.protection.kernel import UNKNOWN_FILTER, ChipPort, Filter, KernelLink, KernelState
from oamstack.features.protection.methods import detours
from oamstack.features.protection.routes import Route, Routing
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux.chips import ChipCalls
from oamstack.linux.datapath import PASS_LOOPED, PASS_OAMPDUS
from oamstack.linux.marks import MarkStore
from oamstack.linux.netlink import altname_marks, bond, link_message
from oamstack.linux.netlink import nftables as nft
from oamstack.linux.netlink.constants import (
    IF_LINK_MODE_DEFAULT,
    IF_LINK_MODE_DORMANT,
    IF_OPER_DORMANT,
    IF_OPER_UNKNOWN,
    IF_OPER_UP,
    IFF_LOWER_UP,
    IFF_UP,
    IFLA_LINKMODE,
    IFLA_OPERSTATE,
    LACP_STATE_COLLECTING,
    LACP_STATE_DISTRIBUTING,
    LACP_STATE_SYNCHRONIZATION,
    NETLINK_ROUTE,
    NF_NETDEV_EGRESS,
    NF_NETDEV_INGRESS,
    RTM_NEWLINK,
)
from oamstack.linux.netlink.nftables import Chain, Tables
from oamstack.linux.netlink.routes import RouteTable
from oamstack.linux.netlink.socket import Netlink, attribute

_TABLE = "oamstack-hold-"  # and the ifindex
_ACTOR_STATE, _PARTNER_STATE = 32, 52  # their offsets in an LACPDU's frame
_NOT_IN_SYNC = 0xFF & ~(LACP_STATE_SYNCHRONIZATION | LACP_STATE_COLLECTING | LACP_STATE_DISTRIBUTING)
_PASS_LLDP = nft.has_octets(12, b"\x88\xcc") + nft.ACCEPT
_PASS_SLOW = nft.has_octets(12, b"\x88\x09") + nft.ACCEPT
_PASS_TEST = nft.has_octets(12, ETHERTYPE.to_bytes(2)) + nft.ACCEPT
_WITHDRAW = nft.has_octets(12, b"\x88\x09\x01") + nft.mask_octet(_ACTOR_STATE, _NOT_IN_SYNC)
# Otherwise each end would find the other's view of it wrong, and answer every LACPDU with another.
_AS_IF_IN_SYNC = nft.mask_octet(_PARTNER_STATE, 0xFF & ~LACP_STATE_SYNCHRONIZATION, LACP_STATE_SYNCHRONIZATION)


def chains(wanted: Filter) -> list[Chain]:
    control = [_PASS_SLOW if wanted.lacp else PASS_OAMPDUS, _PASS_LLDP]
    withdraw = [_WITHDRAW] * wanted.withdrawn
    rest = nft.forward_to(wanted.fallback_member) if wanted.fallback_member else nft.DROP
    out = Chain("out", NF_NETDEV_EGRESS, nft.FIRST, [PASS_LOOPED, _PASS_TEST, *withdraw, *control, rest])
    arriving = [_WITHDRAW + _AS_IF_IN_SYNC] * wanted.both_ways + [*control, nft.DROP] * wanted.blocks
    return [*[out] * wanted.egress, *[Chain("in", NF_NETDEV_INGRESS, nft.FIRST + 1, arriving)] * bool(arriving)]


class LinuxKernel(ChipCalls):
    """The real `protection.kernel.Kernel`. One thread at a time may use it.

    Its socket is open from the start, so that a port can be released when no descriptor is left. A filter is not read
    back: the kernel has acknowledged it, and lets only its owner change it.
    """

    def __init__(self, tables: Tables, send: Callable[[int, bytes], bool], marks: MarkStore) -> None:
        super().__init__(Netlink(NETLINK_ROUTE), tables)
        self._send, self._marks = send, marks
        self.routes, self.has_detours = RouteTable(), False
        inherited = (int(name.removeprefix(_TABLE)) for name in tables.installed if name.startswith(_TABLE))
        self.filters = dict.fromkeys(inherited, (UNKNOWN_FILTER, -math.inf))  # each with when it was installed

    def read(self, ifindexes: Collection[int], leaving_bridge: Collection[int]) -> KernelState:
        messages = []
        for ifindex in ifindexes:
            if message := link_message.read_one(self._route, ifindex):
                messages.append(message)
            else:
                self.set_filter(ifindex, None)
                self._marks.forget(ifindex)
        chips = self._chip_ports(messages, self._marks.of_port, leaving_bridge)
        found = {message.ifindex: self._link(message, chips.get(message.ifindex)) for message in messages}
        masters = {message.master for message in messages} - {0}
        bonds = [each for master in masters if (each := bond.read(self._route, master))]
        try:
            return KernelState(
                found, bonds, self._read_routes(set().union(*map(detours.marked_devices, found.values())))
            )
        except OSError as error:
            return KernelState(found, bonds, routes_error=error)

    def _read_routes(self, devices: set[int]) -> Routing:
        found = self.routes.read(devices) if devices or self.has_detours else Routing()
        self.has_detours = any(route.ours for competing in found.routes.values() for route in competing)
        if devices or self.has_detours:
            return found
        self.routes.stop_following()
        return Routing()

    def look_for_detours(self) -> None:
        """Finds those that an earlier daemon left, even for a port that has gone since."""
        with suppress(OSError):
            self.has_detours = self.routes.has_detours()

    def _link(self, message: link_message.Message, chip: ChipPort | None) -> KernelLink:
        return KernelLink(
            message.ifindex,
            message.name,
            bool(message.flags & IFF_UP),
            bool(message.flags & IFF_LOWER_UP),
            message.attributes[IFLA_LINKMODE][0] == IF_LINK_MODE_DORMANT,
            message.attributes[IFLA_OPERSTATE][0] in (IF_OPER_UP, IF_OPER_UNKNOWN),
            self._marks.of_port(message.ifindex),
            *self.filters.get(message.ifindex, (None, -math.inf)),
        )._replace(chip=chip)

    def remove_altnames(self, ifindex: int, altnames: Collection[str]) -> None:
        altname_marks.remove(self._route, ifindex, altnames)

    def set_mark(self, ifindex: int, name: str, value: str | None) -> None:
        marks = {**self._marks.of_port(ifindex), name: value}
        self._marks.put(ifindex, {key: found for key, found in marks.items() if found})

    def set_dormant(self, ifindex: int, mode: bool, state: bool) -> None:
        link_message.change(
            self._route,
            ifindex,
            attribute(IFLA_LINKMODE, bytes([IF_LINK_MODE_DORMANT if mode else IF_LINK_MODE_DEFAULT]))
            + attribute(IFLA_OPERSTATE, bytes([IF_OPER_DORMANT if state else IF_OPER_UP])),
        )

    def set_filter(self, ifindex: int, wanted: Filter | None) -> None:
        self._tables.replace(f"{_TABLE}{ifindex}", wanted.device if wanted else "", chains(wanted) if wanted else [])
        if wanted:
            self.filters[ifindex] = wanted, time.monotonic()
        else:
            self.filters.pop(ifindex, None)

    def send_lacpdu(self, bond_name: str, member: KernelLink, source: bytes) -> None:
        if frame := bond.lacpdu(bond_name, member.name, source):
            self._send(member.ifindex, frame)

    def set_up(self, ifindex: int, up: bool) -> None:
        self._route.request(RTM_NEWLINK, link_message.LINK.pack(0, 0, ifindex, IFF_UP * up, IFF_UP))

    def add_route(self, route: Route) -> None:
        self.has_detours = True
        self.routes.add(route)

    def delete_route(self, route: Route) -> None:
        self.routes.delete(route)

    def set_bond_prio(self, member: int, prio: int) -> None:
        bond.set_prio(self._route, member, prio)

    def set_bond_primary(self, master: int, member: int) -> None:
        bond.set_primary(self._route, master, member)

    def set_bond_active(self, master: int, member: int) -> None:
        bond.set_active(self._route, master, member)

    def close(self) -> None:
        super().close()
        self._route.close()
        self.routes.close()
