"""Tracks which ports flap, with or without the alarm. base/flapping.py has the rule."""

import math
from typing import NamedTuple

from msgspec import Struct

from oamstack.base import flapping
from oamstack.base.faults import ProbableCause
from oamstack.config.store import Readers, rows_of
from oamstack.features.alarms.arc.table import Arc
from oamstack.features.alarms.model import Notification
from oamstack.link.events import StatusChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port


class _Flapped(Struct, frozen=True):
    """The state file's row for a port: the Unix time at which it last flapped."""

    at: float
    silenced: bool = False


_SECTION = "flapped"  # by port name
READERS: Readers = {_SECTION: rows_of(_Flapped)}
_REMEMBERED_S = 86_400
_SAVED_EVERY_S = 60
_CAUSES = ProbableCause.LOSS_OF_SIGNAL, ProbableCause.LOSS_OF_FRAME


class Flapping(NamedTuple):
    """It is `silenced` if ARC covered the port at one of the failures that count."""

    rule: flapping.FlapRule
    silenced: bool


class _Past(Struct):
    """The resume file stores its fields. `failures` is the port's count as it was last seen."""

    failures: int = 0
    silenced_at: float = -math.inf
    cleared_at: float = -math.inf


class FlapWatcher:
    def __init__(self, node: Node, arc: Arc) -> None:
        self._node, self._arc = node, arc
        self._past: dict[Port, _Past] = {}
        self._recall = node.resume.of_ports("flaps", _Past, self._past.get)
        node.bus.on_port(events.PortAdded, self._added)
        node.bus.on_port(events.PortRemoved, self._removed)
        node.saved.follow_ports(_SECTION)
        for kind in StatusChanged, events.PortChanged:
            node.bus.on_port(kind, self._follow)

    def flapping(self, port: Port, now: float) -> Flapping | None:
        """Flapping that an earlier daemon saw lasts for one more window, since the times of its failures are lost."""
        if found := self._seen_flapping(port, now):
            return found
        if (row := self._row(port)) and row.at < self._node.wall(port.added_at):
            rule = flapping.rule_of(port.settings)
            return Flapping(rule, row.silenced) if self._node.wall(now) - row.at < rule.window_s else None
        return None

    def _seen_flapping(self, port: Port, now: float) -> Flapping | None:
        """Failures from before `clear` do not count."""
        if not (past := self._past.get(port)):
            return None
        rule, falls = flapping.rule_of(port.settings), [at for at in port.entity.tracker.falls if at > past.cleared_at]
        if now >= rule.flaps_until(falls):
            return None
        return Flapping(rule, past.silenced_at >= falls[-rule.threshold])

    def flapped_at(self, port: Port, now: float) -> float | None:
        """The Unix time at which it last flapped, to within a minute, if that is less than a day ago."""
        row = self._row(port)
        return row.at if row and self._node.wall(now) - row.at < _REMEMBERED_S else None

    def _row(self, port: Port) -> _Flapped | None:
        row: _Flapped | None = self._node.saved.get(_SECTION, {}).get(port.name)
        return row

    def clear(self, port: Port, now: float) -> None:
        self._past.setdefault(port, _Past()).cleared_at = now
        self._node.saved.put_soon(_SECTION, port.name, None, now)

    def _added(self, port: Port, _event: events.PortAdded, now: float) -> None:
        if past := self._recall(port):
            self._past[port] = past
        if not self.flapped_at(port, now):
            self._node.saved.put_soon(_SECTION, port.name, None, now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        self._past.pop(port, None)

    def _follow(self, port: Port, _event: object, now: float) -> None:
        failures = port.entity.tracker.failures
        if not failures or (past := self._past.setdefault(port, _Past())).failures == failures:
            return
        past.failures = failures
        if any(self._arc.covers(port, cause, Notification.ALARM_ACTIVE_STATE) for cause in _CAUSES):
            past.silenced_at = now
        found, row, wall = self._seen_flapping(port, now), self._row(port), round(self._node.wall(now), 3)
        if found and (not row or abs(wall - row.at) >= _SAVED_EVERY_S or row.silenced != found.silenced):
            self._node.saved.put_soon(_SECTION, port.name, _Flapped(wall, found.silenced), now)
