"""`oamstack check`, a plugin for Nagios, Icinga and their kin."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperCommand

from oamstack import __version__
from oamstack.base.errors import OamstackError
from oamstack.base.text import counted
from oamstack.cli import common
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket
from oamstack.config import patterns
from oamstack.diagnostics.doctor.plugin import PluginState, PluginVerdict, plain, summed_up, worst_first
from oamstack.northbound.control.replies.alarms import ARC_SHOW
from oamstack.northbound.control.replies.ports import SHOW_BRIEF, Summary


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
    verbose: Annotated[
        int,
        typer.Option(
            "--verbose",
            "-v",
            count=True,
            show_default=False,
            help="Say more in the line. -vv adds a line for each finding, and -vvv for each port.",
        ),
    ] = 0,
    version: Annotated[bool, typer.Option("--version", "-V", help="Print the version.")] = False,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Judge the ports as a Nagios plugin does: one line, and exit 0 OK, 1 warning, 2 critical or 3 unknown."""
    if version:
        return print(f"oamstack check v{__version__}")
    client, wanted = common.client(socket), common.joined(port, more)
    client.timeout = timeout
    try:
        ports = list(SHOW_BRIEF.stream(client, port=wanted))
        verdict = summed_up(ports, list(ARC_SHOW.stream(client)), patterns.split(wanted or ""), verbose > 0)
    except OamstackError as error:
        ports, verdict = [], _unknown(str(error))
    _finish(verdict, as_json, _details(verdict, ports, verbose))


def _details(verdict: PluginVerdict, ports: list[Summary], verbose: int) -> Iterator[str]:
    for found in worst_first(verdict.findings) if verbose > 1 else ():
        yield f"{found.state.name}{' (silenced)' * found.silenced}: {found.port} {found.text}"
    for port in ports if verbose > 2 else ():
        yield f"{port['name']}: {port['oper_status']}, {counted(port['flaps'], 'flap')}" + ", held" * port["held"]


def _unknown(text: str) -> PluginVerdict:
    return PluginVerdict(PluginState.UNKNOWN, text, {}, [])


def _finish(verdict: PluginVerdict, as_json: bool, details: Iterable[str] = ()) -> NoReturn:
    state, text, counts, findings = verdict
    if as_json:
        found = [
            {"port": f.port, "state": f.state.name.lower(), "text": f.text, "silenced": f.silenced} for f in findings
        ]
        common.print_json({"state": state.name.lower(), "text": text, "counts": counts, "findings": found})
    else:
        output = verdict.line + "".join(f"{plain(line)}\n" for line in details)
        typer.echo(output.encode(), nl=False)  # as UTF-8 in any locale, since that is how the line was measured
    raise typer.Exit(int(state))


_app = typer.Typer(rich_markup_mode=None, add_completion=False)
_app.command("check", cls=_Plugin)(_check)
check = typer.main.get_command(_app)
