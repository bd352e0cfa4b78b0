"""The settings in force: defaults, then the configuration, then what was saved."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from oamstack.base.interface import Interface
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.config.model import Config, PortBlock
from oamstack.config.patterns import STACKED_KINDS as STACKED_KINDS
from oamstack.config.patterns import is_plain, matches, names_of


class Override(msgspec.Struct, frozen=True):
    """A saved value. `over` is what the configuration said of its key then, None if nothing: when that
    changes, the configuration has the later word."""

    value: Any
    over: Any = None


def current(overrides: Mapping[str, Override], configured: Mapping[str, Any]) -> dict[str, Override]:
    """The overrides that no edit has overtaken."""
    encode = msgspec.json.encode  # a tuple comes back from the store as a list
    return {key: saved for key, saved in overrides.items() if encode(saved.over) == encode(configured.get(key))}


@dataclass(frozen=True)
class Configured:
    """What the configuration says of one port, and the source of each value."""

    matched_by: str | None
    values: dict[str, Any]
    sources: dict[str, str]


class Matcher:
    """Finds a port's blocks without trying each, since a generated file may have one for every port."""

    def __init__(self, config: Config) -> None:
        self._blocks = config.ports
        self._wild: set[int] = set()
        self._named: dict[str, set[int]] = {}
        self._patterns: list[list[str]] = []
        for number, block in enumerate(config.ports):
            self._patterns.append([pattern for pattern in block.match if not is_plain(pattern) or pattern[:1] == "!"])
            for pattern in block.match:
                (self._named.setdefault(pattern, set()) if is_plain(pattern) else self._wild).add(number)

    def blocks(self, interface: Interface) -> list[PortBlock]:
        names = names_of(interface)
        named = {number for name in names for number in self._named.get(name, ())}
        return [
            self._blocks[number]
            for number in sorted(self._wild | named)
            if matches(names[:1] * (number in named) + self._patterns[number], interface)
        ]

    def configured(self, interface: Interface) -> Configured:
        blocks = self.blocks(interface)
        values = {key: value for block in blocks for key, value in block.values.items()}
        sources = {key: block.source for block in blocks for key in block.values}
        return Configured(blocks[-1].source if blocks else None, values, sources)

    def idle_patterns(self, interfaces: Sequence[Interface]) -> list[str]:
        """The patterns that take no interface."""
        names = {name for interface in interfaces for name in names_of(interface)}
        patterns = dict.fromkeys(p for block in self._blocks for p in block.match if p[:1] != "!" and p not in names)
        return [p for p in patterns if is_plain(p) or not any(matches([p], found) for found in interfaces)]


def port_settings(configured: Configured, overrides: Mapping[str, Override]) -> PortSettings:
    values = {"enabled": bool(configured.matched_by), **configured.values}
    values |= {key: saved.value for key, saved in overrides.items()}
    values.setdefault("lldp", "on" if values["enabled"] else "off")
    return _shared(tuple((key, tuple(v) if isinstance(v, list) else v) for key, v in values.items()))


@functools.lru_cache(maxsize=256)
def _shared(values: tuple[tuple[str, Any], ...]) -> PortSettings:
    return PortSettings(**dict(values))


def host_settings(config: Config, overrides: Mapping[str, Override]) -> HostSettings:
    values = config.host | {key: saved.value for key, saved in overrides.items()}
    sections = {}
    for field in msgspec.structs.fields(HostSettings):
        prefix = f"{field.name}."
        sections[field.name] = field.type(
            **{k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
        )
    return HostSettings(**sections)
