"""What /metrics holds."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from prometheus_client import ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric

from oamstack.base.text import label
from oamstack.features.stack import Stack
from oamstack.features.topology import names
from oamstack.link.discovery import OperStatus
from oamstack.link.monitor import FRAME, SYMBOL
from oamstack.link.stats import Stats
from oamstack.node.port import Port
from oamstack.northbound.metrics import health
from oamstack.northbound.runtime import Runtime

Samples = Iterable[tuple[dict[str, str], float]]  # labels besides `port`, and value
PORTS_AT_A_TIME = 32
_STEMS = [name.removesuffix("_tx") for name in Stats.__slots__ if name.endswith("_tx")]


@dataclass(frozen=True)
class PortFamily:
    """A name that ends in _total is a counter."""

    name: str
    help: str
    read: Callable[[Stack, Port], Samples]

    def of(self, stack: Stack, ports: Iterable[Port]) -> Metric:
        name = f"oamstack_{self.name}"
        family = Metric(name.removesuffix("_total"), self.help, "counter" if name.endswith("_total") else "gauge")
        for port in ports:
            for labels, value in self.read(stack, port):
                family.add_sample(name, {"port": port.name, **labels}, value)
        return family


def _plain(name: str, text: str, read: Callable[[Port], float]) -> PortFamily:
    return PortFamily(name, text, lambda _, port: [({}, read(port))])


def _port_info(_: Stack, port: Port) -> Samples:
    yield {"ifindex": str(port.ifindex), "mac": port.entity.mac.hex(":"), "mode": port.settings.mode}, 1


def _peer_info(_: Stack, port: Port) -> Samples:
    if peer := port.entity.peer:
        yield {"mac": peer.mac.hex(":"), "mode": label(peer.info.mode), "oui": peer.info.oui.hex(":")}, 1


def _hold(stack: Stack, port: Port) -> Samples:
    if hold := stack.protection.hold_of(port):
        yield {"cause": label(hold.cause), "action": hold.action}, 1


def _link_down(stack: Stack, port: Port) -> Samples:
    if why := stack.alarms.why_down(port):
        yield {"reason": why}, 1


def _failures(stack: Stack, port: Port) -> Samples:
    yield {}, stack.history.failures_of(port)


def _flapping(stack: Stack, port: Port) -> Samples:
    if found := stack.alarms.flaps.flapping(port, time.monotonic()):
        yield {"silenced": str(found.silenced).lower()}, 1


def _hold_failed(stack: Stack, port: Port) -> Samples:
    if stack.protection.holds.state_of(port).problem:
        yield {}, 1


def _uplinks(stack: Stack, port: Port) -> Samples:
    if port.settings.uplinks:
        yield {}, len(stack.protection.followers.state_of(port).working)


def _quiet_time(stack: Stack, port: Port) -> Samples:
    yield {}, stack.protection.actions_of(port).quiet_time(port.settings)


def _peer_interval(_: Stack, port: Port) -> Samples:
    if port.entity.peer and (interval := port.entity.peer_interval.interval):
        yield {}, round(interval, 2)


def _oampdus(direction: str) -> Callable[[Stack, Port], Samples]:
    return lambda _, port: [({"type": stem}, getattr(port.entity.stats, f"{stem}_{direction}")) for stem in _STEMS]


def _frame_errors(stack: Stack, port: Port) -> Samples:
    if port.interface.virtual or stack.health.counts_errors(port):  # a virtual port has no line to spoil a frame
        yield {}, port.entity.monitor.totals(FRAME)[0]


def _symbol_errors(_: Stack, port: Port) -> Samples:
    if port.entity.monitor.has_symbol_errors:
        yield {}, port.entity.monitor.totals(SYMBOL)[0]


def _events(_: Stack, port: Port) -> Samples:
    for (kind, location), count in port.entity.log.totals.items():
        yield {"type": label(kind), "location": label(location)}, count


def _alarms(stack: Stack, port: Port) -> Samples:
    for alarm in stack.alarms.active_of(port):
        inhibited = str(alarm.inhibited).lower()
        yield {"alarm": alarm.name, "probable_cause": alarm.probable_cause, "inhibited": inhibited}, 1


def _neighbors(stack: Stack, port: Port) -> Samples:
    # Two neighbours may give the same names, and a series must not appear twice.
    found = {(names.system_of(c), names.port_of(c)): None for c in stack.topology.neighbors_of(port)}
    return [({"neighbor": system, "neighbor_port": far_port}, 1) for system, far_port in found]


PORT_FAMILIES = (
    PortFamily("port_info", "The port's ifIndex, address and OAM mode.", _port_info),
    _plain("port_oper_status", "dot3OamOperStatus; 9 is operational.", lambda port: port.entity.oper_status),
    _plain("port_operational", "1 while peered.", lambda port: port.entity.oper_status is OperStatus.OPERATIONAL),
    _plain("port_loopback_status", "dot3OamLoopbackStatus; 1 is none.", lambda port: port.entity.loopback_status),
    PortFamily("port_flaps_total", "Times it left operational.", lambda s, p: [({}, s.history.record_of(p).flaps)]),
    PortFamily("port_failures_total", "Losses of carrier or of the peering that no operator caused here.", _failures),
    PortFamily("port_flapping", "1 while the port flaps; silenced if ARC covered one of its failures.", _flapping),
    PortFamily("port_link_down", "Why there is no link, such as carrierLost, adminDown or neverUp.", _link_down),
    _plain("port_held", "1 while an action holds the port out of service.", lambda port: port.held),
    PortFamily("port_hold_failed", "1 while a step of a hold, or of its release, keeps failing.", _hold_failed),
    PortFamily("port_uplinks_working", "The uplinks that work, of a port that follows some.", _uplinks),
    PortFamily("port_hold_info", "The cause and action of the port's hold.", _hold),
    PortFamily("port_quiet_time_seconds", "The quiet time, with its back-off.", _quiet_time),
    PortFamily("peer_interval_seconds", "The peer's keep-alive interval, as measured.", _peer_interval),
    _plain("peer_too_slow", "1 if lost_link_ms does not cover that.", lambda port: bool(port.entity.timing_advice)),
    PortFamily("port_arc", "1 under alarm reporting control.", lambda s, port: [({}, s.alarms.inhibits(port))]),
    PortFamily("peer_info", "The OAM peer.", _peer_info),
    PortFamily("oampdus_sent_total", "OAMPDUs sent.", _oampdus("tx")),
    PortFamily("oampdus_received_total", "OAMPDUs received.", _oampdus("rx")),
    _plain("oampdus_malformed_total", "Malformed OAMPDUs received.", lambda port: port.entity.stats.malformed_rx),
    _plain(
        "frames_lost_total",
        "Frames that OAM itself discarded, as in a loopback. Loss on the link is oamstack_silent_loss_ratio.",
        lambda port: port.entity.stats.frames_lost_due_to_oam,
    ),
    _plain("send_errors_total", "Frames that the kernel refused to send.", lambda port: port.send_errors),
    _plain("floods_total", "Floods of control frames that were muted.", lambda port: port.floods),
    PortFamily("frame_errors_total", "Errored frames received.", _frame_errors),
    PortFamily("symbol_errors_total", "Symbol errors, where the driver counts them.", _symbol_errors),
    PortFamily("events_total", "Entries made in the event log.", _events),
    PortFamily("alarm_active", "An active alarm; inhibited if alarm reporting control defers it.", _alarms),
    PortFamily("neighbor_info", "What the port is plugged into.", _neighbors),
    *(PortFamily(*family) for family in health.FAMILIES),
)


def _daemon(runtime: Runtime) -> Iterator[Metric]:
    status = runtime.status()
    yield InfoMetricFamily("oamstack_build", "The version.", {"version": status["version"]})
    yield GaugeMetricFamily("oamstack_loop_lag_seconds", "The latest timer of the last minute.", status["loop_lag_s"])
    yield CounterMetricFamily(
        "oamstack_loss_times_extended_seconds",
        "Time in which the daemon was behind with its work, and so waited longer than lost_link_ms.",
        status["loss_times_extended_s"],
    )
    yield GaugeMetricFamily("oamstack_state_usable", "1 if settings can be saved.", not status["state_problem"])
    for name, count, text in (
        ("packet_drops", status["packet_drops"], "Frames that found the packet socket full."),
        ("netlink_overflows", status["netlink_overflows"], "Times that link news was lost, and read anew."),
        ("log_lines_dropped", status["log_lines_dropped"], "Log lines over the rate limit, or that nobody read."),
        ("internal_errors", status["internal_errors"], "Unexpected exceptions that were logged and survived."),
        (
            "notifications_throttled",
            status["notifications_throttled"],
            "Log entries that came too fast for a dot3Oam notification.",
        ),
        (
            "notifications_inhibited",
            status["notifications_inhibited"],
            "Log entries whose notification alarm reporting control held back.",
        ),
    ):
        yield CounterMetricFamily(f"oamstack_{name}", text, count)
    parts: dict[str, dict[str, Any]] = {"topology": runtime.stack.topology.counters(), "snmp": status["snmp"] or {}}
    for part, values in parts.items():
        for name, value in values.items():
            if isinstance(value, int):
                kind = GaugeMetricFamily if isinstance(value, bool) else CounterMetricFamily
                yield kind(f"oamstack_{part}_{name}", f"{part.capitalize()}: {name.replace('_', ' ')}.", value)
    yield from ProcessCollector(registry=None).collect()


def pieces(runtime: Runtime) -> Iterator[tuple[Metric, bool]]:
    """The families in pieces that are quick to make, each with whether it is its family's first."""
    stack = runtime.stack
    yield from ((family, True) for family in _daemon(runtime))
    ports = [port for port in stack.node.ports.in_order() if port.in_use]
    enabled = [port for port in ports if port.settings.enabled]
    for family in PORT_FAMILIES:
        chosen = ports if family.read in (_alarms, _neighbors) else enabled
        for start in range(0, len(chosen), PORTS_AT_A_TIME):
            yield family.of(stack, chosen[start : start + PORTS_AT_A_TIME]), start == 0
