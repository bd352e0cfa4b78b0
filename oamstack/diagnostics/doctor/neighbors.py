"""Ports that are set up otherwise than their LLDP neighbour."""

from collections.abc import Iterator

from oamstack.diagnostics.doctor.check import Check, Level
from oamstack.northbound.control.replies.topology import Neighbor

_SHOWN = 5
_SIZES = "{port} has an MTU of {mtu}, and {neighbor:.40} takes frames of up to {max_frame_size} octets"
_MISMATCHES: dict[str, tuple[str, Level, str, str]] = {
    "smallerFrames": ("frame_size", "warning", _SIZES, "Large frames are lost; give both ends the same MTU."),
    "largerFrames": (
        "frame_size", "note", _SIZES,
        "That is usual for a switch. If the neighbor itself sends such frames, give both ends the same MTU.",
    ),
    "notAggregated": (
        "aggregation", "warning", "{port} is in a bond, and its port on {neighbor:.40} is not aggregated",
        "Put the far port in a link aggregation group, or give the bond a mode such as active-backup.",
    ),
    "aggregated": (
        "aggregation", "warning", "{port} is in no bond, and its port on {neighbor:.40} is aggregated",
        "Put the port in a bond, or take the far port out of its link aggregation group.",
    ),
}  # fmt: skip


def mismatches(neighbors: list[Neighbor]) -> Iterator[Check]:
    """One check for all ports with the same mismatch."""
    for mismatch, (check, result, wording, remedy) in _MISMATCHES.items():
        if found := {item["port"]: item for item in neighbors if mismatch in item["mismatches"]}:
            cases = [wording.format_map(item) for item in list(found.values())[:_SHOWN]]
            more = f"; and so on {len(found) - _SHOWN:,} more ports" if len(found) > _SHOWN else ""
            yield Check(check, result, f"{'; '.join(cases)}{more}.", remedy, tuple(found))
