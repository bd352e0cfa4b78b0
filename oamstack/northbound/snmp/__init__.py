"""The SNMP agent: one tree of declared objects, served by an embedded responder and through AgentX."""
