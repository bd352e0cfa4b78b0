"""`oamstack map`."""
