"""`oamstack export`."""

from typing import Annotated

import typer

from oamstack.base.errors import UsageError


def export(
    what: Annotated[str, typer.Argument(metavar="config|unit|alerts|mibs", help="What to export.")],
    folder: Annotated[str | None, typer.Argument(metavar="DIR", help="For mibs: where to write them.")] = None,
) -> None:
    """Give the example config, systemd unit, alerts or MIBs."""
    from importlib import resources
    from pathlib import Path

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
    else:
        raise UsageError("That cannot be exported; give config, unit or alerts alone, or mibs with a folder.")
