"""The Clause 57 entity of one port. Nothing here has a socket, a clock or a logger."""
