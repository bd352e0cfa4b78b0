"""The host's ARC rows. Like a port's settings they belong to its name, and wait while no interface has that name."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from oamstack.base.errors import OamstackError
from oamstack.base.faults import ProbableCause
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label, printable
from oamstack.features.alarms.arc import saved
from oamstack.features.alarms.arc.row import STATE_NAMES, ArcState, Row, Scope, advance
from oamstack.features.alarms.model import Notification
from oamstack.node.change import Change
from oamstack.node.events import Noted, PortAdded, PortChanged, PortRemoved, Sampled
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

ROW_LIMIT = 16_384
_CLOCK_STEP = 2.0
_Edits = dict[tuple[str, Scope], Row | None]


class TableFull(OamstackError):
    pass


_MEANINGS = {
    "alm": "no longer silenced",
    "nalm": "silenced",
    "nalmTI": "silenced for a time",
    "nalmQI": "silenced until problem-free",
    "nalmQICD": "problem-free, and silenced until the countdown ends",
}


@dataclass(frozen=True, slots=True)
class ArcChanged:
    name: str
    scope: Scope
    state: str

    def log(self) -> tuple[str, str, dict[str, object]]:
        scope = {"probable_cause": label(self.scope.cause), "notification": label(self.scope.notification)}
        return "info", "arc_changed", {"port": self.name, "state": self.state, **scope}

    def noted(self) -> Noted:
        about = f" for probable cause {label(self.scope.cause)}" if self.scope.cause else ""
        detail = f"{_MEANINGS[self.state]} ({self.state}){about}"
        return Noted(HistoryEvent.ARC, detail, self.log()[2], self.name)


def state_name(row: Row | None) -> str:
    return STATE_NAMES[row.state] if row and row.active and row.state else "alm"


class _Group:
    """The rows of one name. Until `known_at`, a port without problems may just not have heard its peer yet."""

    __slots__ = ("known_at", "rows", "timer")

    def __init__(self, wake: Callable[[float], None]) -> None:
        self.rows: dict[Scope, Row] = {}
        self.known_at = -math.inf
        self.timer = Timer(wake)


class Arc:
    """`causes` gives a port's present problems. `release` is called when a port may have left ARC.
    Names are printable ones."""

    def __init__(
        self,
        node: Node,
        causes: Callable[[Port], Collection[ProbableCause]],
        release: Callable[[Port, float], None],
        now: float,
    ) -> None:
        self._node, self._causes, self._release = node, causes, release
        self._groups: dict[str, _Group] = {}
        self.ports: dict[str, Port] = {}
        self.size = 0
        self._clock_offset = node.wall(now) - now
        for key, row in node.saved.get(saved.SECTION, {}).items():
            name, scope = saved.parse_key(key)
            self._group(name).rows[scope] = saved.thaw(row, now, node.wall(now))
            self.size += 1
        for name in list(self._groups):
            self._settle(name, now)
        node.bus.on_port(PortAdded, self._added)
        node.bus.on_port(PortChanged, self._changed)
        node.bus.on_port(PortRemoved, lambda port, _event, now: self._leave(port, port.name, now))
        node.bus.on_host(Sampled, self._check_clock)

    # Reading.

    def names(self) -> list[str]:
        return list(self._groups)

    def rows(self, name: str) -> Mapping[Scope, Row]:
        group = self._groups.get(name)
        return group.rows if group else {}

    def rows_of(self, port: Port) -> Mapping[Scope, Row]:
        return self.rows(port.name)

    def covers(self, port: Port, cause: ProbableCause, notification: Notification) -> bool:
        return any(row.active and scope.covers(cause, notification) for scope, row in self.rows_of(port).items())

    # Writing.

    def write(self, change: Change, name: str, scope: Scope, row: Row | None, now: float) -> None:
        """None deletes. All rows of a change take effect together, so that swapping one for another leaves no gap."""
        if self not in change.scratch:
            change.scratch[self] = planned = _Plan({}, {})
            change.then(lambda now: self._install(planned.new, now), lambda now: self._install(planned.old, now))
        plan: _Plan = change.scratch[self]
        before = plan.old.setdefault((name, scope), self.rows(name).get(scope))
        plan.growth += bool(row) - bool(plan.new.get((name, scope), before))
        if row and not before and self.size + plan.growth > ROW_LIMIT:
            raise TableFull(f"There can be at most {ROW_LIMIT} ARC rows; remove some with `oamstack arc clear`.")
        plan.new[name, scope] = row
        key, frozen = saved.key_of(name, scope), saved.freeze(row, now, self._node.wall(now))
        if frozen or key in self._node.saved.get(saved.SECTION, {}):
            change.save(saved.SECTION, key, frozen)

    def _install(self, edits: _Edits, now: float) -> None:
        for (name, scope), row in edits.items():
            self._put(name, scope, row, now)
            self._node.keep_alive()
        for name in dict.fromkeys(name for name, _ in edits):
            self._settle(name, now, released=True)
            self._node.keep_alive()

    def _group(self, name: str) -> _Group:
        if name not in self._groups:
            self._groups[name] = _Group(lambda now: self._settle(name, now))
        return self._groups[name]

    def _put(self, name: str, scope: Scope, row: Row | None, now: float) -> None:
        rows = self._group(name).rows
        before = rows.pop(scope, None)
        if row:
            rows[scope] = row
        self.size += bool(row) - bool(before)
        if state_name(row) != state_name(before):
            self._node.bus.emit(None, event := ArcChanged(name, scope, state_name(row)), now)
            self._node.bus.emit(None, event.noted(), now)

    def _save(self, name: str, scope: Scope, row: Row | None, now: float) -> None:
        frozen = saved.freeze(row, now, self._node.wall(now))
        self._node.saved.put_soon(saved.SECTION, saved.key_of(name, scope), frozen, now)

    # Automatic transitions.

    def settle(self, port: Port, now: float) -> None:
        """The port's problems have changed."""
        self._settle(port.name, now)

    def _settle(self, name: str, now: float, *, released: bool = False, vanished: bool = False) -> None:
        if not (group := self._groups.get(name)):
            return
        node, port = self._node, self.ports.get(name)
        causes = self._causes(port) if port else ()
        known = port is not None and now >= group.known_at
        for scope, row in list(group.rows.items()):
            troubled = vanished or (bool(causes) if scope.cause is ProbableCause.ANY else scope.cause in causes)
            problem = True if troubled else False if known else None
            after = advance(row, problem, node.settings.host.arc.countdown_interval_s, now)
            if after is not row:
                self._put(name, scope, after, now)
                self._save(name, scope, after, now)
                released |= after is None
            if after:
                waits = port and not known and after.state is ArcState.NALM_QI
                node.timers.schedule(group.timer, min(after.ends, group.known_at if waits else math.inf))
        if not group.rows:
            node.timers.cancel(group.timer)
            del self._groups[name]
        if released and port:
            self._release(port, now)

    def _check_clock(self, _event: Sampled, now: float) -> None:
        """Saved deadlines are Unix times, which a step of the clock makes wrong."""
        offset = self._node.wall(now) - now
        if abs(offset - self._clock_offset) > _CLOCK_STEP:
            self._clock_offset = offset
            for name, group in self._groups.items():
                for scope, row in group.rows.items():
                    if row.counting:
                        self._save(name, scope, row, now)

    # Ports that come, go and change their names.

    def _added(self, port: Port, _event: object, now: float) -> None:
        name = port.name
        self.ports[name] = port
        if group := self._groups.get(name):
            group.known_at = now + port.settings.lost_link_ms / 1000
            self._settle(name, now)

    def _changed(self, port: Port, event: PortChanged, now: float) -> None:
        if event.interface.name != port.interface.name:
            self._leave(port, event.interface.name, now)
            self._added(port, event, now)
            self._release(port, now)

    def _leave(self, port: Port, name: str, now: float) -> None:
        if self.ports.get(name := printable(name)) is port:
            del self.ports[name]
            self._settle(name, now, vanished=True)


@dataclass(slots=True)
class _Plan:
    old: _Edits
    new: _Edits
    growth: int = 0
