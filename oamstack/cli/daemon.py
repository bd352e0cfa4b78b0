"""The commands that start and look after the daemon."""

from typing import Annotated

import typer

from oamstack.cli import common
from oamstack.cli.common import AsJson, ConfigFile, Socket
from oamstack.errors import UsageError


def register(app: typer.Typer) -> None:
    for command in run, reload, status, doctor, demo, export:
        app.command()(command)


def run(
    patterns: Annotated[
        list[str] | None, typer.Argument(metavar="PATTERN", help='Interfaces to run on: eth0, "eth*", "!eth1".')
    ] = None,
    config: ConfigFile = None,
    state_dir: Annotated[str, typer.Option(metavar="DIR", help="Where saved settings live.")] = "/var/lib/oamstack",
    mode: Annotated[str | None, typer.Option(metavar="active|passive", help="The OAM mode.")] = None,
    allow_loopback: Annotated[bool, typer.Option("--allow-loopback", help="Let the peer loop these ports.")] = False,
    snmp: Annotated[list[str] | None, typer.Option(metavar="HOST:PORT", help="Serve SNMP here.")] = None,
    community: Annotated[str | None, typer.Option(metavar="NAME", help="A community that may read.")] = None,
    log_format: Annotated[
        str, typer.Option(metavar="auto|console|json", help="auto is console on a terminal, else json.")
    ] = "auto",
    user: Annotated[str | None, typer.Option(metavar="NAME", help="Started as root, go on as this user.")] = None,
    socket: Socket = None,
) -> None:
    """Run the daemon in the foreground."""
    if log_format.lower() not in ("auto", "console", "json"):
        raise UsageError(f'--log-format cannot be "{log_format}"; give auto, console or json.')

    from oamstack.config.reader import Invocation
    from oamstack.daemon import daemon

    invocation = Invocation(config, tuple(patterns or ()), mode, allow_loopback, tuple(snmp or ()), community)
    daemon.run(invocation, state_dir, common.client(socket).path, log_format.lower(), user)


def reload(socket: Socket = None, as_json: AsJson = False) -> None:
    """Make the daemon read its configuration again."""
    result = common.client(socket).call("reload")
    if as_json:
        common.print_json(result)
    else:
        print(f"Reloaded {result['file']}." if result["file"] else "Reloaded; the daemon has no configuration file.")


def status(socket: Socket = None, as_json: AsJson = False) -> None:
    """Show the daemon's own health."""
    found = common.client(socket).call("status")
    if as_json:
        return common.print_json(found)
    parts = {f"{part}.{key}": value for part in ("snmp", "metrics") for key, value in (found.pop(part) or {}).items()}
    found["capabilities"] = " ".join(found["capabilities"])
    common.print_table((), ([key, value if value != "" else None] for key, value in (found | parts).items()))


def doctor(config: ConfigFile = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Check what usually goes wrong, and say how to mend it."""
    from oamstack.cli.table import styled
    from oamstack.doctor import examine

    checks = list(examine(common.client(socket), config))
    if as_json:
        common.print_json({"checks": [check._asdict() for check in checks]})
    for check in checks if not as_json else ():
        style = {"ok": "green", "note": "cyan", "warning": "yellow", "problem": "bold red"}[check.result]
        common.print_wrapped(styled(f"{check.result:8}", style), 8, f"{check.detail} {check.remedy or ''}")
    raise typer.Exit(any(check.result == "problem" for check in checks))


def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Leave the lab up until Ctrl-C, to try commands.")] = False,
) -> None:
    """Show two daemons at work, in network namespaces of their own."""
    from oamstack.demo.story import tell

    tell(keep)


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
