"""A reader for each MIB that tells of a host's ports. Each is tolerant of what it reads."""
