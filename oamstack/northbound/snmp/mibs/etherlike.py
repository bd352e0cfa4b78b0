"""EtherLike-MIB (RFC 3635): the errors that link monitoring watches. What a driver does not count is absent."""

from oamstack.base.interface import SYMBOL_ERRORS
from oamstack.northbound.snmp.counters import link_counter, links
from oamstack.northbound.snmp.objects import Column, Module, Table
from oamstack.northbound.snmp.syntax import COUNTER64, INTERFACE_INDEX, enumerated, oid

_DOT3 = oid("1.3.6.1.2.1.10.7")
# The column in dot3StatsTable and in dot3HCStatsTable, the name's end, and the Clause 30 attribute.
_COUNTERS = (
    (2, 1, "AlignmentErrors", "aAlignmentErrors", "Bad frames that ended within an octet."),
    (3, 2, "FCSErrors", "aFrameCheckSequenceErrors", "Frames with a wrong checksum."),
    (4, 0, "SingleCollisionFrames", "aSingleCollisionFrames", "Frames sent after one collision."),
    (5, 0, "MultipleCollisionFrames", "aMultipleCollisionFrames", "Frames sent after several collisions."),
    (6, 0, "SQETestErrors", "aSQETestErrors", "Missing heartbeats of the transceiver."),
    (7, 0, "DeferredTransmissions", "aFramesWithDeferredXmissions", "Frames that had to wait for the medium."),
    (8, 0, "LateCollisions", "aLateCollisions", "Collisions after the slot time."),
    (9, 0, "ExcessiveCollisions", "aFramesAbortedDueToXSColls", "Frames given up after too many collisions."),
    (10, 3, "InternalMacTransmitErrors", "aFramesLostDueToIntMACXmitError", "Outgoing frames that the MAC lost."),
    (11, 0, "CarrierSenseErrors", "aCarrierSenseErrors", "Losses of carrier while sending."),
    (13, 4, "FrameTooLongs", "aFrameTooLongErrors", "Frames longer than the port takes."),
    (16, 5, "InternalMacReceiveErrors", "aFramesLostDueToIntMACRcvError", "Incoming frames that the MAC lost."),
    (18, 6, "SymbolErrors", SYMBOL_ERRORS, "Frames in which the PHY saw a bad symbol."),
)

_STATS = Table(
    (*_DOT3, 2),
    "dot3StatsTable",
    "Ethernet errors of each interface.",
    ["dot3StatsIndex"],
    links,
    [
        Column(1, "dot3StatsIndex", INTERFACE_INDEX, "Its ifIndex.", lambda link: link.port.ifindex),
        *(link_counter(number, f"dot3Stats{name}", text, source) for number, _, name, source, text in _COUNTERS),
        Column(
            19,
            "dot3StatsDuplexStatus",
            enumerated({1: "unknown", 2: "halfDuplex", 3: "fullDuplex"}),
            "The duplex that the driver reports.",
            lambda link: {None: 1, True: 2, False: 3}[link.port.interface.half_duplex],
        ),
    ],
)
_WIDE = Table(
    (*_DOT3, 11),
    "dot3HCStatsTable",
    "The errors that can occur in full duplex, in 64 bits.",
    ["dot3StatsIndex"],
    links,
    [
        link_counter(wide, f"dot3HCStats{name}", text, source, COUNTER64)
        for _, wide, name, source, text in _COUNTERS
        if wide
    ],
)

MODULE = Module(
    "EtherLike-MIB",
    "etherMIB",
    oid("1.3.6.1.2.1.35"),
    "Error counters and duplex of Ethernet interfaces.",
    [_STATS, _WIDE],
    nodes={"dot3": _DOT3},
    in_master=True,
)
