"""Runs each port's actions on the node."""

from functools import partial

from oamstack.link.events import ConditionChanged, HoldChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.protection.actions import Actions

_NONE = Actions()


class Protection:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._ports: dict[Port, tuple[Actions, Timer]] = {}
        for kind in events.PortAdded, events.PortChanged, ConditionChanged:
            node.bus.on_port(kind, lambda port, _event, now: self._update(port, now))
        node.bus.on_port(events.PortRemoved, self._removed)

    def actions_of(self, port: Port) -> Actions:
        return self._ports[port][0] if port in self._ports else _NONE

    def master_ignoring_hold(self, port: Port) -> Port | None:
        """A bond watches only its members' carrier, and Open vSwitch forwards on a dormant port outside a bond."""
        master = self._node.ports.get(port.interface.master)
        return master if master and master.interface.kind in ("bond", "openvswitch") else None

    def _update(self, port: Port, now: float) -> None:
        node = self._node
        if port not in self._ports:
            if not port.entity.conditions:
                return
            self._ports[port] = Actions(), Timer(partial(self._update, port))
        actions, timer = self._ports[port]
        was_held = "hold" in actions
        actions.update(port.entity.conditions, port.settings, now)
        node.timers.schedule(timer, actions.deadline)
        if was_held != ("hold" in actions):
            node.bus.emit(port, HoldChanged(not was_held), now)
        if port.entity.critical != ("critical-event" in actions):
            with node.operating(port, now) as entity:
                entity.critical = not entity.critical
                entity.settle(now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        if found := self._ports.pop(port, None):
            self._node.timers.cancel(found[1])
