"""The one write path. An SNMP SET, `oamstack set` and `oamstack arc` each build a Change, which is checked as it
is built, then saved, then applied: all of it or none."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import msgspec

from oamstack.base.interface import Interface
from oamstack.base.settings import HostSettings, PortSettings
from oamstack.config import patterns, schema, uplinks
from oamstack.config.resolve import Override
from oamstack.config.store import Readers, Sections
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.saved import put

Effect = Callable[[float], None]
_HOST_SECTIONS = {field.name: field.type for field in msgspec.structs.fields(HostSettings)}


def check_host_value(key: str, value: object) -> Any:
    section, _, name = key.partition(".")
    if section not in _HOST_SECTIONS:
        raise ValueError(f"unknown section {section}")
    return schema.check_keys(_HOST_SECTIONS[section], {name: value}, f" in [{section}]")[name]


def _read_port(_name: str, row: Any) -> dict[str, Override]:
    saved = msgspec.convert(row, dict[str, Override])
    values = schema.check_keys(PortSettings, {key: override.value for key, override in saved.items()})
    return {key: Override(values[key], override.over) for key, override in saved.items()}


def _read_host(key: str, row: Any) -> Override:
    saved = msgspec.convert(row, Override)
    return Override(check_host_value(key, saved.value), saved.over)


READERS: Readers = {"ports": _read_port, "host": _read_host}


class Change:
    """Nothing in the node changes until `apply`. `scratch` is for builders that work in several steps. A change may
    cover thousands of ports and cannot pause halfway, so it sends the keep-alives as it goes."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.rows: dict[tuple[str, str], Any] = {}
        self.scratch: dict[object, Any] = {}
        self._effects: list[tuple[Effect, Effect | None]] = []
        self._replaced: dict[tuple[str, str], Any] = {}
        self._source = ""
        self._uplinks: dict[Interface, tuple[str, ...]] = {}

    def by(self, source: str) -> Self:
        """Say who asks for it, for the history: a command, or a manager. Never give a secret."""
        self._source = source
        return self

    def save(self, section: str, key: str, row: Any) -> None:
        """None deletes the row."""
        self.rows[section, key] = row
        self.node.keep_alive()

    def then(self, do: Effect, undo: Effect | None = None) -> None:
        """Run `do` once the rows are saved. It must not fail. `undo` serves an AgentX master that changes its mind."""
        self._effects.append((do, undo))

    def _row(self, section: str, key: str) -> Any:
        return self.rows.get((section, key), self.node.saved.get(section, {}).get(key))

    def set_port(self, port: Port, values: Mapping[str, object]) -> None:
        """Raises UsageError for an unknown key or a bad value."""
        configured = self.node.settings.matcher.configured(port.interface).values
        checked = schema.check_keys(PortSettings, values)
        overrides = {key: Override(value, configured.get(key)) for key, value in checked.items()}
        name = port.name
        self.save("ports", name, (self._row("ports", name) or {}) | overrides)
        if checked.get("uplinks"):
            patterns.check_size(checked["uplinks"])
            self._uplinks[port.interface] = tuple(checked["uplinks"])

    def check(self) -> None:
        """Raises UsageError if the keys that were set do not go together."""
        if self._uplinks:
            present = {port.interface: port.settings.uplinks for port in self.node.ports.values()}
            uplinks.refuse_cycle(present | self._uplinks)

    def set_host(self, key: str, value: object) -> None:
        """`key` is such as "system.contact"."""
        self.save("host", key, Override(check_host_value(key, value), self.node.settings.config.host.get(key)))

    def reset(self, port: str | None = None, keys: tuple[str, ...] = ()) -> list[str]:
        """Drop saved settings: all, a port's, or some of a port's. Returns what was dropped."""
        dropped = []
        for name, saved in self.node.saved.get("ports", {}).items():
            gone = [key for key in saved if port in (None, name) and (key in keys or not keys)]
            if gone:
                self.save("ports", name, {key: saved[key] for key in saved if key not in gone} or None)
                dropped += [f"{name} {key}" for key in gone]
        for key in self.node.saved.get("host", {}) if port is None else ():
            self.save("host", key, None)
            dropped.append(key)
        return dropped

    def merged(self) -> Sections:
        """What the store should hold afterwards."""
        sections = {name: dict(rows) for name, rows in self.node.saved.items()}
        for (section, key), row in self.rows.items():
            put(sections, section, key, row)
        return sections

    def apply(self, now: float) -> None:
        self.node.bus.emit(None, events.Applying(self._source), now)
        try:
            self._apply(now)
        finally:
            self.node.bus.emit(None, events.Applying(""), now)

    def _apply(self, now: float) -> None:
        node = self.node
        for (section, key), row in self.rows.items():
            self._replaced[section, key] = node.saved.get(section, {}).get(key)
            put(node.saved, section, key, row)
        node.settings.refresh_host(now)
        names = {key for section, key in self.rows if section == "ports"}
        for port in [port for port in node.ports.values() if port.name in names] if names else ():
            node.refresh(port, now)
            node.keep_alive()
        for do, _ in self._effects:
            do(now)
            node.keep_alive()

    def revert(self, applied: "Change") -> None:
        """Make this the inverse of a change that was applied."""
        self.rows, self._source = dict(applied._replaced), f"{applied._source}, undoing"
        self._effects = [(undo, None) for _, undo in reversed(applied._effects) if undo]
