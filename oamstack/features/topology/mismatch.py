"""Where a port and its neighbour are set up differently."""

from typing import Literal

from oamstack.base.interface import Interface
from oamstack.wire.lldp_link import LinkTlvs

Mismatch = Literal["smallerFrames", "largerFrames", "notAggregated", "aggregated"]
# Vendors send the MTU itself, or add the header, the FCS and up to two tags.
_MOST_OVERHEAD = 26


def mismatches(interface: Interface, far: LinkTlvs) -> list[Mismatch]:
    """Each is worded as it is true of the neighbour."""
    found: list[Mismatch] = []
    if far.max_frame_size and far.max_frame_size < min(interface.mtu, 0xFFFF):
        found.append("smallerFrames")
    elif far.max_frame_size and far.max_frame_size > interface.mtu + _MOST_OVERHEAD:
        found.append("largerFrames")
    if far.aggregation and interface.needs_aggregation and not far.aggregation.enabled:
        found.append("notAggregated")
    # A diverted port may be in a team or in a bond of Open vSwitch, whose mode the kernel does not know.
    alone = not (interface.bonds or interface.diverted or interface.kind in ("bond", "team"))
    if far.aggregation and far.aggregation.enabled and alone:
        found.append("aggregated")
    return found
