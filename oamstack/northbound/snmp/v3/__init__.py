"""SNMPv3: its messages, the User-based Security Model, keys, informs and the engine's identity."""
