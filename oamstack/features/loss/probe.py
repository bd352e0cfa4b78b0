"""One port's measuring: whether it can ask, its requests and their answers, and what it finds."""

import math

from oamstack.base.errors import OamstackError
from oamstack.features.loss.counts import LEAVES, PHY_TYPE, PROMISCUOUS, RECEIVED, SENT, Values
from oamstack.features.loss.direction import Direction, Figures
from oamstack.features.loss.meter import Meter
from oamstack.features.loss.notice import INBOUND, OUTBOUND
from oamstack.link import commands
from oamstack.link.entity import Entity
from oamstack.link.loopback import LoopbackStatus
from oamstack.link.variables import BY_LEAF, NO_PHY
from oamstack.wire.oampdu import VariableRequest
from oamstack.wire.tlvs import Functions
from oamstack.wire.variables import Branch, Container, Descriptor

_REQUEST = VariableRequest(tuple(Descriptor(Branch.ATTRIBUTE, leaf) for leaf in LEAVES))
_UNANSWERED = 5  # requests in a row
_SAMPLE_GAP_S = 0.25  # between the samples that lie beside no request


def _filters(values: Values) -> bool:
    """Whether that end says that it drops frames for other addresses, which it would do before counting them."""
    return values.get(PROMISCUOUS) == 0 and values.get(PHY_TYPE) != NO_PHY


def _obstacle(entity: Entity) -> str | None:
    if not entity.peer or not entity.peered:
        return "the port is not operational"
    if entity.settings.mode == "passive":
        return "a passive port may not ask; an active oamstack peer with on_silent_loss tells it of loss"
    if Functions.VARIABLE_SUPPORT not in entity.peer.info.functions:
        return "the peer does not offer variable retrieval"
    if entity.loopback_status is not LoopbackStatus.NO_LOOPBACK:
        return "the link is in loopback"
    if len(entity.speakers) > 1:
        return "several stations share the link"
    return None


class Probe:
    """`awaits_sample` is set from an answer until the sample that follows it."""

    def __init__(self, entity: Entity, now: float) -> None:
        self._entity = entity
        self.start_again(now)

    def start_again(self, now: float) -> None:
        """Forgets all readings."""
        entity = self._entity
        cached = bool(entity.monitor.refresh_ms(entity.settings))
        queue_s = entity.settings.silent_loss_queue_ms / 1000
        self._meter = Meter(now, queue_s, prompt=entity.interface.virtual and not cached, cached=cached)
        self._own: Values | None = None
        self._peers: Values | None = None
        self._requests: list[float] = []  # the times of the last ones without an answer
        self._sampled_at = self._answered_at = -math.inf
        self._confirmed_at = {OUTBOUND: -math.inf, INBOUND: -math.inf}
        self._last_found = dict.fromkeys((OUTBOUND, INBOUND), Figures())
        self.awaits_sample = False

    @property
    def can_ask(self) -> bool:
        return not _obstacle(self._entity)

    def sample(self, taken: float, now: float, *, ask: bool) -> None:
        """Takes the counters that were read from `taken` on. With `ask`, queues a request."""
        follows_answer = self.awaits_sample and taken >= self._answered_at
        if not self.can_ask or not (ask or follows_answer or taken - self._sampled_at >= _SAMPLE_GAP_S):
            return
        self._sampled_at, self.awaits_sample = taken, self.awaits_sample and not follows_answer
        source = self._entity.variable_source()
        own = {leaf: value for leaf in LEAVES if isinstance(value := BY_LEAF[leaf].read(source), int)}
        if self._own and _filters(own) != _filters(self._own):
            self.start_again(now)
        self._own = own
        if SENT in own and RECEIVED in own:
            self._meter.sample(own, taken, now)
            if ask:
                self._ask(now)

    def _ask(self, now: float) -> None:
        try:
            commands.send(self._entity, _REQUEST)
        except OamstackError:  # the queue is full
            return
        self._requests = [*self._requests, now][-_UNANSWERED - 1 :]

    def hear(self, containers: tuple[Container, ...], now: float) -> None:
        """Takes a Variable Response, unless it answers someone else's request."""
        leaves = {container.leaf for container in containers if container.branch == Branch.ATTRIBUTE}
        if not self._requests or not leaves or not leaves <= set(LEAVES):
            return
        # A response does not name its request. It may be a late one, to the request before the last.
        asked_at, self._requests = self._requests[-2:][0], []
        values = {each.leaf: int.from_bytes(each.value) for each in containers if 0 < len(each.value) <= 8}
        if self._peers and _filters(values) != _filters(self._peers):
            self.start_again(now)
        self._peers = values
        if SENT in values and RECEIVED in values:
            self._meter.answer(values, asked_at, now)
            self._answered_at, self.awaits_sample = now, True

    def _direction(self, name: str) -> Direction:
        return self._meter.outbound if name == OUTBOUND else self._meter.inbound

    @property
    def cached(self) -> bool:
        return self._meter.cached

    def figures(self, name: str, *, alarm: bool) -> Figures:
        """While the `alarm` stands they show no less than it found, though the traffic may have stopped since."""
        present, found = self._direction(name).figures(), self._last_found[name]
        return found if alarm and found.lost > present.lost else present

    def lost_or_queued(self, name: str) -> int:
        """The frames that would be certain loss on a link without a queue."""
        return self._direction(name).figures(allow_queue=False).lost

    def problem(self, name: str, now: float) -> str | None:
        """Why that direction cannot be measured now, if so."""
        if obstacle := _obstacle(self._entity):
            return obstacle
        for values, who in (self._own, "this port"), (self._peers, "the peer"):
            if values is not None and not (SENT in values and RECEIVED in values):
                return f"{who} has no counters of all its frames"
        if len(self._requests) > _UNANSWERED:
            return "the peer does not answer Variable Requests"
        receiver, whose = (self._peers, "the peer's") if name == OUTBOUND else (self._own, "this port's")
        if receiver and _filters(receiver):
            return f"{whose} NIC does not count frames for other addresses; make it promiscuous"
        if problem := self._meter.problem(now):
            return problem
        if self._direction(name).merged():
            return "frames are merged before they are counted, as with receive offload"
        return None

    def find(self, name: str, now: float, *, known: bool) -> tuple[Figures, float] | None:
        """Loss above the port's threshold that was not found before, and the seconds that it took to show.
        It is `known` while an earlier finding lasts."""
        direction = self._direction(name)
        found = direction.above(self._entity.settings.silent_loss_ppm, self._confirmed_at[name], known=known)
        if not found or self.problem(name, now):
            return None
        self._confirmed_at[name] = direction.points[-1].time
        if found[0].lost:
            self._last_found[name] = found[0]
        return found
