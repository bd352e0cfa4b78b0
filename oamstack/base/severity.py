"""How bad a finding on a port is."""

from enum import IntEnum


class Severity(IntEnum):
    """The upper three are perceived severities of ITU-T X.733."""

    OK = 0
    NOTE = 1  # worth knowing, and no fault
    WARNING = 2  # out of service on purpose, or for another's fault
    MINOR = 3  # a fault
    CRITICAL = 4  # the link carries nothing, or has no stand-in
