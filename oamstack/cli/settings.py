"""`oamstack set` and `oamstack config`."""

import json
from collections.abc import Iterator
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import loss_time_warning, printable
from oamstack.cli import common
from oamstack.cli.common import AsJson, ConfigFile, OptionalPort, Port, Socket
from oamstack.cli.table import Cell
from oamstack.control.replies.settings import (
    CONFIG_RESET,
    CONFIG_SHOW,
    SET,
    HostConfig,
    Setting,
)


def _spelled(value: object) -> str:
    return printable(json.dumps(value, ensure_ascii=False))


def set_keys(
    port: Port,
    assignments: Annotated[list[str], typer.Argument(metavar="KEY=VALUE", help="Any [[port]] keys.")],
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Change a port's settings now, and save them."""
    settings: dict[str, object] = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise UsageError(f'"{assignment[:60]}" has no value; write KEY=VALUE, such as mode=passive.')
        settings[key.strip().replace("-", "_")] = _value(value)
    result = SET.call(common.client(socket), port=port, settings=settings)
    if result["warning"]:
        common.warn(result["warning"])
    if as_json:
        common.print_json(result)
    for key, value in result["settings"].items() if not as_json else ():
        print(f"{printable(port)}: {key} = {_spelled(value)}")


def _value(text: str) -> object:
    """Bare text, or a string or list as the file would have it."""
    import tomllib

    try:
        value = tomllib.loads(f"value = {text}")["value"] if text[:1] in ('"', "[") else text
    except (ValueError, RecursionError):
        return text.strip("[]")
    return value if all(isinstance(item, str) for item in value) else text


def check(
    file: Annotated[str | None, typer.Argument(metavar="FILE", help="Else /etc/oamstack.toml.")] = None,
    config: ConfigFile = None,
    as_json: AsJson = False,
) -> None:
    """Check a configuration file. It needs no daemon."""
    import msgspec

    from oamstack.base.settings import PortSettings
    from oamstack.config import reader

    path = file or config or reader.DEFAULT_FILE
    loaded = reader.load(reader.Invocation(path))
    timers = PortSettings()  # which blocks meet on a port is not known here, so each is taken to follow the last
    for block in loaded.ports:
        timers = msgspec.structs.replace(timers, **block.values)
        if "lost_link_ms" in block.values and (text := loss_time_warning(timers.pdu_interval_ms, timers.lost_link_ms)):
            common.warn(text)
    if as_json:
        blocks = [{"match": block.match, **dict(sorted(block.values.items()))} for block in loaded.ports]
        return common.print_json({"valid": True, "port_blocks": blocks, "host": loaded.host})
    print("The configuration is valid.")
    for block in loaded.ports:
        keys = "".join(f", {key} = {_spelled(value)}" for key, value in sorted(block.values.items()))
        print(f"[[port]] match = {_spelled(block.match)}{keys}")


def show(port: OptionalPort = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Show the settings in force and the source of each; with PORT, its defaults too."""
    items = list(CONFIG_SHOW.stream(common.client(socket), port=port))
    (host,), ports = [item for item in items if "host" in item], [item for item in items if "name" in item]
    if as_json:
        return common.print_json({**host, "ports": ports})
    rows = [] if port else [*_rows("", host["host"], False), *_listeners(host)]
    for found in ports:
        rows += _rows(found["name"] + " (absent)" * (not found["present"]), found["settings"], bool(port))
    print(f"File: {host['file'] or 'none'}")
    common.print_table(("PORT", "KEY", "SOURCE", "VALUE"), rows)


def _rows(name: str, settings: dict[str, Setting], defaults: bool) -> Iterator[list[Cell]]:
    for key, setting in settings.items():
        source = setting["source"]
        if defaults or source != "default":
            style = {"saved": "yellow", "default": "dim"}.get(source, "")
            yield [name or None, key, (source, style), _spelled(setting["value"])]


def _listeners(host: HostConfig) -> Iterator[list[Cell]]:
    for section, values in ("snmp", host["snmp"]), ("metrics", host["metrics"]):
        for key, value in values.items():
            blocks = key in ("community", "user", "target")
            for item in value if blocks else [value] * bool(value):
                text = ", ".join(f"{k} = {_spelled(v)}" for k, v in item.items() if v) if blocks else _spelled(item)
                yield [None, f"{section}.{key}", "configured", text]


def reset(
    port: OptionalPort = None,
    keys: Annotated[list[str] | None, typer.Argument(metavar="KEY", help="Only these keys of PORT.")] = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Drop saved settings, so that the file has the word again."""
    result = CONFIG_RESET.call(common.client(socket), port=port, keys=[key.replace("-", "_") for key in keys or ()])
    if as_json:
        common.print_json(result)
    else:
        print("\n".join(f"Dropped {name}" for name in result["dropped"]) or "Nothing was saved.")


configuration = typer.Typer(help="Check, show or reset the configuration.", no_args_is_help=True)
configuration.command("check")(check)
configuration.command("show")(show)
configuration.command("reset")(reset)
