"""Converts the actions that versions 0.1.0 and 0.2.0 left in the resume file and in the handover."""

import math

from msgspec import Struct

from oamstack.base.faults import Condition
from oamstack.base.settings import PortSettings
from oamstack.features.protection.actions import Actions, CriticalEvent
from oamstack.features.protection.hold import Hold, HoldLife, HoldPhase

SECTION = "actions"


class EarlierActions(Struct):
    """Those versions had one hold for a port's own faults and for its uplinks, and a timer of its own for `down`."""

    hold: Hold | None = None
    causes: tuple[Condition, ...] = ()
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

    def converted(self, settings: PortSettings) -> Actions:
        own, follower = HoldLife(), HoldLife()
        if self.hold:
            uplinks = {Condition.UPLINKS_LOST}
            own_causes = tuple(cause for cause in self.causes if cause not in uplinks)
            if own_faults := [cause for cause in (self.hold.cause, *own_causes) if cause not in uplinks]:
                own = self._life(Hold(own_faults[0], self.hold.blocks), own_causes, self.hold_ends, self.testing)
            lost = tuple(uplinks.intersection(self.causes))
            if lost or self.hold.cause in uplinks or self.down:
                hold = Hold(Condition.UPLINKS_LOST, settings.on_uplinks_lost == "block", self.down)
                follower = self._life(hold, lost, self.down_ends if self.down else self.hold_ends, testing=False)
        own.doublings, own.returned_at = self.doublings, self.released_at
        critical = CriticalEvent(self.critical, self.critical_ends)
        return Actions(own, follower, critical, self.conditions, self.excused, self.trying)

    def _life(self, hold: Hold, causes: tuple[Condition, ...], quiet_ends: float, testing: bool) -> HoldLife:
        """A quiet time that has no end yet begins at the next `follow`."""
        if causes:
            return HoldLife(HoldPhase.FAULTY, hold, causes)
        if self.latched:
            return HoldLife(HoldPhase.LATCHED, hold)
        return HoldLife(HoldPhase.TESTING, hold) if testing else HoldLife(HoldPhase.QUIET, hold, (), quiet_ends)
