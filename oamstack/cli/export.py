"""`oamstack export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.cli import common, complete

_FILES = {"config": "oamstack.toml", "alerts": "alerts.yml", "scenario": "scenario.sh"}
_HIDDEN = "/home", "/root", "/run/user", "/tmp", "/var/tmp"  # by the unit's ProtectHome and PrivateTmp


def out_of_reach(path: Path) -> Path | None:
    """The folder that keeps the service from reading this path."""
    for form in path.absolute(), path.resolve():
        for folder in reversed(form.parents):
            if str(folder) in _HIDDEN or not (folder.stat().st_mode & 0o001 or _is_ours(folder)):
                return folder
    return None


def _is_ours(folder: Path) -> bool:
    try:
        return "oamstack" in (folder.owner(), folder.group())
    except KeyError:
        return False


def export(
    context: typer.Context,
    what: Annotated[
        str,
        typer.Argument(
            metavar="config|unit|alerts|dashboard|scenario|mibs|man",
            help="What to export.",
            autocompletion=complete.exports,
        ),
    ],
    folder: Annotated[str | None, typer.Argument(metavar="DIR", help="For mibs and man: where to write them.")] = None,
) -> None:
    """Give the example config, systemd unit, alerts, Grafana dashboard, simulator scenario, MIBs or man pages."""
    if what == "mibs" and folder:
        from oamstack.northbound.snmp import smi

        _write(smi.modules(), folder, "MIB modules")
    elif what == "man" and folder:
        _write(_man_pages(context.find_root().command), folder, "man pages")
    elif what == "dashboard" and not folder:
        import json

        from oamstack.cli.dashboard import dashboard

        print(json.dumps(dashboard(), indent=2))
    elif what == "unit" and not folder:
        _print_unit()
    elif what in _FILES and not folder:
        print(_data(_FILES[what]), end="")
    else:
        remedy = "give config, unit, alerts, dashboard or scenario alone, or mibs or man with a folder"
        raise UsageError(f"That cannot be exported; {remedy}.")


def _data(name: str) -> str:
    from importlib import resources

    return (resources.files("oamstack") / "data" / name).read_text()


def _write(texts: dict[str, str], folder: str, what: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in texts:
        if (path := Path(folder, name)).exists() and "oamstack" not in path.read_text(errors="replace"):
            raise UsageError(f"{path} is not one of ours, and would be replaced; give a folder of its own.")
    for name, text in texts.items():
        Path(folder, name).write_text(text)
    print(f"Wrote {len(texts)} {what} to {folder}.")


def _man_pages(program: object) -> dict[str, str]:
    from oamstack.cli.manual import commands, settings

    pages = {"oamstack.8": commands.page(program), "oamstack.toml.5": settings.page()}
    return {name: "\n".join([*lines, ""]) for name, lines in pages.items()}


def _print_unit() -> None:
    import shlex

    from oamstack.linux.process import own_command

    command = shlex.join(own_command()).replace("%", "%%")
    print(_data("oamstack.service").replace("/usr/local/bin/oamstack", command), end="")
    for path in map(Path, (own_command()[0], sys.executable, __file__)):
        if barrier := out_of_reach(path):
            flaw = f"The service cannot read {path}, since {barrier} is closed to it"
            remedy = "install oamstack with the system's Python in a place such as /opt/oamstack, and export from there"
            return common.warn_of([printable(f"{flaw}; {remedy}.")])
