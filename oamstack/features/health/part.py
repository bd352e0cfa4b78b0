"""Keeps each port's health on the node: it books errors, has the drivers read, and raises the two conditions."""

import math
from collections.abc import Container
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from oamstack.base.chips import WITHOUT_ERROR_COUNTERS
from oamstack.base.faults import Condition
from oamstack.features.health.bins import PEERS, Count, Ledger, series
from oamstack.features.health.diagnosis import Facts, diagnose
from oamstack.features.health.fade import Fade
from oamstack.features.health.fec import Fec, Meter
from oamstack.features.health.optics import Monitors, Optics, dbm
from oamstack.features.health.peer import PeerErrors
from oamstack.link.eventlog import Location
from oamstack.link.events import ConditionChanged, EventLogged
from oamstack.link.monitor import FRAME
from oamstack.link.tally import Tally
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.wire.tlvs import Functions

_INTERVAL, _SLACK = 10, 1
_LINK = attrgetter("up", "admin_up", "speed_mbps", "carrier_changes")
_MISSES = 3  # a module that fails to answer so often in a row has no low light either
_BLIND_KINDS = "veth", "tun", "dummy"  # they count no receive errors


@dataclass(frozen=True, slots=True)
class ReadingWanted:
    """Answer with a Reading. It is `urgent` if someone waits for it."""

    optics: bool
    urgent: bool = False


@dataclass(frozen=True, slots=True)
class Reading:
    """What a driver said from `began` on. `optics` may be the reason why there are none, or None if not wanted."""

    began: float
    driver: str = ""
    down_reason: str | None = None
    fec: Fec | None = None
    optics: Optics | str | None = None


@dataclass(slots=True)
class Hardware:
    """The last that was read. `levels` outlast a module that stops answering."""

    timer: Timer
    driver: str = ""
    down_reason: str | None = None
    fec: Fec | None = None
    meter: Meter = field(default_factory=Meter)
    changed_at: float = -math.inf
    optics: Optics | None = None
    optics_problem: str | None = "not read yet"
    optics_at: float = -math.inf
    levels: tuple[Optics, float] | None = None
    misses: int = 0
    fade: Fade = field(default_factory=Fade)
    monitors: Monitors = field(default_factory=Monitors)


class Transceiver(NamedTuple):
    """The module in a port, as it last answered. `answers` is False if it did not at `asked_at`."""

    optics: Optics
    asked_at: float
    answers: bool


@dataclass(slots=True)
class _Remembered:
    ledger: Ledger | None = None
    meter: Meter | None = None


