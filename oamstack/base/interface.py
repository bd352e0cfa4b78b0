"""What the host knows of a network interface, and of its counters."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

# A counter's value by name. The names are those of the kernel's rtnl_link_stats64 ("rx_crc_errors"), and the
# Clause 30 attributes ("aSymbolErrorDuringCarrier") that the driver reports. What it lacks is absent.
Counters = Mapping[str, int]
# The start of struct rtnl_link_stats64.
KERNEL_COUNTERS = (
    "rx_packets", "tx_packets", "rx_bytes", "tx_bytes", "rx_errors", "tx_errors", "rx_dropped", "tx_dropped",
    "multicast", "collisions", "rx_length_errors", "rx_over_errors", "rx_crc_errors", "rx_frame_errors",
    "rx_fifo_errors", "rx_missed_errors", "tx_aborted_errors", "tx_carrier_errors", "tx_fifo_errors",
    "tx_heartbeat_errors", "tx_window_errors",
)  # fmt: skip

# Each kind of errored frame: the kernel's counter, and the IEEE ones. A length field out of range is no error (4.2.9).
FRAME_ERRORS = {
    "rx_crc_errors": ("aFrameCheckSequenceErrors",),
    "rx_frame_errors": ("aAlignmentErrors",),
    "rx_length_errors": ("aInRangeLengthErrors", "aFrameTooLongErrors"),
}
FRAMES_SENT, FRAMES_RECEIVED = "aFramesTransmittedOK", "aFramesReceivedOK"
SYMBOL_ERRORS = "aSymbolErrorDuringCarrier"
_VIRTUAL = {"veth", "tun", "dummy", "vxlan", "geneve", "gretap", "bridge", "openvswitch", "vlan", "macvlan", "ipvlan"}


class Chip(NamedTuple):
    """A switch chip: its driver's name, and its address on its bus."""

    driver: str
    bus: str = ""


@dataclass(frozen=True, slots=True)
class Interface:
    """`kind` is the kernel's link kind ("veth", "bridge"), and empty for hardware. `kept_dormant` is its
    link mode, which makes it dormant whenever it has carrier.

    The rest follows from the devices above it. `shared_mac` is an address that the host's traffic also uses on other
    ports, such as its bond's. `bonds` are the ifindexes of the bonds above it. It is `diverted` if one of those
    devices takes even link-local frames. It `needs_aggregation` if its bond works only with a far end that aggregates.

    `lower` is the ifindex of the device that a VLAN, a macvlan or the like is on; `parent` is the same for a VLAN
    alone. `lower_down` is the kernel's word that a device below it is down. `down_reason` is the driver's, and is given
    only with the news that the carrier has gone. `held_down` says that the action `down` has set it down. `marks` are
    the altnames by which version 0.2.0 noted its changes to the port; they are not among `altnames`.

    `chip` is the switch chip that may forward for the port without the CPU. The port is `hashed` if its bond shares out
    traffic by a hash, which a chip can do too; with `lacp` that is an 802.3ad bond. With `user_stp` a daemon runs STP
    for its bridge. `left_bridge` is the ifindex of the bridge that a daemon keeps it out of. `bridge_obstacle` names
    something that it has in its bridge, and that could not be put back; that is read only where an action needs it."""

    ifindex: int
    name: str
    mac: bytes
    admin_up: bool = True
    carrier: bool = True
    half_duplex: bool | None = None
    speed_mbps: int | None = None
    mtu: int = 1500
    kind: str = ""
    alias: bytes = b""
    dormant: bool = False
    promiscuous: bool = False
    master: int = 0
    kept_dormant: bool = False
    shared_mac: bytes = b""
    bonds: tuple[int, ...] = ()
    diverted: bool = False
    needs_aggregation: bool = False
    altnames: tuple[str, ...] = ()
    parent: int = 0
    lower_down: bool = False
    carrier_changes: int | None = None
    down_reason: str | None = None
    marks: tuple[str, ...] = ()
    proto_down: bool = False
    chip: Chip | None = None
    master_kind: str = ""
    hashed: bool = False
    user_stp: bool = False
    left_bridge: int = 0
    lacp: bool = False
    bridge_obstacle: str = ""
    held_down: bool = False
    lower: int = 0

    @property
    def virtual(self) -> bool:
        """Whether it is known to be made of software alone, and so has prompt counters, no FEC and no module."""
        return self.kind in _VIRTUAL

    @property
    def up(self) -> bool:
        return self.admin_up and self.carrier

    @property
    def down_cause(self) -> str | None:
        """Why it has no link: adminDown, heldDown (by the action `down`), protoDown or carrierLost."""
        if not self.admin_up:
            held = self.held_down or any(mark.endswith(".down=ours") for mark in self.marks)
            return "heldDown" if held else "adminDown"
        return None if self.carrier else "protoDown" if self.proto_down else "carrierLost"


def unreported_carrier_losses(before: Interface, after: Interface) -> int:
    """The losses of carrier between two reports that only the kernel's count shows. The kernel reports carrier at most
    once a second, so a loss may be over by then."""
    if before.carrier_changes is None or after.carrier_changes is None or not (before.admin_up and after.admin_up):
        return 0
    return max(after.carrier_changes - before.carrier_changes - (after.carrier != before.carrier), 0) // 2


class CounterSnapshot(Protocol):
    """The counters of all interfaces at one moment."""

    @property
    def errored(self) -> Collection[int]:
        """The interfaces whose error counters differ from those in the snapshot before."""

    def get(self, ifindex: int) -> Counters | None: ...


def increase(old: int, new: int) -> int:
    """How much a counter rose. A fall from the top quarter of 32 or 64 bits to the bottom one is a wrap;
    any other fall is a reset to zero."""
    if new >= old:
        return new - old
    for modulus in 2**32, 2**64:
        if modulus * 3 // 4 <= old < modulus and new < modulus // 4:
            return new + modulus - old
    return new
