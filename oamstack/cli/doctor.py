"""`oamstack doctor`."""

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson, ConfigFile, Socket


def doctor(config: ConfigFile = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Check what usually goes wrong, and say how to mend it."""
    from oamstack.diagnostics.doctor.examine import examine

    checks = list(examine(common.client(socket), config))
    if as_json:
        common.print_json({"checks": [check._asdict() for check in checks]})
    for check in checks if not as_json else ():
        style = {"ok": "green", "note": "cyan", "warning": "yellow", "problem": "bold red"}[check.result]
        common.print_wrapped(f"{check.detail} {check.remedy or ''}", f"{check.result:9}", style)
    raise typer.Exit(any(check.result == "problem" for check in checks))
