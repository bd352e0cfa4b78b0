"""SNMP-USER-BASED-SM-MIB (RFC 3414): its counters alone, since users come from the configuration."""

from oamstack.northbound.snmp.counters import agent_counter
from oamstack.northbound.snmp.objects import Module
from oamstack.northbound.snmp.syntax import oid

_STATS = oid("1.3.6.1.6.3.15.1.1")

MODULE = Module(
    "SNMP-USER-BASED-SM-MIB",
    "snmpUsmMIB",
    _STATS[:-2],
    "Counts of SNMPv3 messages that were turned away.",
    [
        agent_counter((*_STATS, 1), "usmStatsUnsupportedSecLevels", "Messages at another level than their user's."),
        agent_counter((*_STATS, 2), "usmStatsNotInTimeWindows", "Messages with the wrong boot count or time."),
        agent_counter((*_STATS, 3), "usmStatsUnknownUserNames", "Messages from no configured user."),
        agent_counter((*_STATS, 4), "usmStatsUnknownEngineIDs", "Messages for no engine or another, as in discovery."),
        agent_counter((*_STATS, 5), "usmStatsWrongDigests", "Messages signed with the wrong key."),
        agent_counter((*_STATS, 6), "usmStatsDecryptionErrors", "Messages encrypted with the wrong key."),
    ],
    nodes={"usmMIBObjects": _STATS[:-1], "usmStats": _STATS},
    in_master=True,
)
