"""The `oamstack` command. It loads only the command that is asked for."""

from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from oamstack import __version__
from oamstack.cli import common, signals

# Where in oamstack.cli each one is: a function, or a Typer of several. `--help` keeps this order.
COMMANDS = {
    "run": "daemon:run",
    "reload": "daemon:reload",
    "restart": "daemon:restart",
    "status": "status:status",
    "doctor": "doctor:doctor",
    "demo": "demo:demo",
    "export": "export:export",
    "show": "ports.show:show",
    "clear": "ports.clear:clear",
    "history": "history:history",
    "health": "health:health",
    "events": "events:events",
    "set": "settings:set_keys",
    "release": "protection:release",
    "query": "peer:query",
    "signal": "peer:signal",
    "neighbors": "topology:neighbors",
    "map": "map.command:map_hosts",
    "alarms": "alarms:alarms",
    "top": "topn:top",
    "decode": "capture.commands:decode",
    "replay": "capture.commands:replay",
    "conformance": "conformance:conformance",
    "config": "settings:configuration",
    "loopback": "loopback:loopback",
    "arc": "alarms:arc",
}


class _Lazy(TyperGroup):
    """Any stands for click's types, whose module depends on typer's version."""

    def __init__(self, **settings: Any) -> None:
        settings["commands"] = dict.fromkeys(COMMANDS)  # typer lists and suggests the keys
        super().__init__(**settings)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        found, holder = resolve_name(f"oamstack.cli.{COMMANDS[cmd_name]}"), typer.Typer(rich_markup_mode=None)
        if isinstance(found, typer.Typer):
            holder.add_typer(found, name=cmd_name)
        else:
            holder.command(cmd_name)(found)
        return typer.main.get_group(holder).commands[cmd_name]


app = typer.Typer(
    cls=_Lazy,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 110},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"oamstack {__version__}")
        raise typer.Exit


@app.callback()
def options(
    context: typer.Context,
    socket: common.Socket = None,
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """IEEE 802.3ah link OAM for Linux."""
    common.defaults["socket"] = socket
    if context.invoked_subcommand != "run":
        signals.release()
