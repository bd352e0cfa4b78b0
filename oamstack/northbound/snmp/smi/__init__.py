"""The MIB files, written from the declarations that the agent serves."""

from oamstack.northbound.snmp.smi.writer import modules

__all__ = ["modules"]
