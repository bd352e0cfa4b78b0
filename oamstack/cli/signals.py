"""SIGHUP and SIGPWR would kill a daemon that is still loading, so they wait until the command is known."""

import signal

_FOR_THE_DAEMON = signal.SIGHUP, signal.SIGPWR


def hold() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, _FOR_THE_DAEMON)


def release() -> None:
    """For every command but `run`: the daemon takes them once it can."""
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _FOR_THE_DAEMON)
