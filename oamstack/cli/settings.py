"""`oamstack set` and `oamstack config`."""

from collections.abc import Iterator
from typing import Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable, spelled
from oamstack.cli import common, complete
from oamstack.cli.check import check
from oamstack.cli.common import AsJson, MorePorts, OptionalPort, Socket, SomePorts
from oamstack.cli.table import Cell
from oamstack.northbound.control.replies.settings import (
    CONFIG_RESET,
    CONFIG_SHOW,
    SET,
    HostConfig,
    Origin,
    Setting,
)


def set_keys(
    port: SomePorts,
    assignments: Annotated[
        list[str], typer.Argument(metavar="KEY=VALUE", help="Any [[port]] keys.", autocompletion=complete.assignments)
    ],
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Change the settings of ports now, and save them: on all of them, or on none."""
    settings: dict[str, object] = {}
    first = next((number for number, word in enumerate(assignments) if "=" in word), len(assignments) - 1)
    port = " ".join([port, *assignments[:first]])
    for assignment in assignments[first:]:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise UsageError(f'"{assignment[:60]}" has no value; write KEY=VALUE, such as mode=passive.')
        settings[key.strip().replace("-", "_")] = _value(value)
    result = SET.call(common.client(socket), port=port, settings=settings)
    common.warn_of((result["warning"] or "").splitlines())
    if as_json:
        common.print_json(result)
    for name in result.get("ports", [port]) if not as_json else ():
        for key, value in result["settings"].items():
            print(f"{printable(name)}: {key} = {spelled(value)}")


def _value(text: str) -> object:
    """Bare text, or a string or list as the file would have it."""
    import tomllib

    try:
        value = tomllib.loads(f"value = {text}")["value"] if text[:1] in ('"', "[") else text
    except (ValueError, RecursionError):
        return text.strip("[]")
    return value if all(isinstance(item, str) for item in value) else text


def show(port: OptionalPort = None, more: MorePorts = None, socket: Socket = None, as_json: AsJson = False) -> None:
    """Show the settings in force and the source of each; with PORT, its defaults too."""
    items = list(CONFIG_SHOW.stream(common.client(socket), port=common.joined(port, more)))
    (host,), ports = [item for item in items if "host" in item], [item for item in items if "name" in item]
    if as_json:
        return common.print_json({**host, "ports": ports})
    rows = [] if port else [*_rows("", host["host"], False), *_listeners(host)]
    for found in ports:
        rows += _rows(found["name"] + ("" if found["present"] else " (absent)"), found["settings"], bool(port))
    for file in (files := host.get("files", [])) or [host["file"] or "none"]:
        common.print_wrapped(file, "File: ")
    common.print_table(("PORT", "KEY", "SOURCE", "VALUE"), rows)
    origins = {found["name"]: found.get("origins", {}) for found in ports}
    if places := _places(files, origins if port else {"": host.get("origins", {}), **origins}):
        print()
        common.print_table(("WRITTEN AT", "KEY", "IN FORCE ON"), places)


def _places(files: list[str], origins: dict[str, dict[str, Origin]]) -> list[list[Cell]]:
    """A row for each key of the files that is in force. `origins` are by port, and the host's are under ""."""
    order = {file: number for number, file in enumerate(files)}
    ports: dict[tuple[int, int, str, str], list[str]] = {}
    for name, keys in origins.items():
        for key, origin in keys.items():
            place = order.get(origin["file"], 0), origin["line"] or 0, origin["file"], key
            ports.setdefault(place, []).append(name)
    return [
        [f"{file}:{line}", key, ", ".join(names) or "the host"] for (_, line, file, key), names in sorted(ports.items())
    ]


def _rows(name: str, settings: dict[str, Setting], defaults: bool) -> Iterator[list[Cell]]:
    for key, setting in settings.items():
        source = setting["source"]
        if defaults or source != "default":
            style = {"saved": "yellow", "default": "dim"}.get(source, "")
            yield [name or None, key, (source, style), spelled(setting["value"])]


def _listeners(host: HostConfig) -> Iterator[list[Cell]]:
    for section, values in ("snmp", host["snmp"]), ("metrics", host["metrics"]):
        for key, value in values.items():
            blocks = key in ("community", "user", "target")
            for item in value if blocks else [value] * bool(value):
                text = ", ".join(f"{k} = {spelled(v)}" for k, v in item.items() if v) if blocks else spelled(item)
                yield [None, f"{section}.{key}", "configured", text]


def reset(
    port: OptionalPort = None,
    keys: Annotated[
        list[str] | None, typer.Argument(metavar="KEY", help="Only these keys of PORT.", autocompletion=complete.keys)
    ] = None,
    socket: Socket = None,
    as_json: AsJson = False,
) -> None:
    """Drop saved settings, so that the file applies again."""
    result = CONFIG_RESET.call(common.client(socket), port=port, keys=tuple(keys or ()))
    if as_json:
        common.print_json(result)
    else:
        print("\n".join(f"Dropped {name}" for name in result["dropped"]) or "There was no saved setting to drop.")


configuration = typer.Typer(help="Check, show or reset the configuration.", no_args_is_help=True)
configuration.command("check")(check)
configuration.command("show")(show)
configuration.command("reset")(reset)
