"""Commands that report on ports."""

import math
from enum import IntFlag

from oamstack.base import chips
from oamstack.base.faults import Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.base.text import label, printable
from oamstack.features import judgement
from oamstack.features.history.record import Record
from oamstack.features.protection import limits
from oamstack.features.protection.routes import protocol_name
from oamstack.features.stack import Stack
from oamstack.features.topology import names
from oamstack.link.monitor import SYMBOL, rules
from oamstack.link.speakers import Peer
from oamstack.link.stats import Stats
from oamstack.node import review
from oamstack.node.events import Noted
from oamstack.node.port import Port
from oamstack.northbound.control.command import NoArguments
from oamstack.northbound.control.commands.loss import loss_of
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.ports import (
    CLEAR,
    IDLE_PATTERNS,
    SHOW,
    ClearArguments,
    Cleared,
    Details,
    Finding,
    IdlePatterns,
    Info,
    Limit,
    Monitor,
    PeerEnd,
    ReturnTest,
    ShowArguments,
    Summary,
    Tlv,
    Uplinks,
)
from oamstack.northbound.control.reviewing import off_loop
from oamstack.northbound.runtime import Runtime
from oamstack.wire.tlvs import EntityInfo, EventType, OrganizationTlv

HANDLERS = Handlers()


@HANDLERS.add(IDLE_PATTERNS)
async def idle_patterns(runtime: Runtime, _: NoArguments) -> Items[IdlePatterns]:
    yield {"patterns": await off_loop(review.idle_patterns(runtime.stack.node))}


@HANDLERS.add(SHOW)
async def show(runtime: Runtime, args: ShowArguments) -> Items[Summary | Details]:
    node = runtime.stack.node
    for found in node.ports.select(args.port):
        yield (
            summary(runtime.stack, found, runtime.now()) if args.brief else in_full(runtime.stack, found, runtime.now())
        )


@HANDLERS.add(CLEAR)
async def clear(runtime: Runtime, args: ClearArguments) -> Items[Cleared]:
    stack, node, now = runtime.stack, runtime.stack.node, runtime.now()
    chosen, time = node.ports.matching(args.ports), round(node.wall(now), 3)
    for port in chosen:
        record = stack.history.record_of(port)
        counts = {"flaps": record.flaps, **_counters(port)}
        for kind in rules(port.settings, port.interface.speed_mbps):
            counts |= _totals(port, kind)
        record.clear(counts, time)
        stack.alarms.flaps.clear(port, now)
        node.bus.emit(port, Noted(HistoryEvent.COUNTERS_CLEARED, "`show` counts from zero"), now)
    for port in chosen:
        yield {"name": port.name, "cleared_at": time}


def _names(flags: IntFlag) -> list[str]:
    return [label(flag) for flag in flags]


def _tlvs(tlvs: tuple[OrganizationTlv, ...]) -> list[Tlv]:
    return [{"oui": tlv.oui.hex(":"), "data": tlv.data.hex()} for tlv in tlvs]


def _info(info: EntityInfo) -> Info:
    return {
        "mode": label(info.mode),
        "functions": _names(info.functions),
        "max_pdu_size": info.max_pdu_size,
        "revision": info.revision,
        "oui": info.oui.hex(":"),
        "vendor_info": info.vendor_info,
        "parser": label(info.parser),
        "mux": label(info.mux),
    }


def _peer(peer: Peer, interval: float | None) -> PeerEnd:
    return {
        "interval_ms": None if interval is None else round(interval * 100) * 10,
        "mac": peer.mac.hex(":"),
        **_info(peer.info),
        "flags": _names(peer.speaker.flags),
        "organization_tlvs": _tlvs(peer.organization_tlvs),
    }


def summary(stack: Stack, port: Port, now: float) -> Summary:
    entity, record = port.entity, stack.history.record_of(port)
    down_at = record.down_at
    neighbors = (names.system_of(found) for found in stack.topology.neighbors_of(port) if found.pdu)
    return {
        "name": port.name,
        "ifindex": port.ifindex,
        "oper_status": label(entity.oper_status),
        "mode": port.settings.mode,
        "loopback_status": label(entity.loopback_status),
        "peer": {"mac": entity.peer.mac.hex(":")} if entity.peer else None,
        "conditions": [label(c) for c in Condition if c in entity.conditions] if entity.conditions else [],
        "held": port.held,
        "status_since": round(record.status_since, 3),
        "flaps": record.shown("flaps", record.flaps),
        "last_down": None
        if down_at is None
        else {
            "time": round(down_at, 3),
            "reason": record.down_reason,
            "reason_code": record.down_code,
            "link_down": record.down_cause,
        },
        "link_down": stack.alarms.why_down(port),
        "neighbor": next(neighbors, None),
        "reflector": {"to": port.reflector.address.hex(":"), "until": round(stack.node.wall(port.reflector.until), 3)}
        if port.reflector
        else None,
        "findings": [_finding(found) for found in judgement.findings(stack, port, now)],
    }


def _finding(found: judgement.Finding) -> Finding:
    return {
        "finding": found.code,
        "severity": label(found.severity),
        "text": printable(found.text),
        "advice": found.advice,
        "silenced": found.silenced,
        "alarm": found.alarm,
    }


