"""Commands that show and change settings."""

from collections.abc import Mapping
from typing import Any

import msgspec

from oamstack.config import schema
from oamstack.config.model import Config
from oamstack.config.resolve import Override
from oamstack.control.command import Commands, Items, Json
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.runtime import Runtime
from oamstack.settings import PortSettings
from oamstack.text import loss_time_warning, printable

COMMANDS = Commands()
_HIDDEN = "(hidden)"


@COMMANDS.add("set")
async def set_keys(runtime: Runtime, port: str, settings: dict[str, Any]) -> Items:
    node = runtime.stack.node
    found = node.port(port)
    await runtime.commit(lambda change: change.set_port(found, settings))
    timers = {key: getattr(found.settings, key) for key in ("pdu_interval_ms", "lost_link_ms")}
    warning = loss_time_warning(*timers.values()) if timers.keys() & settings.keys() else None
    yield {"port": port, "settings": schema.check_keys(PortSettings, settings), "warning": warning}


@COMMANDS.add("reload")
async def reload(runtime: Runtime) -> Items:
    await runtime.reload()
    yield {"file": _file(runtime.stack.node.config)}


@COMMANDS.add("config-reset")
async def reset(runtime: Runtime, port: str | None = None, keys: tuple[str, ...] = ()) -> Items:
    node = runtime.stack.node
    if port is not None and port not in node.saved.get("ports", {}):
        node.port(port)
    schema.check_names(PortSettings, keys)
    yield {"dropped": await runtime.commit(lambda change: change.reset(port, keys))}


@COMMANDS.add("config-show")
async def show(runtime: Runtime, port: str | None = None) -> Items:
    """The host first, then each port that the configuration or the store speaks of."""
    node = runtime.stack.node
    ports = node.select(port)
    yield {"file": _file(node.config), "host": _host(node), **_listeners(node.config)}
    for found in ports:
        settings = _port(node, found)
        if port or any(setting["source"] != "default" for setting in settings.values()):
            yield {"name": printable(found.name), "present": True, "settings": settings}
    present = {printable(found.name) for found in ports}
    for name, saved in list(node.saved.get("ports", {}).items()) if port is None else ():
        if name not in present:
            yield {
                "name": name,
                "present": False,
                "settings": _sourced({k: v.value for k, v in saved.items()}, {}, saved),
            }


def _file(config: Config) -> str | None:
    return config.path and printable(config.path)


def _sourced(values: Mapping[str, Any], sources: Mapping[str, str], saved: Mapping[str, Override]) -> Json:
    return {
        key: {"value": value, "source": "saved" if key in saved else sources.get(key, "default")}
        for key, value in values.items()
    }


def _port(node: Node, port: Port) -> Json:
    configured = node.matcher.configured(port.interface)
    sources = {"enabled": configured.matched_by or "default", **configured.sources}
    saved = node.saved.get("ports", {}).get(printable(port.name), {})
    return _sourced(msgspec.structs.asdict(port.settings), sources, saved)


def _host(node: Node) -> Json:
    sections = msgspec.to_builtins(node.settings)
    values = {f"{section}.{key}": value for section, keys in sections.items() for key, value in keys.items()}
    return _sourced(values, dict.fromkeys(node.config.host, "file"), node.saved.get("host", {}))


def _listeners(config: Config) -> Json:
    snmp = msgspec.to_builtins(config.snmp)
    for kind, secrets in ("community", ["name"]), ("user", ["auth_key", "priv_key"]), ("target", ["community"]):
        for block in snmp[kind]:
            block.update({key: _HIDDEN for key in secrets if block[key]})
    return {"snmp": snmp, "metrics": msgspec.to_builtins(config.metrics)}
