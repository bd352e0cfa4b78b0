"""Reads and changes the ports of a switch chip, for the methods `bridge`, `flower` and `offloaded_bond`."""

import errno
import math
import socket
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import closing
from functools import cached_property
from types import ModuleType

from oamstack.features.protection.kernel import Bond, BridgePort, ChipPort, Flower, KernelLink, Marks
from oamstack.features.protection.methods.bridge import marked_bridge
from oamstack.features.protection.methods.flower import MARK as FLOWER
from oamstack.linux import packet
from oamstack.linux.netlink import bond, flower, link_message, physical
from oamstack.linux.netlink.constants import NETLINK_ROUTE, NF_NETDEV_INGRESS
from oamstack.linux.netlink.link_message import Message
from oamstack.linux.netlink.nftables import Chain, Tables
from oamstack.linux.netlink.socket import Netlink

_BOND_TIME, _BOND_POLL = 0.5, 0.02  # a bond acts on a LACPDU at its next tick, ten times a second


def bridges() -> ModuleType:
    """Imports the code for bridge ports, which brings pyroute2 and its 9 MB."""
    from oamstack.linux.netlink import bridge

    return bridge


def bridge_obstacles(ifindexes: Collection[int]) -> dict[int, str]:
    """What each of those ports has in its bridge that could not be put back, if it has any. Raises OSError."""
    with closing(Netlink(NETLINK_ROUTE)) as route:
        return {ifindex: port.obstacle for ifindex, port in bridges().read(route, ifindexes).items() if port.obstacle}


class ChipCalls:
    """The part of `LinuxKernel` that only a switch chip needs."""

    def __init__(self, route: Netlink, tables: Tables) -> None:
        self._route, self._tables = route, tables
        self._echo_socket: socket.socket | None = None
        self._echoed_at: dict[int, float] = {}

    def _chip_ports(
        self, links: Iterable[Message], marks_of: Callable[[int], Marks], leaving_bridge: Collection[int]
    ) -> dict[int, ChipPort]:
        """Those of the links that are on a chip, by ifindex."""
        masters = {link.ifindex: link.master for link in links if physical.chip(link.name, link.attributes)}
        left = {ifindex: marked_bridge(marks_of(ifindex)) for ifindex in masters}
        devices = {each: link_message.read_one(self._route, each) for each in {*masters.values(), *left.values()} - {0}}
        kinds = {ifindex: link.link_info()[0] for ifindex, link in devices.items() if link}
        ports = {
            ifindex: BridgePort(each, frozenset()) for ifindex, each in masters.items() if kinds.get(each) == "bridge"
        }
        if in_full := {ifindex for ifindex in ports if ifindex in leaving_bridge or left[ifindex]}:
            ports = {ifindex: ports[ifindex] for ifindex in ports.keys() - in_full} | bridges().read(
                self._route, in_full
            )
        return {
            ifindex: ChipPort(
                master,
                ports.get(ifindex),
                bool(left[ifindex]) and left[ifindex] not in kinds,
                flower.read(self._route, ifindex) if ifindex not in ports or FLOWER in marks_of(ifindex) else Flower(),
                not left[ifindex] or self._can_filter,
            )
            for ifindex, master in masters.items()
        }

    @cached_property
    def _can_filter(self) -> bool:
        """Any other failure is left for the real filter to report."""
        try:
            self._tables.try_out([Chain("in", NF_NETDEV_INGRESS, 0, [])])
        except OSError as error:
            return error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.EPROTONOSUPPORT, errno.EAFNOSUPPORT)
        return True

    def leave_bridge(self, ifindex: int) -> None:
        bridges().leave(self._route, ifindex)

    def join_bridge(self, ifindex: int, bridge: int) -> None:
        bridges().join(ifindex, bridge)

    def set_bridge_port(self, ifindex: int, present: BridgePort, saved: BridgePort) -> None:
        bridges().restore(self._route, ifindex, present, saved)

    def add_flower(self, ifindex: int) -> None:
        flower.add(self._route, ifindex)

    def add_echo(self, ifindex: int) -> None:
        flower.add_echo(self._route, ifindex)

    def remove_flower(self, ifindex: int, with_qdisc: bool) -> None:
        flower.remove(self._route, ifindex, with_qdisc)

    def deactivate(self, master: Bond, member: KernelLink) -> None:
        """The first call only tells the bond, so that many members leave at once. The next waits for it."""
        end = self._echoed_at.pop(member.ifindex, -math.inf) + _BOND_TIME
        if time.monotonic() > end + _BOND_TIME:
            self._echo(master, member)
            self._echoed_at[member.ifindex] = time.monotonic()
            return
        while (found := bond.read(self._route, master.ifindex)) and member.ifindex in found.members:
            if not found.members[member.ifindex].usable:
                return
            if time.monotonic() > end:
                raise OSError(errno.ETIMEDOUT, "the bond still sends on it")
            time.sleep(_BOND_POLL)

    def _echo(self, master: Bond, member: KernelLink) -> None:
        """Hands the bond its partner's LACPDU, which the port's filter changes. Without the echo rule that frame would
        go to the partner, so the bond must wait for a real one."""
        frame = bond.lacpdu(master.name, member.name, flower.ECHO_SOURCE, as_partner=True)
        if frame and member.chip and member.chip.flower.echo:
            self._echo_socket = self._echo_socket or packet.open_socket()
            packet.send(self._echo_socket, member.ifindex, frame)

    def close(self) -> None:
        if self._echo_socket:
            self._echo_socket.close()
