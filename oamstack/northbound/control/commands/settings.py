"""Commands that show and change settings."""

import asyncio
import re
from collections.abc import Mapping
from typing import Any

import msgspec

from oamstack.base.settings import PortSettings
from oamstack.base.text import printable
from oamstack.config import access, model, patterns, schema
from oamstack.config.resolve import Override
from oamstack.node import review
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.northbound.control.command import PortFilter
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.settings import (
    CONFIG_RESET,
    CONFIG_SHOW,
    SET,
    Changed,
    ConfigResetArguments,
    Dropped,
    HostConfig,
    Origin,
    PortConfig,
    SetArguments,
    Setting,
)
from oamstack.northbound.control.reviewing import off_loop
from oamstack.northbound.runtime import Runtime

HANDLERS = Handlers()
_AT_A_TIME = 32


@HANDLERS.add(SET)
async def set_keys(runtime: Runtime, args: SetArguments) -> Items[Changed]:
    node = runtime.stack.node

    def build(change: Change) -> list[Port]:
        chosen = node.ports.select(args.port)
        for found in chosen:
            change.by("set").set_port(found, args.settings)
        return chosen

    chosen = await runtime.commit(build)
    warning = "\n".join(advice.text for advice in await off_loop(review.of_change(node, chosen, args.settings)))
    changed: Changed = {
        "port": args.port,
        "settings": schema.check_keys(PortSettings, args.settings),
        "warning": warning or None,
    }
    if args.port not in patterns.names_of(chosen[0].interface):
        changed["ports"] = [found.name for found in chosen]
    yield changed


@HANDLERS.add(CONFIG_RESET)
async def reset(runtime: Runtime, args: ConfigResetArguments) -> Items[Dropped]:
    """More ports may stand among the keys, as a shell leaves them when it expands a range."""
    node = runtime.stack.node

    def build(change: Change) -> list[str]:
        change.by("config reset")
        if args.port is None:
            return change.reset(None, args.keys)
        saved, known = node.saved.get("ports", {}), schema.fields(PortSettings)
        more = [
            word
            for word in args.keys
            if word not in known and (word in saved or word in node.ports.by_name or re.search(r"[!*?\[{]", word))
        ]
        only = tuple(key.replace("-", "_") for key in args.keys if key not in more)
        names = node.ports.names([args.port, *more], saved)
        schema.check_names(PortSettings, only)
        return [dropped for name in names if name in saved for dropped in change.reset(name, only)]

    yield {"dropped": await runtime.commit(build)}


@HANDLERS.add(CONFIG_SHOW)
async def show(runtime: Runtime, args: PortFilter) -> Items[HostConfig | PortConfig]:
    """The host first, then each port that the configuration or the store speaks of."""
    node = runtime.stack.node
    ports, config = node.ports.select(args.port), node.settings.config
    host = _host(node)
    yield {
        "file": config.path and printable(config.path),
        "files": [printable(file) for file in config.files],
        "origins": _in_force(config.origins, host),
        "host": host,
        "snmp": access.without_secrets(config.snmp),
        "metrics": msgspec.to_builtins(config.metrics),
    }
    for number, found in enumerate(ports, 1):
        if not number % _AT_A_TIME:  # a port that is left out gives the loop no turn
            await asyncio.sleep(0)
        settings = _port(node, found)
        if args.port or any(setting["source"] != "default" for setting in settings.values()):
            yield {
                "name": found.name,
                "present": True,
                "settings": settings,
                "origins": _origins(node, found, settings),
            }
    present = {found.name for found in ports}
    for name, saved in list(node.saved.get("ports", {}).items()) if args.port is None else ():
        if name not in present:
            yield {
                "name": name,
                "present": False,
                "settings": _sourced({k: v.value for k, v in saved.items()}, {}, saved),
                "origins": {},
            }


def _sourced(
    values: Mapping[str, Any], sources: Mapping[str, str], saved: Mapping[str, Override]
) -> dict[str, Setting]:
    return {
        key: {"value": value, "source": "saved" if key in saved else sources.get(key, "default")}
        for key, value in values.items()
    }


def _port(node: Node, port: Port) -> dict[str, Setting]:
    configured = node.settings.matcher.configured(port.interface)
    sources = {"enabled": configured.matched_by or "default", **configured.sources}
    saved = node.saved.get("ports", {}).get(port.name, {})
    return _sourced(msgspec.structs.asdict(port.settings), sources, saved)


def _origins(node: Node, port: Port, settings: Mapping[str, Setting]) -> dict[str, Origin]:
    blocks = [block for block in node.settings.matcher.deciding(port.interface) if block.source == "file"]
    origins = {key: block.origin(key) for block in blocks for key in ("match", *block.values)}
    if matched := origins.pop("match", None):  # which enables the port, unless a key says otherwise
        origins.setdefault("enabled", matched)
    return _in_force(origins, settings)


def _in_force(origins: Mapping[str, model.Origin], settings: Mapping[str, Setting]) -> dict[str, Origin]:
    """Without the keys that the command line or a saved value overrides."""
    return {
        key: {"file": printable(origin.file), "line": origin.line}
        for key, origin in origins.items()
        if key not in settings or settings[key]["source"] == "file"
    }


def _host(node: Node) -> dict[str, Setting]:
    sections = msgspec.to_builtins(node.settings.host)
    values = {f"{section}.{key}": value for section, keys in sections.items() for key, value in keys.items()}
    return _sourced(values, dict.fromkeys(node.settings.config.host, "file"), node.saved.get("host", {}))
