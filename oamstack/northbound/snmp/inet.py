"""The textual conventions of INET-ADDRESS-MIB (RFC 4001)."""

from oamstack.northbound.snmp.syntax import OCTET_STRING, UNSIGNED32, enumerated

_NAME = "INET-ADDRESS-MIB"
ADDRESS_TYPE = enumerated({0: "unknown", 1: "ipv4", 2: "ipv6", 3: "ipv4z", 4: "ipv6z", 16: "dns"}).convention(
    _NAME, "InetAddressType", "What kind of address goes with this."
)
ADDRESS = OCTET_STRING.within((0, 255)).convention(_NAME, "InetAddress", "An Internet address.")
PREFIX_LENGTH = UNSIGNED32.within((0, 2040)).convention(_NAME, "InetAddressPrefixLength", "The bits of a prefix.", "d")
TYPE_BY_SIZE = {0: 0, 4: 1, 16: 2, 20: 4}
