"""What a port does about its conditions: which of them call for a hold, and which for the critical event flag.

A port can be held for two reasons, and each has a life of its own (hold.py). `own` is for the faults of its link.
`follower` is for the loss of its uplinks; the port itself has not failed then, so that quiet time never doubles, and
no test follows it. The port is in service only while both say so.
"""

import math
from collections.abc import Collection

from msgspec import Struct, field

from oamstack.base.faults import ACTION_KEYS, WITHOUT_OAM, Condition
from oamstack.base.settings import PortSettings
from oamstack.features.protection.hold import Hold, HoldLife, HoldPhase, Recovery, Trigger
from oamstack.link.entity import Entity

_HOLDING = "hold", "block", "down"
_UPLINKS = frozenset({Condition.UPLINKS_LOST})
_OWN_FAULTS = frozenset(ACTION_KEYS) - _UPLINKS


def _calling_for(
    actions: Collection[str], conditions: Collection[Condition], settings: PortSettings
) -> tuple[Condition, ...]:
    return tuple(each for each, key in ACTION_KEYS.items() if each in conditions and getattr(settings, key) in actions)


def calling_for_hold(conditions: Collection[Condition], settings: PortSettings) -> tuple[Condition, ...]:
    return _calling_for(_HOLDING, conditions, settings)


def can_hold(settings: PortSettings) -> bool:
    return bool(calling_for_hold(ACTION_KEYS if settings.enabled else WITHOUT_OAM, settings))


def can_only_block(settings: PortSettings) -> bool:
    """Whether every action that takes the port out of service also stops its frames."""
    return not _calling_for(["hold"], ACTION_KEYS, settings)


def _own_recovery(settings: PortSettings) -> Recovery:
    return Recovery(settings.hold_recovery, settings.quiet_time_s, settings.max_quiet_time_s)


def _follower_recovery(settings: PortSettings) -> Recovery:
    return Recovery("manual" if settings.hold_recovery == "manual" else "auto", settings.quiet_time_s, 0)


class CriticalEvent(Struct, omit_defaults=True):
    """The action `critical-event`. The flag is sent while a cause stands, and then until `ends`."""

    raised: bool = False
    ends: float = math.inf

    def follow(
        self, causes: Collection[Condition], before: Collection[Condition], settings: PortSettings, now: float
    ) -> None:
        # A critical event answers one only briefly, or two such ports would keep each other's flag up for ever.
        if Condition.CRITICAL_EVENT in causes and Condition.CRITICAL_EVENT not in before and not self.raised:
            self.raised, self.ends = True, now + max(settings.quiet_time_s, 1)
        if any(cause is not Condition.CRITICAL_EVENT for cause in causes):
            self.raised, self.ends = True, math.inf
        elif self.raised:
            if self.ends == math.inf:
                self.ends = now + settings.quiet_time_s
            if self.ends <= now or not (settings.enabled and _calling_for(["critical-event"], ACTION_KEYS, settings)):
                self.raised, self.ends = False, math.inf


