"""Where a port stands in discovery, given its link, its settings and its peer."""

from collections.abc import Iterator

from msgspec import structs

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.link import discovery
from oamstack.link.discovery import DiscoveryState, OperStatus
from oamstack.link.speakers import Peer
from oamstack.wire.oampdu import Flags


def link_ok(interface: Interface, settings: PortSettings) -> bool:
    return settings.enabled and interface.up and not interface.half_duplex


def while_releasing(settings: PortSettings, began: bool) -> PortSettings:
    """A peer takes Disable only from an active station with which it has a peering. So a port that releases its peer
    speaks as one for those few seconds; and if the loop is its own, whatever else it was told."""
    active = structs.replace(settings, mode="active")
    return structs.replace(active, enabled=True, require_mode="any", require_functions=()) if began else active


class Peering:
    """`objection` says why the peer is rejected."""

    __slots__ = ("objection", "state")

    def __init__(self) -> None:
        self.state = DiscoveryState.FAULT
        self.objection: str | None = None

    def advance(self, interface: Interface, settings: PortSettings, peer: Peer | None) -> Iterator[OperStatus]:
        """Bring the state up to date. The last status is the present one; one before it was passed through."""
        self.objection = discovery.objection(settings, peer.info) if peer else None
        stable = bool(peer and peer.verdict is Flags.LOCAL_STABLE)
        active = settings.mode == "active"
        inputs = discovery.Inputs(link_ok(interface, settings), active, bool(peer), not self.objection, stable)
        for state in discovery.steps(self.state, inputs):
            if state is DiscoveryState.SEND_LOCAL_REMOTE and self.state in (
                DiscoveryState.ACTIVE_SEND_LOCAL,
                DiscoveryState.PASSIVE_WAIT,
            ):
                yield OperStatus.SEND_LOCAL_AND_REMOTE  # the decision is instant
            self.state = state
        if not settings.enabled:
            yield OperStatus.DISABLED
        elif interface.up and interface.half_duplex:
            yield OperStatus.NON_OPER_HALF_DUPLEX
        else:
            rejected = bool(peer and not peer.verdict)
            yield discovery.oper_status(self.state, rejecting=bool(self.objection), rejected=rejected)
