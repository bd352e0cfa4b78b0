"""`oamstack loopback accept`."""
