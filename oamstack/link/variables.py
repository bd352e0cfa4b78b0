"""The Clause 30 attributes that a port can report (57.6), and the answer to a Variable Request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice

from oamstack.base.interface import SYMBOL_ERRORS, Counters, Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import label
from oamstack.link.discovery import DiscoveryState
from oamstack.link.monitor import FRAME, PERIOD, SECONDS, SYMBOL, rules
from oamstack.link.speakers import Peer
from oamstack.link.stats import Stats
from oamstack.wire import ethernet, oampdu, tlvs
from oamstack.wire.oampdu import VariableResponse
from oamstack.wire.tlvs import EntityInfo, EventType, LocalInfo, ThresholdEvent
from oamstack.wire.variables import Branch, Container, Descriptor, Indication

NO_PHY = 3  # a value of aPHYType
# Kinds of interface with no hardware below them, which count each frame whatever its address.
_WITHOUT_PHY = "veth", "tun", "vxlan", "geneve", "gretap"
_NO_ROOM = "rx_missed_errors", "rx_fifo_errors"
_CONTAINER_HEAD = 4
_STATE, _CONFIGURATION = 5, 6  # octets of an Information TLV
_EVENT_FIELDS = "timestamp", "window", "threshold", "errors", "error_total", "event_total"
_NOT_SUPPORTED: dict[int, int] = {
    Branch.OBJECT: Indication.OBJECT_NOT_SUPPORTED,
    Branch.PACKAGE: Indication.PACKAGE_NOT_SUPPORTED,
}


@dataclass(frozen=True, slots=True)
class Source:
    """All that attributes are read from."""

    interface: Interface
    counters: Counters
    stats: Stats
    info: EntityInfo
    flags: int
    peer: Peer | None
    state: DiscoveryState
    settings: PortSettings
    last_events: Mapping[EventType, ThresholdEvent]


class Form(Enum):
    NUMBER = auto()
    OCTETS = auto()


@dataclass(frozen=True, slots=True)
class Attribute:
    """`fields` has the name and width of each number in a sequence of them."""

    leaf: int
    name: str
    width: int
    read: Callable[[Source], int | bytes | None]
    form: Form = Form.NUMBER
    labels: Mapping[int, str] | None = None
    fields: tuple[tuple[str, int], ...] = ()

    def encode(self, source: Source) -> bytes | None:
        value = self.read(source)
        return (value % 256**self.width).to_bytes(self.width) if isinstance(value, int) else value

    def present(self, value: bytes) -> int | str:
        if self.fields and len(value) == self.width:
            octets = iter(value)
            return " ".join(f"{name} {int.from_bytes(islice(octets, width))}" for name, width in self.fields)
        if self.form is Form.OCTETS or len(value) > 8:
            return value.hex(":")
        number = int.from_bytes(value)
        return self.labels.get(number, number) if self.labels else number


# The kernel counter that linux/if_link.h defines as equal to an attribute, for drivers without IEEE statistics.
_KERNEL_EQUIVALENTS = {
    "aFramesTransmittedOK": "tx_packets",
    "aFramesReceivedOK": "rx_packets",
    "aFrameCheckSequenceErrors": "rx_crc_errors",
    "aAlignmentErrors": "rx_frame_errors",
    "aLateCollisions": "tx_window_errors",
    "aFramesAbortedDueToXSColls": "tx_aborted_errors",
    "aCarrierSenseErrors": "tx_carrier_errors",
    "aMulticastFramesReceivedOK": "multicast",
    "aSQETestErrors": "tx_heartbeat_errors",
}
# These attributes count data and padding. The kernel's byte counters add each frame's header.
_KERNEL_OCTETS = {"aOctetsTransmittedOK": ("tx_bytes", "tx_packets"), "aOctetsReceivedOK": ("rx_bytes", "rx_packets")}


def ieee_counter(counters: Counters, name: str) -> int | None:
    """A Clause 30 counter from the driver's IEEE statistics, else from its kernel equivalent."""
    if name in _KERNEL_OCTETS and name not in counters:
        octets, frames = map(counters.get, _KERNEL_OCTETS[name])
        return None if octets is None or frames is None else max(0, octets - ethernet.HEADER_SIZE * frames)
    return counters.get(name, counters.get(_KERNEL_EQUIVALENTS.get(name, name)))


def _mac(leaf: int, name: str) -> Attribute:
    return Attribute(leaf, name, 8, lambda source: ieee_counter(source.counters, name))


def _frames(leaf: int, name: str) -> Attribute:
    """On a port of a switch chip, the kernel's counter may have only the frames of the CPU."""

    def read(source: Source) -> int | None:
        return source.counters.get(name) if source.interface.kind == "dsa" else ieee_counter(source.counters, name)

    return Attribute(leaf, name, 8, read)


def _lost_in_receiver(source: Source) -> int | None:
    """Without the IEEE counter: the frames for which the NIC had no room."""
    counters = source.counters
    found = [counters[name] for name in _NO_ROOM if name in counters and not source.interface.virtual]
    return counters.get("aFramesLostDueToIntMACRcvError", sum(found) if found else None)


