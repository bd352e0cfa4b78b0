"""What a port does about its conditions: an action lasts while one that calls for it does, then a quiet time.

A hold whose cause returns within a good spell of its release gets twice the quiet time, since some links fail only
under load and look sound while they are held. With hold_recovery = "manual" it has no end but `release`.
"""

import math
from dataclasses import dataclass

from msgspec import Struct

from oamstack.base.faults import ACTION_KEYS, Condition
from oamstack.base.settings import PortSettings
from oamstack.link.entity import Entity

GOOD_SPELL = 300  # seconds in service; twice the last quiet time, if that is longer
_HOLDING = "hold", "block", "down"


@dataclass(frozen=True, slots=True)
class Hold:
    """A port is to be out of service. `cause` is the condition that began that."""

    cause: Condition
    blocks: bool = False
    down: bool = False

    @property
    def action(self) -> str:
        return "down" if self.down else "block" if self.blocks else "hold"


def _calling_for(actions: tuple[str, ...], conditions: frozenset[Condition], settings: PortSettings) -> list[Condition]:
    return [found for found, key in ACTION_KEYS.items() if found in conditions and getattr(settings, key) in actions]


def _configured(actions: tuple[str, ...], settings: PortSettings) -> bool:
    return any(getattr(settings, key) in actions for key in ACTION_KEYS.values())


def can_hold(settings: PortSettings) -> bool:
    return _configured(_HOLDING, settings)


