"""Turns the node's events into entries, and keeps each port's record."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import msgspec

from oamstack.base.history_events import HistoryEvent
from oamstack.base.interface import unreported_carrier_losses
from oamstack.base.meanings import why_it_fell
from oamstack.base.settings import HostSettings
from oamstack.base.text import counted, label, printable
from oamstack.features.history.buffer import HOST, EntryBuffer
from oamstack.features.history.record import Record
from oamstack.link.discovery import OperStatus
from oamstack.link.events import LoopbackChanged, StatusChanged
from oamstack.link.loopback import Cause, LoopbackStatus
from oamstack.node import events
from oamstack.node.events import Noted
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

_PASSED_THROUGH = OperStatus.SEND_LOCAL_AND_REMOTE, OperStatus.SEND_LOCAL_AND_REMOTE_OK
_STUCK_AFTER = 3.0  # in one of those; a healthy peer answers within its interval, a second at most


class History:
    """Make it before the parts that emit Noted."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.buffer = EntryBuffer()
        self._records: dict[Port, Record] = {}
        self._passing: dict[Port, Timer] = {}
        self._loopbacks: dict[Port, LoopbackStatus] = {}
        self._config, self._host = node.settings.config, node.settings.host
        self._source = ""
        self._recall = node.resume.of_ports("record", Record, self._records.get)
        node.bus.on_port(Noted, self._note)
        node.bus.on_port(StatusChanged, self._status_changed)
        node.bus.on_port(LoopbackChanged, self._loopback_changed)
        node.bus.on_port(events.PortAdded, self._added)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(events.PortRemoved, self._removed)
        node.bus.on_host(events.HostChanged, self._host_changed)
        node.bus.on_host(events.Applying, self._applying)

    def record_of(self, port: Port) -> Record:
        """A blank one once the port has vanished."""
        return self._records.get(port) or Record(self._node.wall(port.added_at))

    def failures_of(self, port: Port) -> int:
        return self.record_of(port).failures + port.entity.tracker.failures

    def _note(self, port: Port | None, noted: Noted, now: float, source: str = "") -> None:
        detail, fields = noted.detail, dict(noted.fields)
        if port and noted.loss:
            self._node.bus.emit(port, loss := events.LossNoted([detail], fields), now)
            detail = "; ".join(loss.words)
        if source := self._source or source:
            detail, fields["source"] = f"{detail} (by {source})", source
        name = port.name if port else noted.port or HOST
        self.buffer.add(self._node.wall(now), name, {"event": label(noted.event), "detail": detail, **fields})

    # The link.

    def _status_changed(self, port: Port, event: StatusChanged, now: float) -> None:
        if not (record := self._records.get(port)):
            return
        self._stop_waiting(port)
        previous = record.status
        if why := record.enter(event.status, port.entity, self._node.wall(now)):
            self._note_status(port, previous, now, why)
        elif event.status in _PASSED_THROUGH:
            timer = self._passing[port] = Timer(partial(self._note_status, port, previous))
            self._node.timers.schedule(timer, now + _STUCK_AFTER)
        else:
            self._note_status(port, previous, now)

    def _stop_waiting(self, port: Port) -> None:
        if timer := self._passing.pop(port, None):
            self._node.timers.cancel(timer)

    def _note_status(
        self, port: Port, previous: OperStatus, now: float, why: Mapping[str, object] | None = None
    ) -> None:
        record = self._records[port]
        detail = label(record.status)
        fields: dict[str, object] = {"status": detail, "previous": label(previous)}
        if link_down := port.interface.down_cause:
            fields["link_down"] = link_down
        if why:
            detail += f": {why_it_fell(record.down_reason, record.down_code, link_down)}"
            fields |= why
        elif peer := port.entity.peer:
            fields["peer"], fields["peer_mode"] = peer.mac.hex(":"), label(peer.info.mode)
            detail += f" with {fields['peer']}"
        self._note(port, Noted(HistoryEvent.STATUS, detail, fields), now)

    def _note_brief_losses(self, port: Port, before: events.PortChanged, now: float) -> None:
        if not port.settings.enabled or not (count := unreported_carrier_losses(before.interface, port.interface)):
            return
        self.record_of(port).add_brief_losses(count, port.entity, self._node.wall(now))
        detail = f"carrier was lost {counted(count, 'time')}, too briefly for the kernel to report it"
        self._note(port, Noted(HistoryEvent.BRIEF_CARRIER_LOSS, detail, {"count": count}), now)

    def _loopback_changed(self, port: Port, event: LoopbackChanged, now: float) -> None:
        """The status is unknown in passing whenever the peer changes its own."""
        if event.status not in (LoopbackStatus.UNKNOWN, self._loopbacks.get(port, LoopbackStatus.NO_LOOPBACK)):
            self._loopbacks[port], status = event.status, label(event.status)
            detail = f"{status}: {event.reason}" if event.reason else status
            code = label(Cause(event.reason)) if event.reason else None
            fields = {"loopback_status": status, "reason": event.reason, "reason_code": code}
            self._note(port, Noted(HistoryEvent.LOOPBACK, detail, fields), now)

    # Ports.

    def _added(self, port: Port, _event: events.PortAdded, now: float) -> None:
        self._records[port] = self._recall(port) or Record(self._node.wall(now))
        if self._node.running and port.managed:
            self._note(
                port, Noted(HistoryEvent.PORT_ADDED, f"the interface appeared, with ifIndex {port.ifindex}"), now
            )

    def _removed(self, port: Port, _event: events.PortRemoved, now: float) -> None:
        self._stop_waiting(port)
        self._records.pop(port, None)
        self._loopbacks.pop(port, None)
        if port.managed:
            self._note(port, Noted(HistoryEvent.PORT_REMOVED, "the interface vanished"), now)

    # Settings. Outside a Change, only a reload or a new name alters them.

    def _applying(self, event: events.Applying, _now: float) -> None:
        self._source = event.source

    def _changed(self, port: Port, before: events.PortChanged, now: float) -> None:
        self._note_brief_losses(port, before, now)
        former = printable(before.interface.name)
        if former != port.name and (port.managed or before.settings.enabled):
            self._note(port, Noted(HistoryEvent.PORT_RENAMED, f"it was {former}", {"was": former}), now)
        if before.settings != port.settings:
            old, new = map(msgspec.structs.asdict, (before.settings, port.settings))
            self._note_settings(port, old, new, "reload" if former == port.name else "rename", now)

    def _host_changed(self, _event: events.HostChanged, now: float) -> None:
        config, host = self._node.settings.config, self._node.settings.host
        if config is not self._config:
            # These sections hold secrets, so only their names are told.
            edited = [name for name in ("snmp", "metrics") if getattr(config, name) != getattr(self._config, name)]
            detail = "the configuration was read again" + "".join(f"; [{name}] changed" for name in edited)
            self._note(None, Noted(HistoryEvent.RELOADED, detail), now)
        if host != self._host:
            self._note_settings(None, _by_key(self._host), _by_key(host), "reload", now)
        self._config, self._host = config, host

    def _note_settings(
        self, port: Port | None, old: Mapping[str, Any], new: Mapping[str, Any], source: str, now: float
    ) -> None:
        changes = {key: {"from": old[key], "to": value} for key, value in new.items() if value != old[key]}
        detail = ", ".join(f"{key} {_spelled(old[key])} -> {_spelled(new[key])}" for key in changes)
        self._note(port, Noted(HistoryEvent.SETTINGS, detail, {"changes": changes}), now, source)


def _by_key(host: HostSettings) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, keys in msgspec.to_builtins(host).items() for key, value in keys.items()}


def _spelled(value: object) -> str:
    return msgspec.json.encode(value).decode()
