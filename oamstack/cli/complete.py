"""What the shell offers for an argument. None of it needs the daemon."""

import socket

from oamstack.base.text import printable


def ports(incomplete: str) -> list[str]:
    names = (printable(name) for _, name in socket.if_nameindex() if name != "lo")
    return [name for name in names if name.startswith(incomplete)]


def keys(incomplete: str) -> list[str]:
    from oamstack.base.settings import PortSettings

    return [key for key in PortSettings.__struct_fields__ if key.startswith(incomplete)]


def assignments(incomplete: str) -> list[str]:
    return [f"{key}=" for key in keys(incomplete)]


def exports(incomplete: str) -> list[str]:
    names = "config", "unit", "alerts", "dashboard", "scenario", "mibs", "man"
    return [name for name in names if name.startswith(incomplete)]
