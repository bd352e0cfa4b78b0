"""Tools that judge from outside: doctor asks the daemon, conformance tests a peer, and mapping asks SNMP agents."""
