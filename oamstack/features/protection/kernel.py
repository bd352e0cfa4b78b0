"""The kernel as the plan sees it: what it holds for each port, and what can be asked of it.

linux/hold.py implements this. The simulated tests have a model of it.
"""

import math
from collections.abc import Collection, Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import NamedTuple, Protocol

from oamstack.features.protection.routes import Route, Routing

# What each method has noted on a port, by the name of the method: that it changed the port, and how to undo that.
Marks = Mapping[str, str]


class Filter(NamedTuple):
    """An nftables table that lets only OAM and LLDP leave the port.

    Other frames go out on `fallback_member`, or nowhere if that is 0. `blocks` drops what arrives too. With `lacp`
    LACPDUs pass, and while `withdrawn` they tell the partner not to use the link. With `both_ways` those that
    arrive tell the bond the same. Without `egress`, which needs Linux 5.16, only what arrives is filtered.
    """

    device: str
    fallback_member: int = 0
    blocks: bool = False
    lacp: bool = False
    withdrawn: bool = False
    both_ways: bool = False
    egress: bool = True


UNKNOWN_FILTER = Filter("")  # one that an earlier daemon installed, and handed over


class BridgePort(NamedTuple):
    """A port's place in the bridge with that ifindex. Each of its `settings` is a word without a comma. `obstacle`
    names something that it has, and that could not be restored."""

    bridge: int
    settings: frozenset[str]
    obstacle: str = ""


class Flower(NamedTuple):
    """A port's tc state: whether it has a clsact or ingress qdisc, any rule of ours, all of those that block
    in the chip with none before them, and rules of others. With `echo` it has our rule that hands a LACPDU to its own
    bond."""

    qdisc: bool = False
    ours: bool = False
    in_hardware: bool = False
    others: bool = False
    echo: bool = False


class ChipPort(NamedTuple):
    """What is read only of a switch chip's port. `bridge_gone` is about the bridge that its marks name.
    `can_filter` is whether the kernel has nftables tables that end with their process, as it does since Linux 5.12."""

    master: int = 0
    bridge_port: BridgePort | None = None
    bridge_gone: bool = False
    flower: Flower = Flower()
    can_filter: bool = True


class KernelLink(NamedTuple):
    """One interface. `mode_dormant` is its link mode, and `oper_up` its operational state (RFC 2863)."""

    ifindex: int
    name: str
    admin_up: bool = True
    carrier: bool = True
    mode_dormant: bool = False
    oper_up: bool = True
    marks: Marks = MappingProxyType({})
    filter: Filter | None = None
    filter_since: float = -math.inf
    chip: ChipPort | None = None

    @property
    def up(self) -> bool:
        return self.admin_up and self.carrier


class BondMode(IntEnum):
    """The numbers are those of linux/if_bonding.h."""

    BALANCE_RR = 0
    ACTIVE_BACKUP = 1
    BALANCE_XOR = 2
    BROADCAST = 3
    LACP = 4
    BALANCE_TLB = 5
    BALANCE_ALB = 6

    @property
    def has_active_member(self) -> bool:
        return self in (BondMode.ACTIVE_BACKUP, BondMode.BALANCE_TLB, BondMode.BALANCE_ALB)


class BondMember(NamedTuple):
    """A member is `usable` if the bond sends on it, or would after a failover. `prio` is None before Linux 6.0."""

    usable: bool
    prio: int | None


class Bond(NamedTuple):
    """A Linux bond. `active`, `primary` and the keys of `members` are ifindexes, or 0 for none."""

    ifindex: int
    name: str
    mode: BondMode
    active: int
    primary: int
    members: Mapping[int, BondMember]


class KernelState(NamedTuple):
    """The links that were asked for and still exist, by ifindex, and the bonds that they are in.

    `routing` is about the devices that the links' marks name. It is read only if there are any, or a detour is left.
    """

    links: Mapping[int, KernelLink]
    bonds: Collection[Bond] = ()
    routing: Routing = Routing()
    routes_error: OSError | None = None


class Kernel(Protocol):
    """Each call blocks, and raises OSError."""

    def read(self, ifindexes: Collection[int], leaving_bridge: Collection[int]) -> KernelState:
        """A BridgePort has its settings only if the port is among `leaving_bridge`, or has the mark of its bridge."""

    def set_mark(self, ifindex: int, name: str, value: str | None) -> None:
        """None removes the mark. A mark outlives the process."""

    def set_dormant(self, ifindex: int, mode: bool, state: bool) -> None:
        """Sets the link mode, and the operational state. The kernel ignores the state of a port without carrier."""

    def set_filter(self, ifindex: int, wanted: Filter | None) -> None:
        """A filter ends with the process."""

    def send_lacpdu(self, bond_name: str, member: KernelLink, source: bytes) -> None:
        """Sends now what the bond would send on that member at its next turn."""

    def deactivate(self, master: Bond, member: KernelLink) -> None:
        """Has an 802.3ad bond make that member inactive. The first call may return before the bond has done so."""

    def set_up(self, ifindex: int, up: bool) -> None: ...

    def add_route(self, route: Route) -> None: ...

    def delete_route(self, route: Route) -> None: ...

    def leave_bridge(self, ifindex: int) -> None: ...

    def join_bridge(self, ifindex: int, bridge: int) -> None: ...

    def set_bridge_port(self, ifindex: int, present: BridgePort, saved: BridgePort) -> None: ...

    def add_flower(self, ifindex: int) -> None: ...

    def add_echo(self, ifindex: int) -> None: ...

    def remove_flower(self, ifindex: int, with_qdisc: bool) -> None: ...

    def set_bond_prio(self, member: int, prio: int) -> None: ...

    def set_bond_primary(self, master: int, member: int) -> None: ...

    def set_bond_active(self, master: int, member: int) -> None: ...
