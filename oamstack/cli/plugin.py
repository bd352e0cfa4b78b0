"""`oamstack check`, a plugin for Nagios, Icinga and their kin."""

from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.config import patterns
from oamstack.diagnostics.doctor.plugin import PluginState, PluginVerdict, summed_up
from oamstack.northbound.control.client import Client
from oamstack.northbound.control.replies.alarms import ARC_SHOW
from oamstack.northbound.control.replies.ports import SHOW_BRIEF


class _Plugin(TyperCommand):
    """Bad usage must give 3 as well. The usual 2 would page someone for a critical link."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if not hasattr(error, "format_message"):  # the module of click's UsageError depends on typer's version
                raise
            _finish(_unknown(f"{error.format_message().rstrip('.')}; see `oamstack check --help`."), as_json=False)


def _check(
    port: OptionalPort = None,
    more: MorePorts = None,
    timeout: Annotated[
        float, typer.Option("--timeout", "-t", metavar="SECONDS", min=0.1, max=600, help="Wait so long for the daemon.")
    ] = 5,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Judge the ports as a Nagios plugin does: one line, and exit 0 OK, 1 warning, 2 critical or 3 unknown."""
    client = common.client(socket)
    client.timeout = timeout
    try:
        verdict = _ask(client, common.joined(port, more))
    except OamstackError as error:
        verdict = _unknown(str(error))
    _finish(verdict, as_json)


def _ask(client: Client, port: str | None) -> PluginVerdict:
    ports = list(SHOW_BRIEF.stream(client, port=port))
    return summed_up(ports, list(ARC_SHOW.stream(client)), patterns.split(port or ""))


def _unknown(text: str) -> PluginVerdict:
    return PluginVerdict(PluginState.UNKNOWN, text, {}, [])


def _finish(verdict: PluginVerdict, as_json: bool) -> NoReturn:
    state, text, counts, findings = verdict
    if as_json:
        found = [
            {"port": f.port, "state": f.state.name.lower(), "text": f.text, "silenced": f.silenced} for f in findings
        ]
        common.print_json({"state": state.name.lower(), "text": text, "counts": counts, "findings": found})
    else:
        data = " ".join(f"{name}={count}{'c' if name == 'flaps' else ''};;;0" for name, count in counts.items())
        # A bar in a neighbour's name would begin the performance data.
        print(f"OAM {state.name} - {printable(text).replace('|', '/')}" + (f" | {data}" if data else ""))
    raise typer.Exit(int(state))


_app = typer.Typer(rich_markup_mode=None, add_completion=False)
_app.command("check", cls=_Plugin)(_check)
check = typer.main.get_command(_app)
