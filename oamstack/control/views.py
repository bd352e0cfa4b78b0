"""Ports and log entries as JSON."""

import math
from enum import IntFlag

from oamstack.control.command import Json
from oamstack.link.conditions import Condition
from oamstack.link.eventlog import LogEntry
from oamstack.link.monitor import SYMBOL, rules
from oamstack.link.speakers import Peer
from oamstack.link.stats import Stats
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.text import label, printable
from oamstack.wire.tlvs import EntityInfo, OrganizationTlv


def _names(flags: IntFlag) -> list[str]:
    return [label(flag) for flag in flags]


def _tlvs(tlvs: tuple[OrganizationTlv, ...]) -> list[Json]:
    return [{"oui": tlv.oui.hex(":"), "data": tlv.data.hex()} for tlv in tlvs]


def _info(info: EntityInfo) -> Json:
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


def _peer(peer: Peer) -> Json:
    return {
        "mac": peer.mac.hex(":"),
        **_info(peer.info),
        "flags": _names(peer.speaker.flags),
        "organization_tlvs": _tlvs(peer.organization_tlvs),
    }


def summary(port: Port) -> Json:
    """What a table of ports shows."""
    entity = port.entity
    return {
        "name": printable(port.name),
        "ifindex": port.ifindex,
        "oper_status": label(entity.oper_status),
        "mode": port.settings.mode,
        "loopback_status": label(entity.loopback_status),
        "peer": entity.peer and {"mac": entity.peer.mac.hex(":")},
        "conditions": [label(c) for c in Condition if c in entity.conditions] if entity.conditions else [],
        "held": port.held,
    }


def in_full(port: Port, now: float) -> Json:
    entity, interface = port.entity, port.interface
    hold_ends = entity.actions.ends_at("hold")
    return {
        **summary(port),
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
        "negotiated_pdu_size": entity.max_pdu_size,
        "flags": _names(entity.flags),
        "organization_tlvs": _tlvs(entity.organization_tlvs),
        "peer": entity.peer and _peer(entity.peer),
        "speakers": [mac.hex(":") for mac in entity.speakers.addresses],
        "objection": entity.objection,
        "loopback_reason": entity.loopback.cause and entity.loopback.cause.value,
        "lldp": port.settings.lldp,
        "monitoring": _monitoring(port),
        "counters": {
            **{name: getattr(entity.stats, name) for name in Stats.__slots__},
            "send_errors": port.send_errors,
            "floods": port.floods,
            "log_entries_overwritten": entity.log.overwritten,
        },
    }


def _monitoring(port: Port) -> Json:
    monitor, found = port.entity.monitor, {}
    for kind, rule in rules(port.settings, port.interface.speed_mbps).items():
        available = kind is not SYMBOL or monitor.has_symbol_errors
        errors, events = monitor.totals(kind) if available else (None, None)
        settings = {"window": rule.window, "threshold": rule.threshold, "notify": rule.notify}
        found[label(kind)] = {"available": available, **settings, "errors": errors, "events": events}
    return found


def log_entry(node: Node, port: Port, entry: LogEntry) -> Json:
    return {
        "port": printable(port.name),
        "ifindex": port.ifindex,
        "index": entry.index,
        "time": round(node.wall(entry.time), 3),
        "type": label(entry.type),
        "location": label(entry.location),
        "oui": entry.oui.hex(":"),
        "window": entry.window,
        "threshold": entry.threshold,
        "value": entry.value,
        "running_total": entry.running_total,
        "event_total": entry.event_total,
        "data": entry.data.hex() or None,
    }