class Actions(Struct, omit_defaults=True):
    """One port's actions. The resume file stores its fields.

    `causes` are the conditions that call for the hold now. `hold_ends` is math.inf while there are any, and while it
    is `latched`. `doublings` is how often the quiet time has been doubled. While `trying`, the port does not pass its
    uplinks' fault on (see deadlock.py). While `testing`, the quiet time is over, and the hold waits for a test of the
    link.
    """

    hold: Hold | None = None
    causes: list[Condition] = []
    hold_ends: float = math.inf
    latched: bool = False
    doublings: int = 0
    released_at: float = -math.inf
    critical: bool = False
    critical_ends: float = math.inf
    conditions: frozenset[Condition] = frozenset()
    excused: frozenset[Condition] = frozenset()
    down: bool = False
    down_ends: float = math.inf
    trying: bool = False
    testing: bool = False

    @property
    def wanted(self) -> Hold | None:
        """The hold to carry out now. While `trying`, a port that should be down is blocked instead."""
        if not self.hold or not self.down:
            return self.hold
        return Hold(Condition.UPLINKS_LOST, blocks=self.trying, down=not self.trying)

    @property
    def for_uplinks(self) -> bool:
        """Whether the port is held for its uplinks, and not only for a fault of its own."""
        began_so = self.hold and self.hold.cause is Condition.UPLINKS_LOST and not self.causes
        return bool(began_so or self.down or Condition.UPLINKS_LOST in self.causes)

    @property
    def deadline(self) -> float:
        return min(self.hold_ends, self.critical_ends, self.down_ends)

    def quiet_time(self, settings: PortSettings) -> int:
        if self.hold and self.hold.cause is Condition.UPLINKS_LOST:
            return settings.quiet_time_s
        return max(settings.quiet_time_s, min(settings.quiet_time_s << self.doublings, settings.max_quiet_time_s))

    def follow(self, entity: Entity, now: float) -> bool:
        """Acts on the entity's conditions, and sets its critical event flag and `holdLatched` to match. Call it when
        its conditions or settings change, and at `deadline`. True if the entity was changed."""
        self._update(entity.conditions, entity.settings, now)
        changed = False
        if entity.critical != self.critical:
            entity.set_critical(self.critical, now)
            changed = True
        if self.latched != (Condition.HOLD_LATCHED in entity.tracker.external):
            entity.set_condition(Condition.HOLD_LATCHED, self.latched, now)
            changed = True
        return changed

    def _update(self, conditions: frozenset[Condition], settings: PortSettings, now: float) -> None:
        before, self.conditions = self.conditions, conditions
        self.excused &= conditions
        if conditions or self.hold or self.critical:
            self._update_hold(settings, now)
            self._update_critical(before, settings, now)

    def release(self, settings: PortSettings, now: float) -> None:
        """Ends the hold for an operator. A condition that stands now calls for no hold until it has cleared."""
        self.excused = self.conditions
        self.hold, self.doublings, self.released_at = None, 0, -math.inf
        self._update_hold(settings, now)

    def _update_hold(self, settings: PortSettings, now: float) -> None:
        standing = self.conditions - self.excused
        self.causes = _calling_for(_HOLDING, standing, settings)
        if self.causes:
            if not self.hold and self.causes != [Condition.UPLINKS_LOST]:  # then the port itself has not failed
                self._back_off(settings, now)
            blocks = bool(_calling_for(("block",), standing, settings)) or bool(self.hold and self.hold.blocks)
            self.hold, self.hold_ends = Hold(self.hold.cause if self.hold else self.causes[0], blocks), math.inf
        elif self.hold and not ((settings.enabled or settings.uplinks) and _configured(_HOLDING, settings)):
            self.hold = None
        if self.hold and self.hold.blocks and not _configured(("block",), settings):
            self.hold = Hold(self.hold.cause)
        self.latched = bool(self.hold) and settings.hold_recovery == "manual"
        was_testing, self.testing = self.testing, False
        if not self.hold or self.causes or self.latched:
            self.hold_ends = math.inf
        elif not was_testing and (ends := min(self.hold_ends, now + self.quiet_time(settings))) > now:
            self.hold_ends = ends
        elif settings.hold_recovery == "tested" and self.hold.cause is not Condition.UPLINKS_LOST:
            self.testing, self.hold_ends = True, math.inf
        else:
            self.end_hold(now)
        self._update_down(settings, now)

    def end_hold(self, now: float) -> None:
        if self.hold and self.hold.cause is not Condition.UPLINKS_LOST:
            self.released_at = now
        self.hold, self.hold_ends, self.testing = None, math.inf, False

    def wait_again(self, settings: PortSettings, now: float, *, longer: bool) -> None:
        """Starts another quiet time after a test, twice as long if the link has failed it."""
        self.doublings += longer and 0 < self.quiet_time(settings) < settings.max_quiet_time_s
        self.hold_ends, self.testing = now + self.quiet_time(settings), False

    def _update_down(self, settings: PortSettings, now: float) -> None:
        """Unlike a block, `down` has a quiet time of its own: no other fault can clear on a port that is down."""
        if not self.hold or settings.on_uplinks_lost != "down" or not settings.uplinks:
            self.down, self.down_ends = False, math.inf
        elif Condition.UPLINKS_LOST in self.causes or (self.down and self.latched and not self.causes):
            self.down, self.down_ends = True, math.inf
        elif self.down and (ends := min(self.down_ends, now + self.quiet_time(settings))) > now:
            self.down_ends = ends
        else:
            self.down, self.down_ends = False, math.inf

    def _back_off(self, settings: PortSettings, now: float) -> None:
        quiet = self.quiet_time(settings)
        if now - self.released_at >= max(GOOD_SPELL, 2 * quiet):
            self.doublings = 0
        elif 0 < quiet < settings.max_quiet_time_s:
            self.doublings += 1

    def _update_critical(self, before: frozenset[Condition], settings: PortSettings, now: float) -> None:
        causes = _calling_for(("critical-event",), self.conditions, settings)
        if self.trying and causes in ([], [Condition.UPLINKS_LOST]) and Condition.UPLINKS_LOST in self.conditions:
            self.critical, self.critical_ends = False, math.inf
            return
        # A critical event answers one only briefly, or two such ports would keep each other's flag up for ever.
        if Condition.CRITICAL_EVENT in causes:
            causes.remove(Condition.CRITICAL_EVENT)
            if Condition.CRITICAL_EVENT not in before and not self.critical:
                self.critical, self.critical_ends = True, now + max(settings.quiet_time_s, 1)
        if causes:
            self.critical, self.critical_ends = True, math.inf
        elif self.critical:
            if self.critical_ends == math.inf:
                self.critical_ends = now + settings.quiet_time_s
            if self.critical_ends <= now or not (settings.enabled and _configured(("critical-event",), settings)):
                self.critical, self.critical_ends = False, math.inf
