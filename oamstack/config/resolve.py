"""The settings in force: defaults, then the configuration, then what was saved."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from oamstack.base.interface import Interface
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.config.index import PatternIndex
from oamstack.config.model import Config, PortBlock
from oamstack.config.patterns import STACKED_KINDS as STACKED_KINDS
from oamstack.config.patterns import matches as matches
from oamstack.config.patterns import names_of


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


_Covering = tuple[frozenset[str], frozenset[str]]


@functools.lru_cache(maxsize=64)  # most ports are covered alike
def _one_copy(covering: _Covering) -> _Covering:
    return covering


class Matcher:
    """Finds a port's blocks without trying each, since a generated file may have thousands. Threads may share it."""

    def __init__(self, config: Config) -> None:
        self._blocks = config.ports
        self._taking: dict[str, list[int]] = {}  # the numbers of the blocks that have a pattern
        self._excluding: dict[int, set[str]] = {}  # a block's patterns with a "!", without it
        for number, block in enumerate(config.ports):
            for pattern in block.match:
                if pattern.startswith("!"):
                    self._excluding.setdefault(number, set()).add(pattern[1:])
                else:
                    self._taking.setdefault(pattern, []).append(number)
        self._takers = PatternIndex(self._taking)
        self._excluders = PatternIndex(pattern for each in self._excluding.values() for pattern in each)
        self._covering_names = functools.lru_cache(maxsize=8192)(self._find_covering)
        self._by_key = functools.cache(self._sort_by_key)
        self._last_words = functools.lru_cache(maxsize=1024)(self._find_last_words)

    def _covering(self, interface: Interface) -> _Covering:
        """The patterns that take the interface, and those that exclude it."""
        return self._covering_names(interface.kind not in STACKED_KINDS, *names_of(interface))

    def _find_covering(self, wildcards: bool, *names: str) -> _Covering:
        taking, excluding = self._takers.covering([*names], wildcards=wildcards), self._excluders.covering([*names])
        return _one_copy((frozenset(taking), frozenset(excluding)))

    def _allowed(self, numbers: Iterable[int], excluding: frozenset[str]) -> Iterator[int]:
        return (number for number in numbers if excluding.isdisjoint(self._excluding.get(number, ())))

    def _sort_by_key(self, pattern: str) -> list[list[int]]:
        """All the blocks with that pattern, and then for each key those of them that give it."""
        giving: dict[str, list[int]] = {}
        for number in self._taking[pattern]:
            for key in self._blocks[number].values:
                giving.setdefault(key, []).append(number)
        return [self._taking[pattern], *giving.values()]

    def _find_last_words(self, pattern: str, excluding: frozenset[str]) -> set[int]:
        lasts = (next(self._allowed(reversed(numbers), excluding), None) for numbers in self._by_key(pattern))
        return {number for number in lasts if number is not None}

    def blocks(self, interface: Interface) -> list[PortBlock]:
        """Every block that takes the interface, in the file's order."""
        taking, excluding = self._covering(interface)
        numbers = {number for pattern in taking for number in self._allowed(self._taking[pattern], excluding)}
        return [self._blocks[number] for number in sorted(numbers)]

    def deciding(self, interface: Interface) -> list[PortBlock]:
        """As `blocks`, but without those that later blocks with the same pattern overrule in every key."""
        taking, excluding = self._covering(interface)
        numbers = {number for pattern in taking for number in self._last_words(pattern, excluding)}
        return [self._blocks[number] for number in sorted(numbers)]

    def configured(self, interface: Interface) -> Configured:
        blocks = self.deciding(interface)
        values = {key: value for block in blocks for key, value in block.values.items()}
        sources = {key: block.source for block in blocks for key in block.values}
        return Configured(blocks[-1].source if blocks else None, values, sources)

    def idle_patterns(self, interfaces: Sequence[Interface]) -> list[str]:
        """The patterns that take no interface."""
        busy = {pattern for interface in interfaces for pattern in self._covering(interface)[0]}
        return [pattern for pattern in self._taking if pattern not in busy]

    def idle_blocks(self, interfaces: Sequence[Interface]) -> list[PortBlock]:
        """The blocks that take no interface."""
        left: dict[str, set[int]] = {}
        busy: set[int] = set()
        covering = map(self._covering, interfaces)
        for pattern, excluding in {(pattern, excluding) for taking, excluding in covering for pattern in taking}:
            if pattern not in left:
                left[pattern] = set(self._taking[pattern])
            if taken := set(self._allowed(left[pattern], excluding)):
                left[pattern] = left[pattern] - taken
                busy |= taken
        return [block for number, block in enumerate(self._blocks) if number not in busy]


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
