"""`oamstack export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable
from oamstack.cli import common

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
    what: Annotated[str, typer.Argument(metavar="config|unit|alerts|mibs", help="What to export.")],
    folder: Annotated[str | None, typer.Argument(metavar="DIR", help="For mibs: where to write them.")] = None,
) -> None:
    """Give the example config, systemd unit, alerts or MIBs."""
    from importlib import resources

    files = {"config": "oamstack.toml", "unit": "oamstack.service", "alerts": "alerts.yml"}
    if what == "mibs" and folder:
        from oamstack.snmp import smi

        Path(folder).mkdir(parents=True, exist_ok=True)
        texts = smi.modules()
        for name in texts:
            if (path := Path(folder, name)).exists() and "oamstack" not in path.read_text(errors="replace"):
                raise UsageError(f"{path} is not one of ours, and would be replaced; give a folder of its own.")
        for name, text in texts.items():
            Path(folder, name).write_text(text)
        print(f"Wrote {len(texts)} MIB modules to {folder}.")
    elif what in files and not folder:
        import shlex

        from oamstack.linux.process import own_command

        text = (resources.files("oamstack") / "data" / files[what]).read_text()
        print(text.replace("/usr/local/bin/oamstack", shlex.join(own_command()).replace("%", "%%")), end="")
        needed = (own_command()[0], sys.executable, __file__) if what == "unit" else ()
        for path in map(Path, needed):
            if barrier := out_of_reach(path):
                flaw = f"The service cannot read {path}, since {barrier} is closed to it"
                remedy = (
                    "install oamstack with the system's Python in a place such as /opt/oamstack, and export from there"
                )
                return common.warn_of([printable(f"{flaw}; {remedy}.")])
    else:
        raise UsageError("That cannot be exported; give config, unit or alerts alone, or mibs with a folder.")
