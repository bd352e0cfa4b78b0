"""What is wrong with a port now. Actions and alarms follow these conditions as they rise and clear."""

import math

from msgspec import Struct, field

from oamstack.base import flapping
from oamstack.base.faults import WITHOUT_OAM, Condition
from oamstack.base.flapping import FailureMatcher
from oamstack.base.interface import Interface, unreported_carrier_losses
from oamstack.base.settings import PortSettings
from oamstack.link import address
from oamstack.link.discovery import OperStatus
from oamstack.link.peer_interval import STANDARD_LOSS_TIME
from oamstack.link.speakers import Speakers
from oamstack.wire.oampdu import Flags

# Longer than the default summary window, so that one burst of errors is one condition.
ERROR_HOLD = 15.0
REJECTED = OperStatus.OAM_PEERING_LOCALLY_REJECTED, OperStatus.OAM_PEERING_REMOTELY_REJECTED
_NO_LINK = OperStatus.LINK_FAULT, OperStatus.NON_OPER_HALF_DUPLEX


_NONE: frozenset[Condition] = frozenset()  # shared by all sound ports


class ConditionTracker(Struct, omit_defaults=True):
    """Tracks a port's conditions, with the timers and the past that they depend on.

    The peer is lost when a port that has peered hears nothing for the loss time, and also when a peering that
    broke does not return within it, or a peer that is heard never completes discovery: that is how the end that
    still hears learns of a one-way fault. A dying gasp outlasts the silence that follows it, until a frame arrives
    without the flag. `external` conditions are found by others, and set from outside.

    `presumed` conditions stood when an earlier daemon ended. Each stands until its time, by which it would have been
    found again, or with math.inf until the peering shows what is so. `failures` counts the link's failures, and
    `falls` has the times of the last ones (see base/flapping.py).
    """

    external: frozenset[Condition] = _NONE
    has_peered: bool = False
    lost: bool = False
    gasped: bool = False
    stranded: bool = False
    due: float = math.inf
    alone_until: float = math.inf
    pulses: dict[Condition, float] = {}
    level: int = 0  # 1 with carrier, 2 with a peering too
    falls: tuple[float, ...] = ()
    failures: int = 0
    matcher: FailureMatcher = field(default_factory=FailureMatcher)
    presumed: dict[Condition, float] = {}

    def reset(self) -> None:
        self.has_peered = self.lost = self.gasped = self.stranded = False
        self.due = self.alone_until = math.inf
        self.pulses, self.level, self.falls = {}, 0, ()
        self.presumed = {condition: until for condition, until in self.presumed.items() if condition in WITHOUT_OAM}

    def deadline(self, now: float) -> float:
        alone = self.alone_until if self.alone_until > now else math.inf
        return min(self.due, alone, *self.pulses.values(), *(until for until in self.presumed.values() if until > now))

    def postpone(self, seconds: float, now: float) -> None:
        """Does not count the last `seconds` as time in which a peering should have come."""
        self.due += seconds
        if self.alone_until > now - seconds:
            self.alone_until += seconds

    def peer_fell_silent(self) -> None:
        self.lost |= self.has_peered

    def pulse(self, condition: Condition, until: float) -> None:
        self.pulses[condition] = max(until, self.pulses.get(condition, until))

    def evaluate(
        self,
        status: OperStatus,
        link_up: bool,
        speakers: Speakers,
        settings: PortSettings,
        loss_time: float,
        now: float,
    ) -> frozenset[Condition]:
        if status is OperStatus.DISABLED:
            self.reset()
            self._review_presumed(status, settings, now)
            return self.external.union(self.presumed) & WITHOUT_OAM or _NONE
        unheard = status is OperStatus.SEND_LOCAL_AND_REMOTE_OK
        self.has_peered |= status is OperStatus.OPERATIONAL
        if status is OperStatus.OPERATIONAL or status in REJECTED:
            self.lost, self.due = False, math.inf
        elif self.lost or status in _NO_LINK or not (self.has_peered or unheard):
            self.due = math.inf
        elif now >= self.due:
            self.lost, self.due = True, math.inf
        else:
            self.due = min(self.due, now + (loss_time if self.has_peered else max(loss_time, STANDARD_LOSS_TIME)))
        if settings.on_no_peer == "off" or status in (OperStatus.OPERATIONAL, *_NO_LINK, *REJECTED):
            self.alone_until = math.inf
        else:
            self.alone_until = min(self.alone_until, now + settings.no_peer_time_s)
        self._review_presumed(status, settings, now)
        self._count_flaps(link_up + (status is OperStatus.OPERATIONAL), settings, now)
        self.pulses = {condition: until for condition, until in self.pulses.items() if now < until}

        flags, peer = speakers.fault_flags, speakers.peer
        holds = (
            (Condition.LINK_DOWN, not link_up),
            (Condition.PEER_LOST, self.lost),
            (Condition.PEER_REJECTED, status in REJECTED),
            (Condition.LOOPED, speakers.looped_at is not None),
            (Condition.SEVERAL_SPEAKERS, speakers.several_at is not None),
            (Condition.UNEXPECTED_PEER, peer and not address.is_expected(peer.mac, settings.expected_peer)),
            (Condition.NO_PEER, now >= self.alone_until),
            (Condition.PEER_LOOPING, self.stranded),
            (Condition.LINK_FAULT, Flags.LINK_FAULT in flags),
            (Condition.DYING_GASP, self.gasped or Flags.DYING_GASP in flags),
            (Condition.CRITICAL_EVENT, Flags.CRITICAL_EVENT in flags),
        )
        found = (condition for condition, active in holds if active)
        return frozenset([*found, *self.pulses, *self.external, *self.presumed]) or _NONE

    def _review_presumed(self, status: OperStatus, settings: PortSettings, now: float) -> None:
        """While it is still open whether the peer is lost, none of them ends by its time."""
        if not self.presumed:
            return
        answered = status is OperStatus.OPERATIONAL or status in REJECTED
        self.presumed = {
            condition: until
            for condition, until in self.presumed.items()
            if (not answered if until == math.inf else now < until or self.due < math.inf)
            and getattr(settings, condition.fault.key, None) != "off"
        }

    def follow_link(self, before: Interface, interface: Interface, settings: PortSettings, now: float) -> None:
        """Takes news of the link, ahead of `evaluate`."""
        if not interface.admin_up:
            self.level = 0  # so that this is no failure
        elif settings.enabled and (losses := unreported_carrier_losses(before, interface)):
            self._count_failures(self.matcher.brief_losses(losses, now), settings, now)

    def _count_flaps(self, level: int, settings: PortSettings, now: float) -> None:
        """A lost peering counts, and so does lost carrier; both at once count as one."""
        if level < self.level:
            self._count_failures(self.matcher.fall(self.level == 2, not level, now), settings, now)
        self.level = level
        if settings.on_flapping == "off":
            self.pulses.pop(Condition.FLAPPING, None)

    def _count_failures(self, count: int, settings: PortSettings, now: float) -> None:
        rule = flapping.rule_of(settings)
        self.failures += count
        self.falls = (*self.falls, *[now] * min(count, rule.threshold))[-rule.threshold :]
        self.pulse(Condition.FLAPPING, rule.flaps_until(self.falls))
