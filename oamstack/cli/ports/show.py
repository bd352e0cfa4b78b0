"""The command: every port in a table, or one in full."""

from typing import Annotated

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.cli.ports import text, watch
from oamstack.northbound.control.replies.ports import (
    SHOW_BRIEF,
    SHOW_IN_FULL,
)


def show(
    port: OptionalPort = None,
    more: MorePorts = None,
    follow: Annotated[bool, typer.Option("--watch", "-w", help="Keep it up to date, ports in trouble first.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Show ports in a table, or one in full."""
    client, port = common.client(socket), common.joined(port, more)
    if follow:
        watch.follow(client, port, as_json)
    elif as_json:
        common.print_json({"ports": list(SHOW_IN_FULL.stream(client, port=port))})
    elif len(ports := list(SHOW_BRIEF.stream(client, port=port))) == 1 and port is not None:
        print("\n".join(text.details(SHOW_IN_FULL.call(client, port=port))))
    elif ports:
        print("\n".join(text.listing(ports)))
    else:
        print(text.NO_PORTS)
