"""The commands that start and look after the daemon."""

from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.cli import common
from oamstack.cli.common import AsJson, ConfigFile, Socket
from oamstack.control.replies.daemon import RELOAD, STATUS
from oamstack.stack.status import waiting


def run(
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="PATTERN", help='Interfaces to run on: eth0, "eth*", "!eth1".')
    ] = None,
    config: ConfigFile = None,
    state_dir: Annotated[str, typer.Option(metavar="DIR", help="Where saved settings live.")] = "/var/lib/oamstack",
    mode: Annotated[str | None, typer.Option(metavar="active|passive", help="The OAM mode.")] = None,
    allow_loopback: Annotated[bool, typer.Option("--allow-loopback", help="Let the peer loop these ports.")] = False,
    snmp: Annotated[list[str] | None, typer.Option(metavar="HOST:PORT", help="Serve SNMP here.")] = None,
    community: Annotated[str | None, typer.Option(metavar="NAME", help="A community that may read.")] = None,
    log_format: Annotated[
        str, typer.Option(metavar="auto|console|json", help="auto is console on a terminal, else json.")
    ] = "auto",
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Started as root, go on as this user.")] = None,
    socket: Socket = None,
) -> None:
    """Run the daemon in the foreground."""
    if log_format.lower() not in ("auto", "console", "json"):
        raise UsageError(f'--log-format cannot be "{log_format}"; give auto, console or json.')

    from oamstack.config.reader import Invocation
    from oamstack.daemon import daemon

    invocation = Invocation(config, tuple(patterns or ()), mode, allow_loopback, tuple(snmp or ()), community)
    daemon.run(invocation, state_dir, common.client(socket).path, log_format.lower(), user)


def reload(socket: Socket = None, as_json: AsJson = False) -> None:
    """Make the daemon read its configuration again."""
    result = RELOAD.call(common.client(socket))
    if as_json:
        common.print_json(result)
    else:
        print(f"Reloaded {result['file']}." if result["file"] else "Reloaded; the daemon has no configuration file.")


def status(socket: Socket = None, as_json: AsJson = False) -> None:
    """Show the daemon's own health."""
    found = STATUS.call(common.client(socket))
    if as_json:
        return common.print_json(found)
    services = {"snmp": found["snmp"], "metrics": found["metrics"]}
    rows = {key: value for key, value in found.items() if key not in services}
    rows["capabilities"] = " ".join(found["capabilities"])
    rows |= {f"{name}.{key}": value for name, values in services.items() for key, value in (values or {}).items()}
    for name, service in services.items():
        if service:
            rows[f"{name}.waiting"] = "; ".join(f"{place['address']}: {place['reason']}" for place in waiting(service))
    common.print_table((), ([key, value if value != "" else None] for key, value in rows.items()))
