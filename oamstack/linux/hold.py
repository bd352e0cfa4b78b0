"""Holds a port out of service by making it dormant (RFC 2863): bridges and routing daemons leave it, while its
frames still pass. The state outlives the process."""

import errno
import os

from pyroute2 import IPRoute, NetlinkError


def set_held(ports: dict[int, bool]) -> None:
    """By ifindex. Raises OSError."""
    with IPRoute() as route:
        for ifindex, held in ports.items():
            try:
                # The link mode keeps the port dormant when carrier returns.
                route.link("set", index=ifindex, linkmode=int(held), operstate="DORMANT" if held else "UP")
            except NetlinkError as error:
                if error.code != errno.ENODEV:
                    raise OSError(error.code, os.strerror(error.code)) from None
