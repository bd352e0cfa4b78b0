"""DOT3-OAM-MIB (RFC 4878)."""

from oamstack.northbound.snmp.mibs.dot3oam.module import MODULE

__all__ = ["MODULE"]
