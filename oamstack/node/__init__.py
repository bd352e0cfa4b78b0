"""The ports of one host, with their time, counters and settings. It knows no feature, and does no I/O."""
