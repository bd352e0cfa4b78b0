"""Measures loss on the ports that have `on_silent_loss`, raises `silentLoss`, and tells the peer.

All those ports ask in one round, so that they share the two samples of the counters that lie either side of it.
A finding lasts for twice the time that the frames took to go missing, and CLEAR_MARGIN_S more, unless new readings
confirm it. So it also ends on a port that is held, and therefore idle.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.features.loss import notice
from oamstack.features.loss.notice import INBOUND, OUTBOUND
from oamstack.link import commands
from oamstack.link.events import LoopbackChanged, OrganizationReceived, PeerChanged, StatusChanged, VariablesReceived
from oamstack.node import events
from oamstack.node.describing import Description
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

if TYPE_CHECKING:
    from oamstack.features.loss.probe import Probe

CLEAR_MARGIN_S = 10
# Seconds between rounds. They are uneven, so that no cache of the counters keeps in step with them and hides.
ROUND_GAPS = 1.02, 1.31, 1.07, 1.19, 1.04, 1.37, 1.11
_timing = attrgetter("counter_refresh_ms", "silent_loss_queue_ms")
_WHERE = {
    OUTBOUND: "outbound, on the way to the peer",
    INBOUND: "inbound, on the way to this port",
    "both": "in both directions",
}


class Status(NamedTuple):
    """One direction. It has either the figures, or the `reason` why it cannot be measured."""

    alarm: bool
    reason: str | None = None
    frames: int | None = None
    lost: int | None = None
    ppm: int | None = None
    seconds: int | None = None
    cached: bool = False
    lost_or_queued: int | None = None


@dataclass(slots=True)
class _Alarm:
    """By direction: when this end's own findings end, and all that stand, with the peer's."""

    until: dict[str, float] = field(default_factory=dict)
    directions: frozenset[str] = frozenset()


class Loss:
    """A port that neither measures nor is told of loss is in none of these tables."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._probes: dict[Port, Probe] = {}
        self._alarms: dict[Port, _Alarm] = {}
        self._timers: dict[Port, Timer] = {}
        self._round, self._gaps, self._round_began = Timer(self._begin_round), cycle(ROUND_GAPS), math.inf
        self._recall = node.resume.of_ports("loss", _Alarm, self._alarms.get)
        bus = node.bus
        bus.on_port(events.PortAdded, self._added)
        bus.on_port(events.PortChanged, self._changed)
        bus.on_port(events.PortRemoved, self._removed)
        bus.on_host(events.Sampled, self._sampled)
        bus.on_port(VariablesReceived, self._answered)
        bus.on_port(OrganizationReceived, self._told)
        bus.on_port(Description, self._describe)
        for kind in StatusChanged, PeerChanged, LoopbackChanged:
            bus.on_port(kind, self._interrupted)

    # What front ends ask.

    def directions(self, port: Port) -> frozenset[str]:
        """Those for which `silentLoss` stands."""
        return self._alarms[port].directions if port in self._alarms else frozenset()

    def status(self, port: Port, now: float) -> dict[str, Status]:
        """By direction; empty if the port does not measure, and its peer reports no loss."""
        probe, alarmed = self._probes.get(port), self.directions(port)

        def of(name: str) -> Status:
            if not probe:
                return Status(name in alarmed, 'on_silent_loss is "off" here; the peer measures')
            if reason := probe.problem(name, now):
                return Status(name in alarmed, reason)
            found = probe.figures(name, alarm=name in alarmed)
            figures = found.frames, found.lost, found.ppm, round(found.seconds)
            return Status(name in alarmed, None, *figures, probe.cached, max(found.lost, probe.lost_or_queued(name)))

        return {name: of(name) for name in (OUTBOUND, INBOUND)} if probe or alarmed else {}

    # Ports.

    def _added(self, port: Port, event: events.PortAdded, now: float) -> None:
        if past := self._recall(port):
            self._alarms[port] = past
        self._changed(port, event, now)

    def _changed(self, port: Port, event: events.PortAdded | events.PortChanged, now: float) -> None:
        if not port.settings.enabled or port.settings.on_silent_loss == "off":
            self._probes.pop(port, None)
        elif port not in self._probes:
            from oamstack.features.loss.probe import Probe

            if not self._probes:
                self._node.timers.schedule(self._round, now + 1)
            self._probes[port] = Probe(port.entity, now)
        elif isinstance(event, events.PortChanged) and _timing(event.settings) != _timing(port.settings):
            self._probes[port].start_again(now)
        if port in self._alarms or Condition.SILENT_LOSS in port.entity.conditions:
            self._update(port, now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        self._probes.pop(port, None)
        self._forget_alarm(port)

    def _interrupted(self, port: Port, _event: object, now: float) -> None:
        if probe := self._probes.get(port):
            probe.start_again(now)

    # Rounds.

    def _begin_round(self, now: float) -> None:
        if self._probes:
            self._node.timers.schedule(self._round, now + 1)
        if any(probe.can_ask for probe in self._probes.values()):
            self._round_began = min(self._round_began, now)
            self._node.bus.emit(None, events.SampleWanted(), now)

    def _sampled(self, _event: events.Sampled, now: float) -> None:
        node, taken = self._node, self._node.counters.sampled_at
        if ask := taken >= self._round_began:
            self._round_began = math.inf
            node.timers.cancel(self._round)
            node.timers.schedule(self._round, now + next(self._gaps))
        for port, probe in list(self._probes.items()):
            if port.ifindex in node.counters.coverage.polled:
                awaited = probe.awaits_sample
                probe.sample(taken, now, ask=ask)
                if ask:
                    node.flush(port, now)
                if awaited and not probe.awaits_sample:
                    self._judge(port, probe, now)
                node.keep_alive()

    def _answered(self, port: Port, event: VariablesReceived, now: float) -> None:
        if probe := self._probes.get(port):
            probe.hear(event.containers, now)
            if probe.awaits_sample:
                self._node.bus.emit(None, events.SampleWanted(), now)

    # The alarm.

    def _judge(self, port: Port, probe: "Probe", now: float) -> None:
        for name in OUTBOUND, INBOUND:
            if found := probe.find(name, now, known=port in self._alarms and name in self._alarms[port].until):
                (figures, took), alarm = found, self._alarms.setdefault(port, _Alarm())
                if name not in alarm.until:
                    detail = f"at least {figures.lost:,} of {figures.frames:,} frames in {figures.seconds:.0f} s"
                    fields = {"frames": figures.frames, "lost": figures.lost, "ppm": figures.ppm}
                    self._note(port, name, f"{detail} ({figures.ppm:,} ppm)", {"found_by": "local", **fields}, now)
                alarm.until[name] = now + 2 * took + CLEAR_MARGIN_S
                self._update(port, now)

    def _note(self, port: Port, direction: str, detail: str, fields: dict[str, object], now: float) -> None:
        noted = events.Noted(HistoryEvent.LOSS_FOUND, f"{direction}: {detail}", {"direction": direction, **fields})
        self._node.bus.emit(port, noted, now)

    def _describe(self, port: Port, alarm: Description, _now: float) -> None:
        if alarm.condition is Condition.SILENT_LOSS and (directions := self.directions(port)):
            direction = alarm.fields["direction"] = "both" if len(directions) > 1 else next(iter(directions))
            alarm.text = f"frames are lost {_WHERE[direction]}, and no error counter shows it"

    def _told(self, port: Port, event: OrganizationReceived, now: float) -> None:
        if event.oui == notice.OUI:
            self._update(port, now)

    def _update(self, port: Port, now: float) -> None:
        """Brings the condition and the notice up to date. No event tells that the peer's notice has gone, so this
        runs each second while the alarm stands."""
        node, entity, alarm = self._node, port.entity, self._alarms.setdefault(port, _Alarm())
        alarm.until = {name: end for name, end in alarm.until.items() if end > now and port in self._probes}
        told = notice.decode(entity.peer.organization_tlvs) if entity.peer else set()
        news, alarm.directions = told - alarm.directions - alarm.until.keys(), frozenset(told | alarm.until.keys())
        for name in sorted(news):
            self._note(port, name, "the peer reports it", {"found_by": "peer"}, now)
        if alarm.directions:
            node.timers.schedule(self._timers.setdefault(port, Timer(partial(self._update, port))), now + 1)
        else:
            self._forget_alarm(port)
        tlvs = *(tlv for tlv in entity.organization_tlvs if not notice.is_notice(tlv)), *notice.encode(alarm.until)
        with node.operating(port, now):
            if set(tlvs) != set(entity.organization_tlvs):
                with suppress(OamstackError):  # other TLVs fill the OAMPDU
                    commands.set_organization_tlvs(entity, tlvs, now)
            if bool(alarm.directions) != (Condition.SILENT_LOSS in entity.tracker.external):
                entity.set_condition(Condition.SILENT_LOSS, bool(alarm.directions), now)

    def _forget_alarm(self, port: Port) -> None:
        self._alarms.pop(port, None)
        if timer := self._timers.pop(port, None):
            self._node.timers.cancel(timer)
