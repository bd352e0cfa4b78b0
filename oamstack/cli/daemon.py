"""The commands that start and look after the daemon."""

import time
from typing import Annotated

import typer

from oamstack.base.errors import OamstackError, UsageError
from oamstack.cli import common, complete
from oamstack.cli.common import AsJson, ConfigFile, Socket
from oamstack.northbound.control.client import listens
from oamstack.northbound.control.replies.daemon import RELOAD, RESTART, STATUS

Snmp = Annotated[list[str] | None, typer.Option(metavar="HOST:PORT", help="Serve SNMP here.")]
Community = Annotated[str | None, typer.Option(metavar="NAME", help="A community that may read.")]
LogFormat = Annotated[str, typer.Option(metavar="auto|console|json", help="auto is console on a terminal, else json.")]
_RESTART_TIMEOUT_S = 180


def checked_log_format(text: str) -> str:
    if text.lower() not in ("auto", "console", "json"):
        raise UsageError(f'--log-format cannot be "{text}"; give auto, console or json.')
    return text.lower()


def run(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PATTERN", help='Interfaces to run on: eth0, "eth*", "!eth1".', autocompletion=complete.ports
        ),
    ] = None,
    config: ConfigFile = None,
    state_dir: Annotated[str, typer.Option(metavar="DIR", help="Where saved settings live.")] = "/var/lib/oamstack",
    mode: Annotated[str | None, typer.Option(metavar="active|passive", help="The OAM mode.")] = None,
    allow_loopback: Annotated[bool, typer.Option("--allow-loopback", help="Let the peer loop these ports.")] = False,
    snmp: Snmp = None,
    community: Community = None,
    log_format: LogFormat = "auto",
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Started as root, go on as this user.")] = None,
    socket: Socket = None,
) -> None:
    """Run the daemon in the foreground."""
    log_format = checked_log_format(log_format)

    from oamstack.config.reader import Invocation
    from oamstack.daemon import launch

    invocation = Invocation(config, tuple(patterns or ()), mode, allow_loopback, tuple(snmp or ()), community)
    launch.run(invocation, state_dir, common.client(socket).path, log_format, user)


def reload(socket: Socket = None, as_json: AsJson = False) -> None:
    """Make the daemon read its configuration again."""
    result = RELOAD.call(common.client(socket))
    common.warn_of(result.get("warnings", ()))
    if as_json:
        common.print_json(result)
    else:
        print(f"Reloaded {result['file']}." if result["file"] else "Reloaded; the daemon has no configuration file.")


def restart(socket: Socket = None, as_json: AsJson = False) -> None:
    """Start the installed code in the daemon's place, without a gap on any link."""
    client = common.client(socket)
    client.timeout = _RESTART_TIMEOUT_S
    before, give_up = RESTART.call(client)["restarts"], time.monotonic() + _RESTART_TIMEOUT_S
    while True:
        try:
            if (found := STATUS.call(client))["restarts"] > before:
                break
        except OamstackError:  # the old daemon drops its last clients; a socket that is gone means a failure
            if not listens(client.path):
                raise OamstackError("The daemon ended during the restart; see its log, and start it.") from None
        if time.monotonic() > give_up:
            raise OamstackError(f"The new daemon did not serve within {_RESTART_TIMEOUT_S} s; see its log.")
        time.sleep(0.02)
    if as_json:
        common.print_json({"version": found["version"], "pid": found["pid"]})
    else:
        print(f"Restarted; version {found['version']} runs as process {found['pid']}.")
