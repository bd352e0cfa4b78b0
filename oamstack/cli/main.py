"""The `oamstack` command. It loads only the command that is asked for."""

from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from oamstack import __version__
from oamstack.cli import common, signals
from oamstack.cli.examples import EXAMPLES

# The commands by job, in the order of `--help`, and where in oamstack.cli each one is: a function, a Typer of several,
# or a finished command.
GROUPS = {
    "See how the links are now": {
        "show": "ports.show:show",
        "alarms": "alarms:alarms",
        "doctor": "doctor:doctor",
        "health": "health:health",
        "neighbors": "topology:neighbors",
        "map": "map.command:map_hosts",
        "top": "topn:top",
        "check": "plugin:check",
    },
    "Find out what happened": {
        "explain": "explain:explain",
        "history": "history:history",
        "events": "events:events",
        "decode": "capture.commands:decode",
        "replay": "capture.commands:replay",
        "bundle": "bundle.command:bundle",
    },
    "Test a link": {
        "loopback": "loopback:loopback",
        "query": "peer:query",
        "signal": "peer:signal",
        "conformance": "conformance:conformance",
    },
    "Change ports and settings": {
        "set": "settings:set_keys",
        "config": "settings:configuration",
        "arc": "alarms:arc",
        "release": "protection:release",
        "clear": "ports.clear:clear",
    },
    "Set up and run the daemon": {
        "run": "daemon:run",
        "status": "status:status",
        "reload": "daemon:reload",
        "restart": "daemon:restart",
        "export": "export:export",
    },
    "Try it without a device": {
        "demo": "demo.command:demo",
        "simulate": "simulate:simulate",
    },
}
COMMANDS = {name: place for group in GROUPS.values() for name, place in group.items()}


class _Lazy(TyperGroup):
    """Any stands for click's types, whose module depends on typer's version."""

    def __init__(self, **settings: Any) -> None:
        settings["commands"] = dict.fromkeys(COMMANDS)  # typer lists and suggests the keys
        super().__init__(**settings)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        command = _load(cmd_name)
        for each in command, *getattr(command, "commands", {}).values():
            each.short_help = " ".join((each.help or "").partition("\n\n")[0].split())  # or click would cut it short
        if examples := EXAMPLES.get(cmd_name):
            command.epilog = "\n  ".join(["\b\nFor example:", *examples])
        return command

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for title, names in GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), self.get_command(ctx, name).short_help) for name in names])


def _load(name: str) -> Any:
    found, holder = resolve_name(f"oamstack.cli.{COMMANDS[name]}"), typer.Typer(rich_markup_mode=None)
    if isinstance(found, TyperCommand):
        return found
    if isinstance(found, typer.Typer):
        holder.add_typer(found, name=name)
    else:
        holder.command(name)(found)
    return typer.main.get_group(holder).commands[name]


app = typer.Typer(
    cls=_Lazy,
    no_args_is_help=True,
    epilog="`oamstack COMMAND --help` gives a command's options. In trouble, begin with `oamstack doctor`.",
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
