"""Alarms (RFC 3877) and the control of their reporting (RFC 3878)."""