def in_full(stack: Stack, port: Port, now: float) -> Details:
    entity, interface, record = port.entity, port.interface, stack.history.record_of(port)
    actions, hold = stack.protection.actions_of(port), stack.protection.hold_of(port)
    timing = entity.peer_interval.advice(port.settings.lost_link_ms) if entity.timing_advice else None
    hold_ends, state = actions.hold_ends, stack.protection.holds.state_of(port)
    return {
        **summary(stack, port, now),
        "mac": entity.mac.hex(":"),
        "interface_mac": interface.mac.hex(":"),
        "admin_state": "enabled" if port.settings.enabled else "disabled",
        "link": {
            "up": interface.up,
            "dormant": interface.dormant,
            "kind": interface.kind or None,
            "speed_mbps": interface.speed_mbps,
            "duplex": {True: "halfDuplex", False: "fullDuplex", None: "unknown"}[interface.half_duplex],
        },
        **_info(entity.info),
        "pdu_interval_ms": port.settings.pdu_interval_ms,
        "lost_link_ms": port.settings.lost_link_ms,
        "hold_remaining_s": None if hold_ends == math.inf else max(math.ceil(hold_ends - now), 0),
        "hold_cause": label(hold.cause) if hold else None,
        "hold_action": hold.action if hold else None,
        "hold_phase": actions.phase.value,
        "hold_problem": state.problem,
        "out_for_loopback": state.out_for_loopback,
        "switch_chip": printable(interface.chip.driver) if interface.chip else None,
        "limits": _limits(port),
        "group": port.settings.group or None,
        "still_routed": [
            {"destination": str(prefix.destination), "table": prefix.table, "protocol": protocol_name(protocol)}
            for prefix, _, _, protocol, *_ in state.routes.listed
        ],
        "still_routed_count": state.routes.total,
        "uplinks": _uplinks(stack, port),
        "return_test": _return_test(stack, port),
        "quiet_time_s": actions.quiet_time(port.settings),
        "timing_advice": entity.timing_advice,
        "timing_problem": {"reason": timing.reason, "remedy": timing.remedy} if timing else None,
        "flapped_at": stack.alarms.flaps.flapped_at(port, now),
        "negotiated_pdu_size": entity.max_pdu_size,
        "flags": _names(entity.flags),
        "organization_tlvs": _tlvs(entity.organization_tlvs),
        "peer": _peer(entity.peer, entity.peer_interval.interval) if entity.peer else None,
        "speakers": [mac.hex(":") for mac in entity.speakers.addresses],
        "objection": entity.objection,
        "loopback_reason": entity.loopback.cause and entity.loopback.cause.value,
        "lldp": port.settings.lldp,
        "monitoring": _monitoring(port, record, stack.health.counts_errors(port)),
        "counter_refresh_ms": entity.monitor.refresh_ms(port.settings),
        "counters": {name: record.shown(name, count) for name, count in _counters(port).items()},
        "cleared_at": record.cleared_at,
        "loss": loss_of(stack, port, now),
    }


def _return_test(stack: Stack, port: Port) -> ReturnTest | None:
    if port.settings.hold_recovery != "tested":
        return None
    tests = stack.protection.return_tests
    obstacle = tests.obstacle(port)
    return {
        "running": stack.protection.awaits_test(port),
        "obstacle": obstacle.on(port) if obstacle else None,
        "obstacle_code": label(obstacle) if obstacle else None,
        "looped": tests.has_looped(port),
    }


def _uplinks(stack: Stack, port: Port) -> Uplinks | None:
    if not port.settings.uplinks:
        return None
    working, failed = stack.protection.followers.state_of(port)
    return {"needed": port.settings.min_uplinks, "working": working, "failed": failed}


def _limits(port: Port) -> list[Limit]:
    asked = limits.in_effect(port.interface, port.settings)
    return [
        Limit(action=each.action, effect=each.effect, reason=each.reason, remedy=each.remedy, configured=each in asked)
        for each in chips.limits(port.interface).values()
    ]


def _counters(port: Port) -> dict[str, int]:
    return {
        **{name: getattr(port.entity.stats, name) for name in Stats.__slots__},
        "send_errors": port.send_errors,
        "floods": port.floods,
        "log_entries_overwritten": port.entity.log.overwritten,
    }


def _totals(port: Port, kind: EventType) -> dict[str, int]:
    errors, events = port.entity.monitor.totals(kind)
    return {f"{label(kind)} errors": errors, f"{label(kind)} events": events}


def _monitoring(port: Port, record: Record, counts_frames: bool) -> dict[str, Monitor]:
    monitor = port.entity.monitor
    found: dict[str, Monitor] = {}
    for kind, rule in rules(port.settings, port.interface.speed_mbps).items():
        available = monitor.has_symbol_errors if kind is SYMBOL else counts_frames
        errors, events = (record.shown(*total) if available else None for total in _totals(port, kind).items())
        found[label(kind)] = {
            "available": available,
            "window": rule.window,
            "threshold": rule.threshold,
            "notify": rule.notify,
            "errors": errors,
            "events": events,
        }
    return found
