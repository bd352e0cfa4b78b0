"""Alarm reporting control (RFC 3878)."""
