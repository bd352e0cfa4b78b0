"""The variables of interfaceTopNObjectVariable, and which of Linux's counters each one is."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass


def _named(prefix: str, *suffixes: str) -> Iterable[str]:
    return (prefix + suffix for suffix in suffixes)


_KINDS = "Octets", "UcastPkts", "MulticastPkts", "BroadcastPkts"
_SIZES = "64", "65to127", "128to255", "256to511", "512to1023", "1024to1518"
# Numbered from 0, alike in interfaceTopNCaps and interfaceTopNObjectVariable.
NAMES = (
    *_named("ifIn", "Octets", "UcastPkts", "NUcastPkts", "Discards", "Errors", "UnknownProtos"),
    *_named("ifOut", "Octets", "UcastPkts", "NUcastPkts", "Discards", "Errors"),
    *_named("if", "InMulticastPkts", "InBroadcastPkts", "OutMulticastPkts", "OutBroadcastPkts"),
    *_named("ifHCIn", *_KINDS),
    *_named("ifHCOut", *_KINDS),
    *_named(
        "dot3Stats", "AlignmentErrors", "FCSErrors", "SingleCollisionFrames", "MultipleCollisionFrames",
        "SQETestErrors", "DeferredTransmissions", "LateCollisions", "ExcessiveCollisions", "InternalMacTxErrors",
        "CarrierSenseErrors", "FrameTooLongs", "InternalMacRxErrors", "SymbolErrors",
    ),
    *_named("dot3", "InPauseFrames", "OutPauseFrames"),
    *_named(
        "dot5Stats", "LineErrors", "BurstErrors", "ACErrors", "AbortTransErrors", "InternalErrors", "LostFrameErrors",
        "ReceiveCongestions", "FrameCopiedErrors", "TokenErrors", "SoftErrors", "HardErrors", "SignalLoss",
        "TransmitBeacons", "Recoverys", "LobeWires", "Removes", "Singles", "FreqErrors",
    ),
    *_named(
        "etherStats", "DropEvents", "Octets", "Pkts", "BroadcastPkts", "MulticastPkts", "CRCAlignErrors",
        "UndersizePkts", "OversizePkts", "Fragments", "Jabbers", "Collisions", *(f"Pkts{n}Octets" for n in _SIZES),
    ),
    *_named("dot1dTpPort", "InFrames", "OutFrames", "InDiscards"),
)  # fmt: skip

# The sum of these counters is the variable; one with a leading "-" is subtracted.
Terms = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Variable:
    """`sources` are the ways to count it, the best first. It is `wide` if its MIB makes it a Counter64."""

    number: int
    name: str
    sources: tuple[Terms, ...]

    @property
    def wide(self) -> bool:
        return self.name.startswith("ifHC")

    def terms(self, counters: Collection[str]) -> Terms | None:
        """None if a port with these counters lacks it."""
        return next((terms for terms in self.sources if all(term.lstrip("-") in counters for term in terms)), None)


def total(terms: Terms, values: Iterable[int]) -> int:
    return sum(-value if term[0] == "-" else value for term, value in zip(terms, values, strict=True))


# A name such as aLateCollisions is an IEEE statistic, which only some drivers keep. The others are the kernel's own.
_EITHER_WIDTH = {
    "InOctets": ["rx_bytes"],
    "OutOctets": ["tx_bytes"],
    "InUcastPkts": ["rx_packets + -multicast"],  # these two as ifTable has them
    "OutUcastPkts": ["tx_packets"],
    "InMulticastPkts": ["aMulticastFramesReceivedOK", "multicast"],
    "InBroadcastPkts": ["aBroadcastFramesReceivedOK"],
    "OutMulticastPkts": ["aMulticastFramesXmittedOK"],
    "OutBroadcastPkts": ["aBroadcastFramesXmittedOK"],
}
_SOURCES = {
    **{prefix + name: sources for name, sources in _EITHER_WIDTH.items() for prefix in ("if", "ifHC")},
    "ifInDiscards": ["rx_dropped"],
    "ifInErrors": ["rx_errors"],
    "ifOutDiscards": ["tx_dropped"],
    "ifOutErrors": ["tx_errors"],
    "dot3StatsAlignmentErrors": ["aAlignmentErrors", "rx_frame_errors"],
    "dot3StatsFCSErrors": ["aFrameCheckSequenceErrors", "rx_crc_errors"],
    "dot3StatsSingleCollisionFrames": ["aSingleCollisionFrames"],
    "dot3StatsMultipleCollisionFrames": ["aMultipleCollisionFrames"],
    "dot3StatsSQETestErrors": ["tx_heartbeat_errors"],
    "dot3StatsDeferredTransmissions": ["aFramesWithDeferredXmissions"],
    "dot3StatsLateCollisions": ["aLateCollisions", "tx_window_errors"],
    "dot3StatsExcessiveCollisions": ["aFramesAbortedDueToXSColls", "tx_aborted_errors"],
    "dot3StatsInternalMacTxErrors": ["aFramesLostDueToIntMACXmitError"],
    "dot3StatsCarrierSenseErrors": ["aCarrierSenseErrors", "tx_carrier_errors"],
    "dot3StatsFrameTooLongs": ["aFrameTooLongErrors"],
    "dot3StatsInternalMacRxErrors": ["aFramesLostDueToIntMACRcvError"],
    "dot3StatsSymbolErrors": ["aSymbolErrorDuringCarrier"],
    "etherStatsPkts": ["rx_packets + rx_errors"],
    "etherStatsCRCAlignErrors": ["rx_crc_errors + rx_frame_errors"],
    "etherStatsCollisions": ["collisions"],
}
VARIABLES = tuple(
    Variable(number, name, tuple(tuple(source.split(" + ")) for source in _SOURCES.get(name, ())))
    for number, name in enumerate(NAMES)
)
# What every interface has, whatever its driver.
ALWAYS = frozenset(v for v in VARIABLES if any(all(term.islower() for term in terms) for terms in v.sources))
