"""Finds the devices whose routes depend on a port: its VLANs and macvlans, and a bridge or bond with no other port."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from oamstack.base.interface import Interface


def master_of(link: Interface) -> int:
    """The ifindex of the bridge, bond or the like that sends through the link, or 0."""
    return 0 if link.master_kind == "vrf" else link.master or link.left_bridge


def routed_devices(interfaces: Iterable[Interface], leaving: Collection[int]) -> dict[int, tuple[int, ...]]:
    """For each of the `leaving` ports, the devices that have no way out once all of those have left. The port itself is
    among them unless it is a member of a bridge or a bond. A port without any is left out. All are ifindexes."""
    links = {link.ifindex: link for link in interfaces}
    above: dict[int, list[int]] = defaultdict(list)
    working: dict[int, set[int]] = defaultdict(set)  # the devices below each, while they can carry its traffic
    for link in links.values():
        for lower, upper in (link.lower, link.ifindex), (link.ifindex, master_of(link)):
            if lower in links and upper in links and links[upper].admin_up:
                above[lower].append(upper)
                if links[lower].up and not links[lower].dormant and links[upper].carrier:
                    working[upper].add(lower)

    lost, pending = set(), [ifindex for ifindex in leaving if ifindex in links]
    while pending:
        if (device := pending.pop()) not in lost:
            lost.add(device)
            for upper in above[device]:
                working[upper].discard(device)
                if not working[upper]:
                    pending.append(upper)

    def upwards(device: int, passed: frozenset[int]) -> Iterator[int]:
        if device in lost and device not in passed:  # old news could show a ring
            if not master_of(links[device]):
                yield device
            for upper in above[device]:
                yield from upwards(upper, passed | {device})

    return {port: devices for port in leaving if (devices := tuple(sorted(set(upwards(port, frozenset())))))}
