"""SNMP-MPD-MIB (RFC 3412): messages that could not be dispatched."""

from oamstack.northbound.snmp.counters import agent_counter
from oamstack.northbound.snmp.objects import Module
from oamstack.northbound.snmp.syntax import oid

_STATS = oid("1.3.6.1.6.3.11.2.1")

MODULE = Module(
    "SNMP-MPD-MIB",
    "snmpMPDMIB",
    _STATS[:-2],
    "Counts of messages that could not be dispatched.",
    [
        agent_counter((*_STATS, 1), "snmpUnknownSecurityModels", "SNMPv3 messages without user-based security."),
        agent_counter((*_STATS, 2), "snmpInvalidMsgs", "SNMPv3 messages whose flags contradict each other."),
        agent_counter((*_STATS, 3), "snmpUnknownPDUHandlers", "Messages that were no request."),
    ],
    nodes={"snmpMPDMIBObjects": _STATS[:-1], "snmpMPDStats": _STATS},
    in_master=True,
)