class Health:
    """A virtual port that never had an error is in none of these tables.

    `transceivers` has the modules that are read regularly, and `transceivers_changed_at` is when one last came, went
    or changed what it measures.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self.hardware: dict[Port, Hardware] = {}
        self.transceivers: dict[Port, Transceiver] = {}
        self.transceivers_changed_at = -math.inf
        self.ledgers: dict[Port, Ledger] = {}
        self._peers: dict[Port, PeerErrors] = {}
        self._recall = node.resume.of_ports("health", _Remembered, self._remember)
        bus = node.bus
        bus.on_port(events.PortAdded, self._added)
        bus.on_port(events.PortChanged, self._changed)
        bus.on_port(events.PortRemoved, self._removed)
        bus.on_port(events.LossNoted, self._describe_loss)
        bus.on_port(Tally, lambda port, tally, now: self._ledger(port, now).add_errors(tally, now))
        bus.on_port(EventLogged, self._logged)
        bus.on_port(ConditionChanged, self._condition_changed)
        bus.on_port(Reading, self._read)

    # What front ends ask.

    def ledger_of(self, port: Port, now: float) -> Ledger | None:
        return self._ledger(port, now) if port in self.ledgers else None

    def counted(self, port: Port) -> set[Count]:
        """What this port can count now."""
        if not port.settings.enabled:
            return set()
        fec = port in self.hardware and self.hardware[port].fec
        peer = port.entity.peer
        reports = port in self._peers or bool(peer and Functions.EVENT_SUPPORT in peer.info.functions)
        has = {
            Count.ERRORED_FRAMES: self.counts_errors(port),
            Count.SYMBOL_ERRORS: port.entity.monitor.has_symbol_errors,
            Count.FEC_CORRECTED_BLOCKS: fec and fec.corrected_blocks is not None,
            Count.FEC_UNCORRECTABLE_BLOCKS: fec and fec.uncorrectable_blocks is not None,
            **dict.fromkeys(PEERS, reports),
        }
        return {count for count in Count if has.get(count, True)}

    def counts_errors(self, port: Port) -> bool:
        """False if the driver is known to have no counter of errored frames."""
        driver = self.hardware[port].driver if port in self.hardware else ""
        if port.interface.kind not in _BLIND_KINDS and not driver.startswith(WITHOUT_ERROR_COUNTERS):
            return True
        has_ieee = "aFrameCheckSequenceErrors" in self._node.counters.of(port.ifindex)
        return has_ieee or port.entity.monitor.totals(FRAME)[0] > 0

    def refresh(self, port: Port, now: float) -> bool:
        """Whether a Reading will follow."""
        if not port.interface.virtual:
            self._node.bus.emit(port, ReadingWanted(bool(port.settings.optics_interval_s), urgent=True), now)
        return not port.interface.virtual

    def diagnosis(self, port: Port, now: float, lossy: Container[str] = ()) -> str | None:
        """One line on which end needs a visit, if the facts allow one. `lossy` has the directions with silent loss."""
        up = port.interface.up
        facts = Facts(down=not up, loss_inbound="inbound" in lossy, loss_outbound="outbound" in lossy)
        if not port.interface.admin_up:
            return None
        if hardware := self.hardware.get(port):
            facts = facts._replace(down_reason=hardware.down_reason, high_fec=hardware.meter.high)
            if optics := hardware.optics:
                facts = facts._replace(
                    state=optics.state,
                    low_rx=optics.low_light(up, Condition.LOW_LIGHT in port.entity.conditions),
                    high_rx=bool(optics.rx_power and optics.rx_power.high),
                    low_tx=bool(optics.tx_power and optics.tx_power.low()),
                    hot=bool(optics.temperature and optics.temperature.high),
                )
        if ledger := self.ledger_of(port, now):
            recent = partial(series, ledger.bins, wall=self._node.wall(now))
            frames = recent(Count.ERRORED_FRAMES, length=8)
            facts = facts._replace(
                errors_here=any(frames[-2:] + recent(Count.SYMBOL_ERRORS, length=2)),
                errors_there=any(any(recent(count, length=2)) for count in PEERS),
                worsening=0 < 2 * sum(frames[:4]) < sum(frames[4:]),
            )
        return diagnose(facts)

    # Errors.

    def _ledger(self, port: Port, now: float) -> Ledger:
        if not (ledger := self.ledgers.get(port)):
            ledger = self.ledgers[port] = Ledger(int(now))
        ledger.offset = self._node.wall(now) - now
        ledger.advance(now)
        return ledger

    def _logged(self, port: Port, event: EventLogged, now: float) -> None:
        if event.entry.location is Location.REMOTE and event.entry.value:
            mac = port.entity.peer.mac if port.entity.peer else None
            if port not in self._peers or self._peers[port].mac != mac:
                self._peers[port] = PeerErrors(mac)
            self._ledger(port, now).add(*self._peers[port].take(event.entry), now)

    def _condition_changed(self, port: Port, event: ConditionChanged, now: float) -> None:
        if event.condition is Condition.PEER_LOST:
            self._follow_defect(port, event.active, now)

    def _follow_defect(self, port: Port, begins: bool, now: float) -> None:
        """A link that never worked has no defect, and nor has one that was switched off here."""
        broken = not port.interface.carrier or Condition.PEER_LOST in port.entity.conditions
        defect = broken and port.interface.admin_up and port.settings.enabled
        if begins if defect else port in self.ledgers:
            self._ledger(port, now).set_defect(defect, now)

    # Ports, and their drivers.

    def _remember(self, port: Port) -> _Remembered | None:
        ledger, meter = self.ledgers.get(port), self.hardware[port].meter if port in self.hardware else None
        return _Remembered(ledger, meter) if ledger or meter else None

    def _added(self, port: Port, event: events.PortAdded, now: float) -> None:
        past = self._recall(port) or _Remembered()
        if past.ledger:
            self.ledgers[port] = past.ledger
        self._changed(port, event, now)
        if past.meter and port in self.hardware and port.interface.up:
            self.hardware[port].meter = past.meter

    def _changed(self, port: Port, event: events.PortAdded | events.PortChanged, now: float) -> None:
        interface, before = port.interface, event.interface if isinstance(event, events.PortChanged) else None
        self._follow_defect(port, bool(before and before.up), now)
        if interface.virtual or not (port.settings.enabled or port in self.hardware):
            return
        hardware = self._hardware(port)
        if not before or _LINK(before) != _LINK(interface) or not port.settings.enabled:
            hardware.meter, hardware.changed_at = Meter(), now  # blocks are lost whenever a link comes or goes
            hardware.down_reason = interface.down_reason
        self._node.timers.schedule(hardware.timer, now)

    def _hardware(self, port: Port) -> Hardware:
        if port not in self.hardware:
            self.hardware[port] = Hardware(Timer(partial(self._ask, port)))
        return self.hardware[port]

    def _removed(self, port: Port, _event: events.PortRemoved, now: float) -> None:
        self._set_transceiver(port, None, now)
        self.ledgers.pop(port, None)
        self._peers.pop(port, None)
        if hardware := self.hardware.pop(port, None):
            self._node.timers.cancel(hardware.timer)

    def _ask(self, port: Port, now: float) -> None:
        hardware, every = self.hardware[port], port.settings.optics_interval_s
        self._raise_conditions(port, hardware, now)
        if not (port.settings.enabled and every):
            self._set_transceiver(port, None, now)
        if port.settings.enabled:
            due = hardware.optics_at < hardware.changed_at or now - hardware.optics_at >= every - _SLACK
            self._node.timers.schedule(hardware.timer, now + min(_INTERVAL, every or _INTERVAL))
            self._node.bus.emit(port, ReadingWanted(bool(every) and due), now)

    def _read(self, port: Port, reading: Reading, now: float) -> None:
        hardware, interface = self._hardware(port), port.interface
        hardware.driver, hardware.fec = reading.driver, reading.fec
        if reading.began >= hardware.changed_at:
            hardware.down_reason = None if interface.up else reading.down_reason
            if interface.up:
                blocks = hardware.meter.measure(
                    reading.fec or Fec(None), interface.speed_mbps, port.settings, reading.began
                )
                if any(blocks) and port.settings.enabled:
                    self._ledger(port, now).add(Count.FEC_CORRECTED_BLOCKS, blocks[0], now)
                    self._ledger(port, now).add(Count.FEC_UNCORRECTABLE_BLOCKS, blocks[1], now)
        if isinstance(reading.optics, Optics):
            is_up = interface.up and reading.began >= hardware.changed_at
            optics = hardware.monitors.measured(reading.optics, is_up)
            hardware.optics, hardware.optics_problem, hardware.misses = optics, None, 0
            hardware.optics_at, hardware.levels = reading.began, (optics, reading.began)
            if is_up and (light := optics.rx_power):
                hardware.fade.add([dbm(value) for value in light.values.values()], now)
        elif reading.optics:
            hardware.optics, hardware.optics_problem, hardware.optics_at = None, reading.optics, reading.began
            hardware.misses += 1
        self._raise_conditions(port, hardware, now)
        if reading.optics and port.settings.enabled:
            self._follow_transceiver(port, hardware, now)

    def _follow_transceiver(self, port: Port, hardware: Hardware, now: float) -> None:
        """A module that fails to answer is taken to be there still, unless its link has changed since it did."""
        levels, answers = hardware.levels, bool(hardware.optics)
        there = levels and (answers or levels[1] >= hardware.changed_at)
        found = Transceiver(levels[0], hardware.optics_at, answers) if levels and there else None
        self._set_transceiver(port, found, now)

    def _set_transceiver(self, port: Port, found: Transceiver | None, now: float) -> None:
        before = self.transceivers.pop(port, None)
        if found:
            self.transceivers[port] = found
        if (before and before.optics.makeup) != (found and found.optics.makeup):
            self.transceivers_changed_at = now

    def _raise_conditions(self, port: Port, hardware: Hardware, now: float) -> None:
        active, watched = port.entity.tracker.external, port.settings.enabled and port.interface.admin_up
        low = Condition.LOW_LIGHT in active
        if not port.settings.optics_interval_s:
            hardware.optics, hardware.optics_problem = None, "optics_interval_s is 0"
        if not port.settings.optics_interval_s or hardware.misses >= _MISSES:
            hardware.levels, low = None, False
        elif hardware.levels and hardware.levels[1] >= hardware.changed_at:  # else they are of the link as it was
            low = hardware.levels[0].low_light(port.interface.up, low)
        for condition, holds in (Condition.LOW_LIGHT, low), (Condition.FEC_ERRORS, hardware.meter.high):
            if (holds and watched) != (condition in active):
                with self._node.operating(port, now) as entity:
                    entity.set_condition(condition, holds and watched, now)

    def _describe_loss(self, port: Port, loss: events.LossNoted, now: float) -> None:
        if reason := port.interface.down_reason:
            loss.words.append(f"the driver says: {reason}")
            loss.fields["down_reason"] = reason
        if (hardware := self.hardware.get(port)) and hardware.levels:
            optics, read_at = hardware.levels
            loss.fields["rx_fall_db"] = hardware.fade.fall_db
            loss.fields["levels_age_s"] = round(now - read_at, 1)
            for name, gauge in ("rx", optics.rx_power), ("tx", optics.tx_power):
                if gauge:
                    loss.fields[f"{name}_power_dbm"] = levels = [dbm(value) for value in gauge.values.values()]
                    loss.words.append(f"last {name} power {', '.join(map(str, levels))} dBm")
