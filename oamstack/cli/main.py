"""The `oamstack` command. Each command imports what it needs when it runs, so that the others start quickly."""

from typing import Annotated

import typer

from oamstack import __version__
from oamstack.cli import alarms, capture, common, daemon, events, loopback, neighbors, peer, settings, show, top

app = typer.Typer(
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
    socket: common.Socket = None,
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """IEEE 802.3ah link OAM for Linux."""
    common.defaults["socket"] = socket


for module in daemon, show, events, settings, loopback, peer, neighbors, alarms, top:
    module.register(app)
app.command()(capture.decode)
app.command()(capture.replay)
