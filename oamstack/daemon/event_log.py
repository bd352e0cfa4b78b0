"""Which of the node's events are logged, and in what words."""

from typing import Any

import structlog

from oamstack.base.faults import Condition
from oamstack.base.meanings import status_meaning
from oamstack.base.text import label, loss_time_warning
from oamstack.daemon.log import Log
from oamstack.features.alarms import describe
from oamstack.link import events as link
from oamstack.link.discovery import OperStatus
from oamstack.link.loopback import LoopbackStatus
from oamstack.node import events
from oamstack.node.port import Port

log = structlog.get_logger()
Line = tuple[str, str, dict[str, Any]]  # level, event, fields
_PASSED_THROUGH = OperStatus.SEND_LOCAL_AND_REMOTE, OperStatus.SEND_LOCAL_AND_REMOTE_OK


class EventLogger:
    def __init__(self, output: Log) -> None:
        self._output = output
        self._looping: set[Port] = set()

    def record(self, port: Port | None, event: Any, _now: float) -> None:
        """An event with a `log` method words its own line."""
        if hasattr(event, "log"):
            line = event.log()
        elif port and isinstance(event, link.LoopbackChanged):
            line = self._loopback_line(port, event)
        else:
            line = _port_line(port, event) if port else _host_line(event)
        if port and isinstance(event, events.PortRemoved):
            self._looping.discard(port)
        if line and not (port and self._output.suppresses(line[1])):
            level, name, fields = line
            getattr(log, level)(name, **({"port": port.name} if port else {}), **fields)

    def _loopback_line(self, port: Port, event: link.LoopbackChanged) -> Line | None:
        """The status is unknown in passing whenever the peer changes its own, which is no news."""
        ended = event.status is LoopbackStatus.NO_LOOPBACK
        if event.status is LoopbackStatus.UNKNOWN or (ended and port not in self._looping):
            return None
        (self._looping.discard if ended else self._looping.add)(port)
        return "info", "loopback", {"status": label(event.status), "reason": event.reason}


def _host_line(event: object) -> Line | None:
    return ("error", "internal_error", {"exc_info": event.error}) if isinstance(event, events.Failed) else None


def _port_line(port: Port, event: object) -> Line | None:
    entity, settings = port.entity, port.settings
    match event:
        case link.StatusChanged(status):
            if status in _PASSED_THROUGH:
                return None
            means = status_meaning(label(status), port.interface.down_cause)
            return "info", "status", {"status": label(status), **({"meaning": means} if means else {})}
        case link.PeerChanged(mac) if mac:
            return "info", "peer_found", {"peer": mac.hex(":")}
        case link.ConditionChanged(condition, True):
            why = {"reason": entity.objection or "the peer rejects this port"}
            fields = why if condition is Condition.PEER_REJECTED else {}
            means = describe.active(condition, entity, port.interface.down_cause).text
            return "warning", "condition_raised", {"condition": label(condition), **fields, "meaning": means}
        case link.ConditionChanged(condition, False):
            return "info", "condition_cleared", {"condition": label(condition)}
        case link.EventLogged(entry):
            values = {} if entry.value is None else {"errors": entry.value, "threshold": entry.threshold}
            return "warning", "link_event", {"type": label(entry.type), "location": label(entry.location), **values}
        case link.PeerTooSlow(advice):
            return "warning", "peer_too_slow", {"remedy": advice}
        case link.MalformedFrame(reason):
            return "warning", "malformed_frame", {"reason": reason}
        case events.PortRemoved() if settings.enabled:
            return "info", "port_removed", {}
        case events.PortChanged(before) if before.name != port.interface.name and settings.enabled:
            return "info", "port_renamed", {"was": before.name}
        case events.PortAdded() | events.PortChanged() if getattr(event, "settings", None) != settings:
            if settings.enabled and (warning := loss_time_warning(settings.pdu_interval_ms, settings.lost_link_ms)):
                return "warning", "loss_time_too_short", {"reason": str(warning)}
    return None