class Actions(Struct, omit_defaults=True):
    """One port's actions. The resume file stores its fields.

    A condition that was `released_by_operator` calls for no hold until it has cleared. While `probing_uplinks`, the
    port does not pass its uplinks' fault on (see deadlock.py).
    """

    own: HoldLife = field(default_factory=HoldLife)
    follower: HoldLife = field(default_factory=HoldLife)
    critical: CriticalEvent = field(default_factory=CriticalEvent)
    conditions: frozenset[Condition] = frozenset()
    released_by_operator: frozenset[Condition] = frozenset()
    probing_uplinks: bool = False

    @property
    def hold(self) -> Hold | None:
        """The hold to carry out now. While `probing_uplinks`, a port that should be down is blocked instead."""
        own, following = self.own.hold, self.follower.hold
        if following and following.down:
            return Hold(following.cause, blocks=True) if self.probing_uplinks else following
        if own and following:
            return Hold(own.cause, own.blocks or following.blocks)
        return own or following

    @property
    def causes(self) -> tuple[Condition, ...]:
        """The conditions that call for a hold now."""
        return *self.own.causes, *self.follower.causes

    @property
    def phase(self) -> HoldPhase:
        """The phase of the life that is further from its end."""
        phases = self.own.phase, self.follower.phase
        order = HoldPhase.FAULTY, HoldPhase.LATCHED, HoldPhase.TESTING, HoldPhase.QUIET
        return next((phase for phase in order if phase in phases), HoldPhase.IN_SERVICE)

    @property
    def hold_ends(self) -> float:
        """When the last quiet time ends; math.inf unless the hold waits for nothing else."""
        return max((life.quiet_ends for life in (self.own, self.follower) if life.hold), default=math.inf)

    @property
    def deadline(self) -> float:
        return min(self.own.quiet_ends, self.follower.quiet_ends, self.critical.ends)

    def is_latched(self, settings: PortSettings) -> bool:
        """Whether only an operator can end the hold. Its fault may still stand."""
        return bool(self.hold) and settings.hold_recovery == "manual"

    def quiet_time(self, settings: PortSettings) -> int:
        only_following = self.follower.hold and not self.own.hold
        return settings.quiet_time_s if only_following else self.own.quiet_time(_own_recovery(settings))

    def follow(self, entity: Entity, now: float) -> bool:
        """Acts on the entity's conditions, and sets its critical event flag and `holdLatched` to match. Call it when
        its conditions or settings change, and at `deadline`. True if the entity was changed."""
        before, self.conditions = self.conditions, entity.conditions
        self.released_by_operator &= self.conditions
        if self.conditions or self.hold or self.critical.raised:
            standing = self.conditions - self.released_by_operator
            self._follow_own_faults(standing & _OWN_FAULTS, entity.settings, now)
            self._follow_uplinks(standing & _UPLINKS, entity.settings, now)
            self._follow_critical(before, entity.settings, now)
        changed = False
        if entity.critical != self.critical.raised:
            entity.set_critical(self.critical.raised, now)
            changed = True
        if (latched := self.is_latched(entity.settings)) != (Condition.HOLD_LATCHED in entity.tracker.external):
            entity.set_condition(Condition.HOLD_LATCHED, latched, now)
            changed = True
        return changed

    def _follow_own_faults(self, standing: frozenset[Condition], settings: PortSettings, now: float) -> None:
        """A hold that has blocked goes on blocking, as long as any fault has that action."""
        life, recovery = self.own, _own_recovery(settings)
        life.follow(calling_for_hold(standing, settings), recovery, now)
        if not life.hold:
            return
        watched = settings.enabled or life.hold.cause.fault.without_oam
        if not life.causes and not (watched and calling_for_hold(_OWN_FAULTS, settings)):
            return life.handle(Trigger.RELEASE, recovery, now)
        blocking = _calling_for(["block"], _OWN_FAULTS if life.hold.blocks else standing, settings)
        life.hold = Hold(life.hold.cause, blocks=bool(blocking))

    def _follow_uplinks(self, standing: frozenset[Condition], settings: PortSettings, now: float) -> None:
        life, recovery, action = self.follower, _follower_recovery(settings), settings.on_uplinks_lost
        life.follow(calling_for_hold(standing, settings), recovery, now)
        if not life.hold:
            return
        if not life.causes and not (settings.uplinks and action in _HOLDING):
            return life.handle(Trigger.RELEASE, recovery, now)
        # No fault can clear on a port that is down, so a latch would keep the port's own fault standing for ever.
        in_the_way = life.phase is HoldPhase.LATCHED and self.own.phase is HoldPhase.FAULTY
        down = action == "down" and (life.phase is HoldPhase.FAULTY or (life.hold.down and not in_the_way))
        life.hold = Hold(life.hold.cause, blocks=action == "block", down=down)

    def _follow_critical(self, before: frozenset[Condition], settings: PortSettings, now: float) -> None:
        causes = _calling_for(["critical-event"], self.conditions, settings)
        if self.probing_uplinks and self.conditions & _UPLINKS and _UPLINKS.issuperset(causes):
            self.critical = CriticalEvent()
        else:
            self.critical.follow(causes, before, settings, now)

    # From outside. Call `follow` after each.

    def restore(self, hold: Hold, settings: PortSettings, now: float) -> None:
        """Takes over the hold of an earlier daemon. One that is `down` is also for the uplinks, whatever its cause."""
        if hold.cause in _OWN_FAULTS:
            self.own.restore(Hold(hold.cause, hold.blocks), _own_recovery(settings), now)
        if hold.cause in _UPLINKS or hold.down:
            following = Hold(Condition.UPLINKS_LOST, hold.blocks, hold.down)
            self.follower.restore(following, _follower_recovery(settings), now)

    def end_test(self, trigger: Trigger, settings: PortSettings, now: float) -> None:
        self.own.handle(trigger, _own_recovery(settings), now)

    def release(self, settings: PortSettings, now: float) -> None:
        """Ends the hold for an operator."""
        self.released_by_operator = self.conditions
        self.own.handle(Trigger.RELEASE, _own_recovery(settings), now)
        self.follower.handle(Trigger.RELEASE, _follower_recovery(settings), now)
        self.own.causes = self.follower.causes = ()
