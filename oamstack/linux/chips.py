"""Reads and changes the ports of a switch chip, for the means `bridge` and `flower`."""

from types import ModuleType

from oamstack.linux.netlink import flower, link_message, physical
from oamstack.linux.netlink.link_message import Message
from oamstack.linux.netlink.socket import Netlink
from oamstack.protection.kernel import BridgePort, ChipPort, Marks
from oamstack.protection.means.bridge import saved_in


def bridges() -> ModuleType:
    """Imports the code for bridge ports, which brings pyroute2 and its 9 MB."""
    from oamstack.linux.netlink import bridge

    return bridge


class ChipCalls:
    """The part of `LinuxKernel` that only a switch chip needs."""

    _route: Netlink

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

    def remove_flower(self, ifindex: int, with_qdisc: bool) -> None:
        flower.remove(self._route, ifindex, with_qdisc)
