"""What mib/ needs besides the served objects: SMIv2's own names, and those that net-snmp's modules import.
Without the latter, `-m ALL` fills the screen with warnings on a host that has no IETF modules."""

from oamstack.northbound.snmp import syntax
from oamstack.northbound.snmp.objects import Module
from oamstack.northbound.snmp.syntax import oid

NODES = {
    "org": oid("1.3"),
    "dod": oid("1.3.6"),
    "internet": oid("1.3.6.1"),
    "mgmt": oid("1.3.6.1.2"),
    "mib-2": oid("1.3.6.1.2.1"),
    "transmission": oid("1.3.6.1.2.1.10"),
    "experimental": oid("1.3.6.1.3"),
    "private": oid("1.3.6.1.4"),
    "enterprises": oid("1.3.6.1.4.1"),
    "snmpV2": oid("1.3.6.1.6"),
    "snmpModules": oid("1.3.6.1.6.3"),
}
_VACM_NODES = {
    "vacmGroupName": oid("1.3.6.1.6.3.16.1.2.1.3"),
    "vacmAccessContextPrefix": oid("1.3.6.1.6.3.16.1.4.1.1"),
    "vacmAccessSecurityModel": oid("1.3.6.1.6.3.16.1.4.1.2"),
    "vacmAccessSecurityLevel": oid("1.3.6.1.6.3.16.1.4.1.3"),
}
_IMPORTED = "Only what other modules import from it."
MODULES = (
    Module("HCNUM-TC", "hcnumTC", oid("1.3.6.1.2.1.78"), _IMPORTED, ()),
    Module("IANA-ADDRESS-FAMILY-NUMBERS-MIB", "ianaAddressFamilyNumbers", oid("1.3.6.1.2.1.72"), _IMPORTED, ()),
    Module("IANAifType-MIB", "ianaifType", oid("1.3.6.1.2.1.30"), _IMPORTED, ()),
    Module("INET-ADDRESS-MIB", "inetAddressMIB", oid("1.3.6.1.2.1.76"), _IMPORTED, ()),
    Module("RMON-MIB", "rmonMibModule", oid("1.3.6.1.2.1.16.20.8"), _IMPORTED, ()),
    Module("RMON2-MIB", "rmon", oid("1.3.6.1.2.1.16"), _IMPORTED, ()),
    Module("SNMP-VIEW-BASED-ACM-MIB", "snmpVacmMIB", oid("1.3.6.1.6.3.16"), _IMPORTED, (), nodes=_VACM_NODES),
)
CONVENTIONS = syntax.DISPLAY_STRING, syntax.ROW_STATUS, syntax.STORAGE_TYPE, syntax.ADMIN_STRING, syntax.GAUGE64

_UP_TO_32_BITS = f"INTEGER (0..{2**32 - 1})"
_APPLICATION_TYPES = {
    "IpAddress": (0, "OCTET STRING (SIZE (4))"),
    "Counter32": (1, _UP_TO_32_BITS),
    "Gauge32": (2, _UP_TO_32_BITS),
    "Unsigned32": (2, _UP_TO_32_BITS),
    "TimeTicks": (3, _UP_TO_32_BITS),
    "Opaque": (4, "OCTET STRING"),
    "Counter64": (6, f"INTEGER (0..{2**64 - 1})"),
}


def _macros(*names: str) -> list[str]:
    """MIB compilers have these built in, and only look for the name."""
    return [f"{name} MACRO ::= BEGIN END" for name in names]


VERBATIM = {
    "SNMPv2-SMI": [
        "zeroDotZero OBJECT IDENTIFIER ::= { 0 0 }",
        *_macros("MODULE-IDENTITY", "OBJECT-IDENTITY", "OBJECT-TYPE", "NOTIFICATION-TYPE"),
        f"Integer32 ::= INTEGER ({-(2**31)}..{2**31 - 1})",
        *(f"{name} ::= [APPLICATION {tag}] IMPLICIT {base}" for name, (tag, base) in _APPLICATION_TYPES.items()),
    ],
    "SNMPv2-TC": _macros("TEXTUAL-CONVENTION"),
    "SNMPv2-CONF": _macros("OBJECT-GROUP", "NOTIFICATION-GROUP", "MODULE-COMPLIANCE", "AGENT-CAPABILITIES"),
}
