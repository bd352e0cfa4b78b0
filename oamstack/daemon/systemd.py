"""The service manager's notification protocol (sd_notify). Without $NOTIFY_SOCKET it does nothing."""

import os
import socket
import time
from contextlib import suppress


def notify(*assignments: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sender:
            sender.sendto("\n".join(assignments).encode(), "\0" + address[1:] if address[0] == "@" else address)


def reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def alive() -> None:
    if "WATCHDOG_USEC" in os.environ and os.environ.get("WATCHDOG_PID") in (None, str(os.getpid())):
        notify("WATCHDOG=1")


def allow(seconds: float) -> None:
    """Asks the watchdog to wait that long for the next `alive`."""
    notify(f"EXTEND_TIMEOUT_USEC={round(seconds * 1e6)}")
