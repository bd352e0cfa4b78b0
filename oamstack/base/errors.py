"""Failures that reach a user. Each message is a sentence with the cause and the remedy."""


class OamstackError(Exception):
    """The operation failed."""

    exit_status = 1


class UsageError(OamstackError):
    """Bad usage, configuration or input file."""

    exit_status = 2
