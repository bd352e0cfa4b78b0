"""Reports that rank ports by one of their counters (RFC 3144)."""