def _phy_type(source: Source) -> int | None:
    return NO_PHY if source.interface.kind in _WITHOUT_PHY else None


def _oam(leaf: int, name: str, counter: str) -> Attribute:
    return Attribute(leaf, name, 4, lambda source: getattr(source.stats, counter))


def _peer(leaf: int, name: str, width: int, read: Callable[[Peer], int | bytes], form: Form = Form.NUMBER) -> Attribute:
    return Attribute(leaf, name, width, lambda source: read(source.peer) if source.peer else None, form)


def _octet(info: EntityInfo, position: int) -> int:
    return tlvs.encode_tlv(LocalInfo(info))[position]


def _event_fields(
    leaf: int, name: str, kind: EventType, part: slice, read: Callable[[Source], ThresholdEvent | None]
) -> Attribute:
    """Some fields of an event, laid out as in its TLV."""
    widths = tlvs.event_widths(kind)
    start, width = 2 + sum(widths[: part.start]), sum(widths[part])

    def octets(source: Source) -> bytes | None:
        return tlvs.encode_tlv(event)[start : start + width] if (event := read(source)) else None

    fields = tuple(zip(_EVENT_FIELDS, widths, strict=True))[part]
    return Attribute(leaf, name, width, octets, Form.OCTETS, fields=fields)


def _events(kind: EventType, stem: str, config_leaf: int, remote_leaf: int) -> tuple[Attribute, ...]:
    """An event's window and threshold, and the last such event of each end: all zeros before the first."""
    none_yet, whole = ThresholdEvent(kind, 0, 0, 0, 0, 0, 0), slice(0, None)

    def config(source: Source) -> ThresholdEvent:
        rule = rules(source.settings, source.interface.speed_mbps)[kind]
        return ThresholdEvent(kind, 0, rule.window, rule.threshold, 0, 0, 0)

    def local(source: Source) -> ThresholdEvent | None:
        counted = kind is not SYMBOL or SYMBOL_ERRORS in source.counters
        return source.last_events.get(kind, none_yet) if counted else None

    def remote(source: Source) -> ThresholdEvent | None:
        return source.peer.last_events.get(kind, none_yet) if source.peer else None

    return (
        _event_fields(config_leaf, f"aOAMLocalErr{stem}Config", kind, slice(1, 3), config),
        _event_fields(config_leaf + 1, f"aOAMLocalErr{stem}Event", kind, whole, local),
        _event_fields(remote_leaf, f"aOAMRemoteErr{stem}Event", kind, whole, remote),
    )


def _duplex(source: Source) -> int | None:
    return {True: 1, False: 2, None: None}[source.interface.half_duplex]


