"""LLDP (IEEE 802.1AB) and the connection table of RFC 2922, as state machines without a socket or a clock."""
