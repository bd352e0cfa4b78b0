"""What a port does about its conditions: an action lasts while one that calls for it does, then a quiet time."""

import math

from oamstack.base.settings import Action, PortSettings
from oamstack.link.conditions import Condition

TRIGGERS = {
    Condition.PEER_LOST: "on_peer_lost",
    Condition.PEER_REJECTED: "on_peer_rejected",
    Condition.LINK_FAULT: "on_link_fault",
    Condition.DYING_GASP: "on_dying_gasp",
    Condition.CRITICAL_EVENT: "on_critical_event",
    Condition.HIGH_ERRORS: "on_high_errors",
    Condition.UNEXPECTED_PEER: "on_unexpected_peer",
    Condition.UNEXPECTED_NEIGHBOR: "on_unexpected_neighbor",
}
_LASTING: tuple[Action, ...] = "hold", "critical-event"


class Actions:
    __slots__ = ("_conditions", "_until")

    def __init__(self) -> None:
        self._conditions: frozenset[Condition] = frozenset()
        self._until: dict[Action, float] = {}

    def __contains__(self, action: Action) -> bool:
        return action in self._until

    def ends_at(self, action: Action) -> float:
        """math.inf while its cause stands."""
        return self._until.get(action, math.inf)

    @property
    def deadline(self) -> float:
        return min(self._until.values(), default=math.inf)

    def update(self, conditions: frozenset[Condition], settings: PortSettings, now: float) -> None:
        before, self._conditions = self._conditions, conditions
        if not conditions and not self._until:
            return
        chosen: dict[Condition, Action] = {c: getattr(settings, key) for c, key in TRIGGERS.items()}
        lasting = [chosen[condition] for condition in conditions if condition in chosen]
        # A critical event answers one only briefly, or two such ports would keep each other's flag up for ever.
        if Condition.CRITICAL_EVENT in conditions and settings.on_critical_event == "critical-event":
            lasting.remove("critical-event")
            if Condition.CRITICAL_EVENT not in before:
                self._until.setdefault("critical-event", now + max(settings.quiet_time_s, 1))
        for action in _LASTING:
            if action in lasting:
                self._until[action] = math.inf
            elif action in self._until:
                if self._until[action] == math.inf:
                    self._until[action] = now + settings.quiet_time_s
                if self._until[action] <= now or action not in chosen.values() or not settings.enabled:
                    del self._until[action]