_ADMIN_STATES = {1: "disabled", 2: "enabled"}
_DISCOVERY_STATES = {state.value: label(state) for state in DiscoveryState}
_EVENT_ATTRIBUTES = (
    *_events(SYMBOL, "SymPeriod", 264, 272),
    *_events(FRAME, "Frame", 266, 273),
    *_events(PERIOD, "FramePeriod", 268, 274),
    *_events(SECONDS, "FrameSecsSummary", 270, 275),
)
ATTRIBUTES = (
    Attribute(1, "aMACID", 4, lambda source: source.interface.ifindex),
    _frames(2, "aFramesTransmittedOK"),
    _mac(3, "aSingleCollisionFrames"),
    _mac(4, "aMultipleCollisionFrames"),
    _frames(5, "aFramesReceivedOK"),
    _mac(6, "aFrameCheckSequenceErrors"),
    _mac(7, "aAlignmentErrors"),
    _mac(8, "aOctetsTransmittedOK"),
    _mac(9, "aFramesWithDeferredXmissions"),
    _mac(10, "aLateCollisions"),
    _mac(11, "aFramesAbortedDueToXSColls"),
    _mac(12, "aFramesLostDueToIntMACXmitError"),
    _mac(13, "aCarrierSenseErrors"),
    _mac(14, "aOctetsReceivedOK"),
    Attribute(15, "aFramesLostDueToIntMACRcvError", 8, _lost_in_receiver),
    Attribute(16, "aPromiscuousStatus", 1, lambda s: s.interface.promiscuous, labels={0: "false", 1: "true"}),
    _mac(18, "aMulticastFramesXmittedOK"),
    _mac(19, "aBroadcastFramesXmittedOK"),
    _mac(20, "aFramesWithExcessiveDeferral"),
    _mac(21, "aMulticastFramesReceivedOK"),
    _mac(22, "aBroadcastFramesReceivedOK"),
    _mac(23, "aInRangeLengthErrors"),
    _mac(24, "aOutOfRangeLengthField"),
    _mac(25, "aFrameTooLongErrors"),
    Attribute(29, "aReadWriteMACAddress", 6, lambda source: source.interface.mac, Form.OCTETS),
    Attribute(31, "aPHYID", 4, lambda source: source.interface.ifindex),
    Attribute(32, "aPHYType", 1, _phy_type, labels={1: "other", 2: "unknown", NO_PHY: "none"}),
    _mac(34, "aSQETestErrors"),
    _mac(35, SYMBOL_ERRORS),
    Attribute(37, "aPHYAdminState", 1, lambda source: 1 + source.interface.admin_up, labels=_ADMIN_STATES),
    Attribute(90, "aDuplexStatus", 1, _duplex, labels={1: "halfDuplex", 2: "fullDuplex", 3: "unknown"}),
    Attribute(236, "aOAMID", 4, lambda source: source.interface.ifindex),
    Attribute(237, "aOAMAdminState", 1, lambda _: 2, labels=_ADMIN_STATES),  # only an enabled port answers
    Attribute(238, "aOAMMode", 1, lambda source: source.info.mode, labels={1: "passive", 2: "active"}),
    _peer(239, "aOAMRemoteMACAddress", 6, lambda peer: peer.mac, Form.OCTETS),
    _peer(240, "aOAMRemoteConfiguration", 1, lambda peer: _octet(peer.info, _CONFIGURATION)),
    _peer(241, "aOAMRemotePDUConfiguration", 2, lambda peer: peer.info.max_pdu_size),
    Attribute(242, "aOAMLocalFlagsField", 2, lambda source: source.flags),
    _peer(243, "aOAMRemoteFlagsField", 2, lambda peer: int(peer.speaker.flags)),
    _peer(244, "aOAMRemoteRevision", 2, lambda peer: peer.info.revision),
    _peer(245, "aOAMRemoteState", 1, lambda peer: _octet(peer.info, _STATE)),
    _peer(246, "aOAMRemoteVendorOUI", 3, lambda peer: peer.info.oui, Form.OCTETS),
    _peer(247, "aOAMRemoteVendorSpecificInfo", 4, lambda peer: peer.info.vendor_info),
    _oam(250, "aOAMUnsupportedCodesRx", "unsupported_codes_rx"),
    _oam(251, "aOAMInformationTx", "information_tx"),
    _oam(252, "aOAMInformationRx", "information_rx"),
    _oam(254, "aOAMUniqueEventNotificationRx", "unique_event_notification_rx"),
    _oam(255, "aOAMDuplicateEventNotificationRx", "duplicate_event_notification_rx"),
    _oam(256, "aOAMLoopbackControlTx", "loopback_control_tx"),
    _oam(257, "aOAMLoopbackControlRx", "loopback_control_rx"),
    _oam(258, "aOAMVariableRequestTx", "variable_request_tx"),
    _oam(259, "aOAMVariableRequestRx", "variable_request_rx"),
    _oam(260, "aOAMVariableResponseTx", "variable_response_tx"),
    _oam(261, "aOAMVariableResponseRx", "variable_response_rx"),
    _oam(262, "aOAMOrganizationSpecificTx", "org_specific_tx"),
    _oam(263, "aOAMOrganizationSpecificRx", "org_specific_rx"),
    *sorted(_EVENT_ATTRIBUTES, key=lambda attribute: attribute.leaf),
    _oam(276, "aFramesLostDueToOAMError", "frames_lost_due_to_oam"),
    Attribute(333, "aOAMDiscoveryState", 1, lambda source: source.state.value, labels=_DISCOVERY_STATES),
    Attribute(334, "aOAMLocalConfiguration", 1, lambda source: _octet(source.info, _CONFIGURATION)),
    Attribute(335, "aOAMLocalPDUConfiguration", 2, lambda source: source.info.max_pdu_size),
    Attribute(336, "aOAMLocalRevision", 2, lambda source: source.info.revision),
    Attribute(337, "aOAMLocalState", 1, lambda source: _octet(source.info, _STATE)),
    _oam(338, "aOAMUnsupportedCodesTx", "unsupported_codes_tx"),
    _oam(339, "aOAMUniqueEventNotificationTx", "unique_event_notification_tx"),
    _oam(340, "aOAMDuplicateEventNotificationTx", "duplicate_event_notification_tx"),
)
BY_LEAF = {attribute.leaf: attribute for attribute in ATTRIBUTES}


def answer(descriptors: tuple[Descriptor, ...], source: Source, max_size: int) -> VariableResponse:
    """A container for each descriptor, in order. The first that does not fit says so, and ends the list."""
    room = max_size - oampdu.size_of(VariableResponse(())) - 1  # and the zero that ends the list
    containers = []
    for position, descriptor in enumerate(descriptors, 1):
        attribute = BY_LEAF.get(descriptor.leaf) if descriptor.branch == Branch.ATTRIBUTE else None
        value = (attribute.encode(source) if attribute else None) or b""
        room -= _CONTAINER_HEAD + len(value)
        if room < (_CONTAINER_HEAD if position < len(descriptors) else 0):
            containers.append(Container(descriptor.branch, descriptor.leaf, indication=Indication.TOO_LONG))
            break
        missing = _NOT_SUPPORTED.get(descriptor.branch, Indication.ATTRIBUTE_NOT_SUPPORTED)
        containers.append(Container(descriptor.branch, descriptor.leaf, value, None if value else missing))
    return VariableResponse(tuple(containers))
