"""The planner's input for one port, and its decision."""

from typing import NamedTuple

from oamstack.base.faults import Condition
from oamstack.features.protection.hold import Hold
from oamstack.features.protection.kernel import Bond, BondMode, KernelLink
from oamstack.features.protection.min_links import HoldReason


class HoldFaults(NamedTuple):
    """Why a port is held. `cause` began the hold: a fault of the port's own, if it has had one. Those that are
    `standing` have not been seen to go. The port has `peered` if it has had a peer."""

    cause: Condition
    standing: tuple[Condition, ...]
    peered: bool


class HoldRequest(NamedTuple):
    """What a port's actions and its loopback ask for.

    `faults` is what the next daemon must know of the hold. `looped_peer` is the address of a peer that this port asked
    to loop. The port is `dead` if it most likely carries nothing in some direction, whatever its actions are. `source`
    is its OAM address, and `key` is the same at both ends of its cable. `routed` has the ifindexes of the devices whose
    routes lead through it. With `no_carrier` those routes are to move even if the port stays in service.
    """

    reason: HoldReason = HoldReason.NONE
    hold: Hold | None = None
    faults: HoldFaults | None = None
    looping: bool = False
    looped_peer: bytes | None = None
    dead: bool = False
    group: str = ""
    min_links: int = 1
    source: bytes = b""
    key: bytes = b""
    routed: tuple[int, ...] = ()
    no_carrier: bool = False
    flower: bool = False  # only tc rules in its switch chip can block it
    offloaded: bool = False  # a switch chip may send on it for its 802.3ad bond


class HoldDecision(NamedTuple):
    """A port with the plan's decision: it goes `out` of service, or not. `fallback_member` is the ifindex of the
    member of its bond that takes its traffic, or 0."""

    link: KernelLink
    request: HoldRequest
    out: bool
    bond: Bond | None = None
    fallback_member: int = 0

    @property
    def hold(self) -> Hold | None:
        """The hold that is to be carried out."""
        return self.request.hold if self.out else None

    @property
    def leaves_chip(self) -> bool:
        """Whether the port is a bond's member that a switch chip must stop sending on."""
        return bool(self.hold and self.request.offloaded and self.bond and self.bond.mode is BondMode.LACP)

    @property
    def refused(self) -> bool:
        """Whether the port should leave, and stays to make up min_links."""
        return bool(self.request.reason) and not self.out
