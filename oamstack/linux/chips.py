"""Reads and changes the ports of a switch chip, for the means `bridge`, `flower` and `offloaded_bond`."""

import errno
import math
import socket
import time
from contextlib import closing
from types import ModuleType

from oamstack.base.interface import Interface
from oamstack.features.protection.kernel import Bond, BridgePort, ChipPort, KernelLink, Marks
from oamstack.features.protection.methods.bridge import obstacle_of, saved_in
from oamstack.linux import packet
from oamstack.linux.netlink import bond, flower, link_message, physical
from oamstack.linux.netlink.constants import NETLINK_ROUTE
from oamstack.linux.netlink.link_message import Message
from oamstack.linux.netlink.socket import Netlink

_BOND_TIME, _BOND_POLL = 0.5, 0.02  # a bond acts on a LACPDU at its next tick, ten times a second


def bridges() -> ModuleType:
    """Imports the code for bridge ports, which brings pyroute2 and its 9 MB."""
    from oamstack.linux.netlink import bridge

    return bridge


def bridge_obstacle(port: Interface) -> str:
    """Something that the port has in its bridge, and that could not be put back. Raises OSError."""
    with closing(Netlink(NETLINK_ROUTE)) as route:
        found = bridges().read(route, port.ifindex, port.master)
    return obstacle_of(found) if found else ""


class ChipCalls:
    """The part of `LinuxKernel` that only a switch chip needs."""

    def __init__(self, route: Netlink) -> None:
        self._route = route
        self._echo_socket: socket.socket | None = None
        self._echoed_at: dict[int, float] = {}

    def _chip_port(self, link: Message, marks: Marks) -> ChipPort | None:
        if not physical.chip(link.name, link.attributes):
            return None
        master = link_message.read_one(self._route, link.master) if link.master else None
        bridged, saved = master and master.link_info()[0] == "bridge", saved_in(marks)
        return ChipPort(
            link.master,
            bridges().read(self._route, link.ifindex, link.master) if bridged else None,
            bool(saved and not link_message.read_one(self._route, saved.port.bridge)),
            flower.read(self._route, link.ifindex),
        )

    def leave_bridge(self, ifindex: int) -> None:
        bridges().leave(ifindex)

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
