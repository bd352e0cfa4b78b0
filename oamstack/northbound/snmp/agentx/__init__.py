"""The tree served through another agent, such as net-snmp's snmpd (RFC 2741)."""
