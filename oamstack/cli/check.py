"""`oamstack config check`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from oamstack.base.errors import UsageError
from oamstack.base.text import printable, spelled
from oamstack.cli import common
from oamstack.cli.common import AsJson, ConfigFile

if TYPE_CHECKING:
    from oamstack.config.model import Config


def check(
    file: Annotated[str | None, typer.Argument(metavar="FILE", help="Else /etc/oamstack.toml.")] = None,
    config: ConfigFile = None,
    destination: Annotated[
        str | None,
        typer.Option("--as", metavar="PATH", help="Check FILE as if it were installed there, with the other files."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a configuration with its drop-in files, and show what it would do here. It needs no daemon."""
    from oamstack.config import resolve
    from oamstack.config.review import review
    from oamstack.diagnostics.doctor.ports import interfaces

    loaded, present = _load(file or config, destination, as_json), interfaces()
    matcher = resolve.Matcher(loaded)
    taken: dict[int, list[str]] = {id(block): [] for block in loaded.ports}
    for interface in present:
        for block in matcher.blocks(interface):
            taken[id(block)].append(printable(interface.name))
    # The file may be meant for another host, so a block without ports is only listed as such.
    advice = review(loaded, resolve.host_settings(loaded, {}), present, {}, matcher)
    warnings = [found.text for found in advice if found.kind != "no_match"]
    common.warn_of(warnings)
    files = [printable(name) for name in loaded.files]
    if as_json:
        blocks = [{"match": b.match, **dict(sorted(b.values.items())), "ports": taken[id(b)]} for b in loaded.ports]
        found = {"files": files, "port_blocks": blocks, "host": loaded.host, "warnings": warnings, "errors": []}
        return common.print_json({"valid": True, **found})
    print("The configuration is valid.")
    if len(files) > 1:
        common.print_wrapped(", ".join(files), "It is read from ")
    for block in loaded.ports:
        keys = "".join(f", {key} = {spelled(value)}" for key, value in sorted(block.values.items()))
        common.print_wrapped(f"match = {spelled(block.match)}{keys}", "[[port]] ")
        common.print_wrapped(", ".join(taken[id(block)]) or "no port of this host", "  takes ")
    for sentence in _network(loaded):
        common.print_wrapped(printable(sentence))


def _load(file: str | None, destination: str | None, as_json: bool) -> "Config":
    """Prints every error, and exits, unless the configuration is valid."""
    from oamstack.config import reader
    from oamstack.config.errors import InvalidConfig

    if destination and not file:
        raise UsageError("--as says where a file will be installed; give that file too.")
    file = file or reader.DEFAULT_FILE
    try:
        return reader.load_as(file, destination or file)
    except InvalidConfig as invalid:
        for mistake in invalid.mistakes:
            common.warn(printable(str(mistake)))
        if as_json:
            errors = [
                {"file": origin and printable(origin.file), "line": origin and origin.line, "message": message}
                for origin, message in invalid.mistakes
            ]
            common.print_json({"valid": False, "errors": errors})
        raise typer.Exit(invalid.exit_status) from None


def _network(config: "Config") -> Iterator[str]:
    def within(device: str) -> str:
        return f" in {device}" if device else ""

    snmp, metrics = config.snmp, config.metrics
    if snmp.listen:
        yield f"SNMP will listen on {', '.join(snmp.listen)}{within(snmp.device)}."
    if metrics.listen:
        yield f"The metrics server will listen on {metrics.listen}{within(metrics.device)}."
    if not snmp.listen and not metrics.listen:
        yield "Nothing will listen on the network."
    if snmp.agentx:
        yield f"SNMP will be served through the AgentX master at {snmp.agentx}."
    for target in snmp.target:
        device = snmp.device if target.device is None else target.device
        yield f"{'Informs' if target.inform else 'Traps'} will go to {target.address}{within(device)}."
