"""`oamstack release`."""

from typing import Annotated

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson, Ports, Socket
from oamstack.northbound.control.replies.protection import RELEASE


def release(
    ports: Ports,
    force: Annotated[bool, typer.Option("--force", help="Even while the cause of the hold stands.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Put held ports back in service."""
    released = list(RELEASE.stream(common.client(socket), ports=ports, force=force))
    common.warn_of(dict.fromkeys(filter(None, (port.get("warning") for port in released))))
    if as_json:
        return common.print_json({"ports": released})
    for port in released:
        cause = port["hold_cause"]
        print(
            f"{port['port']} is back in service; it was held for {cause}." if cause else f"{port['port']} was not held."
        )
