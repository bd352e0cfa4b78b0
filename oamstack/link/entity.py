"""One port's OAM entity: the parts in this package, joined behind five verbs.

Hand it frames with `receive` and call `handle_timer` at `next_deadline`. After either, and after any other method
that takes `now`, collect `frames_to_send` and `next_event`. Times are seconds on any monotonic clock.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from oamstack.base.chips import counts_all_frames
from oamstack.base.faults import Condition
from oamstack.base.interface import Counters, Interface
from oamstack.base.settings import PortSettings
from oamstack.link import address, advertise, discovery, events, severity, variables
from oamstack.link.conditions import ConditionTracker
from oamstack.link.discovery import DiscoveryState, OperStatus
from oamstack.link.event_queue import EventQueue
from oamstack.link.eventlog import EventLog, Location
from oamstack.link.loopback import FORWARDING, Cause, DataPath, Loopback, LoopbackStatus, Phase
from oamstack.link.monitor import Closed, Monitor, rules
from oamstack.link.peer_interval import STANDARD_LOSS_TIME, PeerInterval
from oamstack.link.peering import Peering, link_ok, while_releasing
from oamstack.link.speakers import Peer, Speakers
from oamstack.link.stats import Stats
from oamstack.link.tally import Tally
from oamstack.link.transmit import Transmitter
from oamstack.wire import oampdu
from oamstack.wire.ethernet import DecodeError
from oamstack.wire.oampdu import Flags, LoopbackCommand, Oampdu
from oamstack.wire.tlvs import EventTlv, EventType, Mode, OrganizationTlv, ThresholdEvent

_EPSILON = 1e-6  # a deadline computed as a sum must be reached when compared as a difference


class Entity:
    __slots__ = (
        "_counters",
        "_early",
        "_speaking",
        "can_loop",
        "conditions",
        "critical",
        "defer_answer",
        "event_queue",
        "info",
        "interface",
        "last_events",
        "log",
        "loopback",
        "loopback_status",
        "loss_time",
        "mac",
        "monitor",
        "objection",
        "oper_status",
        "organization_tlvs",
        "peer_interval",
        "peering",
        "repeatable",
        "settings",
        "settle_at",
        "signalled",
        "speakers",
        "stats",
        "timing_advice",
        "tracker",
        "transmitter",
    )  # fmt: skip

    def __init__(
        self,
        interface: Interface,
        settings: PortSettings,
        now: float,
        *,
        can_loop: bool = False,
        counters: Callable[[], Counters] = dict,
        defer_answer: Callable[[float], bool] | None = None,
    ) -> None:
        """`can_loop` promises to act on DataPathWanted; `counters` feeds the answers to Variable Requests.
        If `defer_answer` returns True, its owner fetches fresh counters, and then calls `release_answers`."""
        self.interface, self.settings = interface, settings
        self.can_loop, self._counters, self.defer_answer = can_loop, counters, defer_answer
        self.stats = Stats()
        self.log = EventLog(settings.event_log_size)
        self.speakers, self.loopback, self.monitor = Speakers(), Loopback(), Monitor()
        self.tracker, self.peer_interval = ConditionTracker(), PeerInterval()
        self.info = advertise.local_info(interface.mtu, settings, can_loop, FORWARDING, 0)
        self.oper_status = OperStatus.DISABLED
        self.loopback_status = LoopbackStatus.NO_LOOPBACK
        self.conditions: frozenset[Condition] = frozenset()
        self.objection: str | None = None
        self.timing_advice: str | None = None
        self.signalled = Flags(0)  # by an operator
        self.critical = False  # by an action
        self.organization_tlvs: tuple[OrganizationTlv, ...] = ()

        self.transmitter = Transmitter(self.stats, 1, self._answer)
        self.event_queue, self.peering = EventQueue(self.log, self.tracker), Peering()
        self._speaking = settings  # as they are on the wire
        self.last_events: dict[EventType, ThresholdEvent] = {}
        self._early: tuple[bytes, float] | None = None
        self.repeatable: bytes | None = None  # the last frame heard, if hearing it again would only be a sign of life
        self.settle_at = math.inf
        self.configure(settings, now)

    # The five verbs.

    def receive(self, frame: bytes, now: float) -> bool:
        """Take an untagged frame. False if there is certainly nothing new to collect."""
        if not self._speaking.enabled or frame[:6] != oampdu.SLOW_PROTOCOLS_ADDRESS or not oampdu.is_oampdu(frame):
            return False
        self.repeatable = None
        if self.peering.state is DiscoveryState.FAULT:
            return self._overhear(frame, now)
        try:
            pdu = oampdu.decode(frame)
        except DecodeError as error:
            self._malformed(str(error))
            return True
        if pdu.defect:
            self._malformed(pdu.defect)
        if pdu.source == self.mac:
            self.stats.looped_rx += 1
            self.speakers.looped_at = now
        else:
            self._hear(pdu, now)
        self.settle(now)
        peer = self.peer
        if peer and peer.mac == pdu.source and isinstance(pdu.body, oampdu.Information) and not pdu.defect:
            local = pdu.body.local
            if not local or local.revision == peer.info.revision:  # else it was passed over as an old one
                self.repeatable = frame
        return True

    def next_deadline(self) -> float:
        """math.inf if there is none. It may have passed already."""
        return min(self.transmitter.deadline, self.settle_at, self.silence_at)

    def handle_timer(self, now: float) -> None:
        if now >= min(self.settle_at, self.silence_at):
            if self.speakers.forget(now - self.loss_time + _EPSILON):
                self.tracker.peer_fell_silent()
                self.peer_interval.lose_peer()
            self.loopback.handle_timer(now)
            self.settle(now)

    def frames_to_send(self, now: float) -> list[bytes]:
        return self.transmitter.frames(now)

    def next_event(self) -> events.Event | None:
        return self.event_queue.take()

    # State.

    @property
    def peer(self) -> Peer | None:
        return self.speakers.peer

    @property
    def silence_at(self) -> float:
        return self.speakers.oldest() + self.loss_time

    @property
    def peered(self) -> bool:
        return self.peering.state is DiscoveryState.SEND_ANY

    @property
    def flags(self) -> Flags:
        return self.transmitter.flags

    @property
    def raised_flags(self) -> Flags:
        return advertise.fault_flags(self.signalled, self.critical, self._speaking)

    @property
    def max_pdu_size(self) -> int:
        """The negotiated size: the smaller of the two."""
        theirs = self.peer.info.max_pdu_size if self.peer else oampdu.MAX_SIZE
        return max(oampdu.MIN_SIZE, min(self.info.max_pdu_size, theirs))

    @property
    def monitoring(self) -> bool:
        return self.peering.state is not DiscoveryState.FAULT

    def variable_source(self) -> variables.Source:
        own = self.info, int(self.flags), self.peer, self.peering.state, self.settings, self.last_events
        return variables.Source(self.interface, self._counters(), self.stats, *own)

    def _answer(self, request: oampdu.VariableRequest) -> oampdu.VariableResponse:
        return variables.answer(request.descriptors, self.variable_source(), self.max_pdu_size)

    # Changes from outside.

    def configure(self, settings: PortSettings, now: float) -> None:
        self.settings, self.mac = settings, address.source(self.interface, settings)
        self.transmitter.set_interval(settings.pdu_interval_ms / 1000)
        self.loopback.limit = settings.loopback_limit_s or math.inf
        self.log.resize(settings.event_log_size)
        reflecting = self.loopback.phase is Phase.REFLECTING
        rejects = self.peer and discovery.objection(settings, self.peer.info)
        if not settings.allow_loopback if reflecting else settings.mode == "passive" or not settings.enabled or rejects:
            self.loopback.handle(Cause.FORBIDDEN, now)
        if not settings.enabled:
            self.signalled = Flags(0)
        self.settle(now)

    def update_interface(self, interface: Interface, now: float) -> None:
        failed = self.interface.up and not interface.up
        self.tracker.follow_link(self.interface, interface, self.settings, now)
        self.interface, self.mac = interface, address.source(interface, self.settings)
        if failed and self.settings.enabled:
            self.event_queue.record(Flags.LINK_FAULT, Location.LOCAL, now)
        self.settle(now)
        if self._early and self.peering.state is not DiscoveryState.FAULT:
            (frame, time), self._early = self._early, None
            if now - time < 1:
                self.receive(frame, now)

    def sample(self, counters: Counters, now: float, *, stale: bool = False) -> None:
        """Take the interface's counters, at least once a second. They are `stale` if they lack a frame that left."""
        if not self.monitoring:
            return
        if stale:
            self.monitor.miss()
        speed = self.interface.speed_mbps
        fired, closed = self.monitor.sample(counters, now, self.settings, speed, counts_all_frames(self.interface))
        high = [window for window in closed if self._weigh(window, Condition.HIGH_ERRORS, now)]
        for event in fired:
            self.last_events[event.type] = event
            self.event_queue.record(event, Location.LOCAL, now)
        if fired and self.peered:
            wanted = rules(self.settings, speed)
            tlvs: list[EventTlv] = [event for event in fired if wanted[event.type].notify]
            self.transmitter.notify(tlvs, self.settings.event_repeats)
        if fired or high:
            self.settle(now)

    def _weigh(self, window: Closed, condition: Condition, now: float) -> bool:
        if seconds := severity.weigh(window, self.settings, self.interface.speed_mbps):
            self.tracker.pulse(condition, now + seconds)
        return bool(seconds)

    def set_condition(self, condition: Condition, active: bool, now: float) -> None:
        """For one that is found outside link OAM."""
        self.tracker.external = self.tracker.external | {condition} if active else self.tracker.external - {condition}
        self.settle(now)

    def set_critical(self, critical: bool, now: float) -> None:
        """Sends the critical event flag, or no longer, on behalf of an action."""
        self.critical = critical
        self.settle(now)

    def data_path_applied(self, actions: DataPath, now: float, *, failed: bool = False) -> None:
        """Report what the parser and multiplexer now do."""
        self.loopback.set_applied(actions, now)
        if failed:
            self.loopback.handle(Cause.DATA_PATH_FAILED, now)
        self.settle(now)

    def allow_for_absence(self, seconds: float, now: float) -> bool:
        """Reports that nobody has run the entity for that long. Its peer may have stood still too, as when both are
        paused by a hypervisor, and so gets a full loss time from now. False if there is nothing new to collect."""
        self.speakers.renew(now)
        if self.settle_at == math.inf:
            return False
        self.tracker.postpone(seconds, now)
        self.settle(now)
        return True

    def release_answers(self) -> None:
        self.transmitter.release_answers()

    def frames_left(self, count: int, when: float) -> None:
        """Reports when the last frames from `frames_to_send` had really left, for the rate limit."""
        self.transmitter.left(count, when)

    def count_discards(self, frames: int) -> None:
        """Reports frames that the multiplexer has dropped."""
        self.stats.frames_lost_due_to_oam += frames

    def take_errors(self) -> Tally:
        """The errors that monitoring has found since the last call."""
        return self.monitor.take_errors()

    # Receiving.

    def _malformed(self, reason: str) -> None:
        self.stats.malformed_rx += 1
        self.event_queue.tell(events.MalformedFrame(reason))

    def _overhear(self, frame: bytes, now: float) -> bool:
        """News of the link can overtake a frame: the peer's first after link-up, or its dying gasp."""
        self._early = frame, now
        if len(frame) < oampdu.HEADER_SIZE or frame[6:12] == self.mac:
            return False
        flags = Flags(frame[16] & 0x7F)
        self.tracker.gasped = Flags.DYING_GASP in flags
        self.event_queue.record_flags(self.speakers.overhear(frame[6:12], flags, now), Location.REMOTE, now)
        self.settle(now)
        return True

    def _hear(self, pdu: Oampdu, now: float) -> None:
        before, known = self.peer, self.peer and (self.peer.info, self.peer.speaker.flags)
        peer, risen = self.speakers.hear(pdu, now)
        if peer and before and peer is not before:
            self.loopback.handle(Cause.NO_PEERING, now)
        self.tracker.gasped = Flags.DYING_GASP in pdu.flags
        self.event_queue.record_flags(risen, Location.REMOTE, now)
        body = pdu.body
        duplicate = isinstance(body, oampdu.EventNotification) and bool(peer and peer.sequence == body.sequence)
        self.stats.count(body.code, "rx", duplicate)
        if not peer:
            return
        if isinstance(body, oampdu.Information):
            tlvs = tuple(tlv for tlv in body.tlvs if isinstance(tlv, OrganizationTlv))
            for tlv in tlvs:
                if tlv not in peer.organization_tlvs:
                    self.event_queue.tell(events.OrganizationReceived(tlv.oui, tlv.data, "information"))
            if tlvs or not pdu.defect:  # a bad length may hide them
                peer.organization_tlvs = tlvs
            # After a loss the peer answers our new discovery, unless it is so slow that this was its next frame anyway.
            repeats = known == (peer.info, pdu.flags) if known else now - self.peer_interval.heard >= STANDARD_LOSS_TIME
            self.peer_interval.hear(peer.mac, now, unprompted=repeats)
            return
        self.peer_interval.hear_other()
        if not duplicate:
            self._discover()  # its flags may complete discovery
            if self.peered:
                self._act_on(pdu, peer, now)

    def _act_on(self, pdu: Oampdu, peer: Peer, now: float) -> None:
        may_ask = peer.info.mode is Mode.ACTIVE
        match body := pdu.body:
            case oampdu.EventNotification():
                peer.sequence = body.sequence
                for tlv in body.tlvs:
                    if isinstance(tlv, ThresholdEvent):
                        peer.last_events[tlv.type] = tlv
                        self._weigh(severity.reported(tlv), severity.peers_condition(self.settings), now)
                    if isinstance(tlv, ThresholdEvent | OrganizationTlv):
                        self.event_queue.record(tlv, Location.REMOTE, now)
            case _ if pdu.defect and not oampdu.has_sound_items(body):
                pass
            case oampdu.VariableRequest() if may_ask and self.settings.variable_retrieval:
                self.transmitter.answers.add(body, now)
                if not (self.defer_answer and self.defer_answer(now)):
                    self.transmitter.release_answers()
            case oampdu.VariableResponse():
                self.event_queue.tell(events.VariablesReceived(body.containers))
            case oampdu.LoopbackControl(command) if self.can_loop and self.settings.allow_loopback:
                if may_ask or command == LoopbackCommand.DISABLE:  # a peer that turned passive may end what it began
                    self.loopback.receive(command, now, higher_address=self.mac > peer.mac)
            case oampdu.OrganizationSpecific():
                self.event_queue.tell(events.OrganizationReceived(body.oui, body.data, "pdu"))

    # Deriving everything else from the state of the parts.

    def _discover(self) -> None:
        loopback = self.loopback
        self._speaking = while_releasing(self.settings, bool(loopback.began)) if loopback.releasing else self.settings
        if not link_ok(self.interface, self._speaking):
            self.speakers.forget(math.inf)
            self.monitor.pause()
        for status in self.peering.advance(self.interface, self._speaking, self.peer):
            if status is not self.oper_status:
                self.oper_status = status
                self.event_queue.tell(events.StatusChanged(status))
        self.objection = self.peering.objection

    def settle(self, now: float) -> None:
        """Derives all that follows from the parts' state. Every method that changes a part ends with it.

        Each step reads only what the steps before it have derived:

        | step | from | derives |
        | --- | --- | --- |
        | timing | the peer's interval | the loss time |
        | discovery | the link, the settings and the peer | the status |
        | loopback | the peering, and the peer's parser | the loopback status, and the command to send |
        | conditions | all of those | what is wrong with the port |
        | announcement | all of those | the Information OAMPDU to send |
        """
        self._settle_timing()
        self._discover()
        self._settle_loopback(now)
        self._settle_conditions(now)
        self._announce(now)
        peer = self.peer
        self.event_queue.tell_changes(peer.mac if peer else None, self.loopback.wanted)
        self.settle_at = min(self.loopback.deadline, self.tracker.deadline(now))

    def follow_peer_interval(self, now: float) -> bool:
        """Call it when the peer's interval was measured anew. False if that changes nothing, as with most jitter."""
        if changed := self._timing() != (self.loss_time, self.timing_advice):
            self.settle(now)
        return changed

    def _timing(self) -> tuple[float, str | None]:
        configured_ms = self.settings.lost_link_ms
        advice = self.peer_interval.advice(configured_ms)
        return self.peer_interval.loss_time(configured_ms / 1000), str(advice) if advice else None

    def _settle_timing(self) -> None:
        self.loss_time, advice = self._timing()
        if advice and not self.timing_advice:
            self.event_queue.tell(events.PeerTooSlow(advice))
        self.timing_advice = advice

    def _settle_loopback(self, now: float) -> None:
        loopback, releasing = self.loopback, self.loopback.releasing
        loopback.observe(self.peer, self.peered, now)
        if loopback.releasing != releasing:  # that changes how the port speaks
            self._discover()
            loopback.observe(self.peer, self.peered, now)
        peer = self.peer
        if self.peered:
            if command := loopback.take_command():
                self.transmitter.command(command)
        else:
            self.transmitter.drop_queue()
            if peer:
                peer.sequence = None  # it may have restarted
        status = loopback.status(peer.info if peer else None)
        if status is not self.loopback_status:
            self.loopback_status = status
            self.event_queue.tell(events.LoopbackChanged(status, loopback.cause.value if loopback.cause else ""))

    def _settle_conditions(self, now: float) -> None:
        before, self.tracker.stranded = self.conditions, self.loopback.phase is Phase.STRANDED
        self.conditions = self.tracker.evaluate(
            self.oper_status, self.interface.up, self.speakers, self.settings, self.loss_time, now
        )
        if changed := self.conditions ^ before:
            for condition in Condition:
                if condition in changed:
                    self.event_queue.tell(events.ConditionChanged(condition, condition in self.conditions))

    def _announce(self, now: float) -> None:
        settings, mtu = self._speaking, self.interface.mtu
        info = advertise.local_info(mtu, settings, self.can_loop, self.loopback.advertised, self.info.revision)
        if info != self.info:
            self.info = replace(info, revision=(info.revision + 1) & 0xFFFF)
        self.event_queue.record_own_flags(raised := self.raised_flags, now)
        mac, size, extra = self.mac, self.max_pdu_size, self.organization_tlvs
        pdu = advertise.announcement(mac, self.oper_status, self.info, self.peer, raised, extra, size)
        self.transmitter.announce(pdu, size)
