"""Runs each port's actions on the node. The daemon carries a hold out, and reports here what became of it."""

from functools import partial
from typing import Any

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.base.text import label, printable
from oamstack.config.store import Readers
from oamstack.link.conditions import Condition
from oamstack.link.events import ConditionChanged
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer
from oamstack.protection.actions import Actions, Hold
from oamstack.protection.bonds import DEAD, Member, Wish
from oamstack.protection.events import Held, HoldIgnored, HoldRefused, Released, WishChanged

LATCHED = "latched"  # by port name
_CONDITIONS = {label(condition): condition for condition in Condition}
_IGNORE_DORMANT = "openvswitch", "team"  # but for the members of an Open vSwitch bond
_NONE = Actions()


class Latch(msgspec.Struct, frozen=True):
    cause: str
    blocks: bool = False


def _read_latch(_name: str, row: Any) -> Latch:
    if (latch := msgspec.convert(row, Latch)).cause not in _CONDITIONS:
        raise ValueError(f"no condition is called {latch.cause[:40]!r}")
    return latch


READERS: Readers = {LATCHED: _read_latch}


class Protection:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._ports: dict[Port, tuple[Actions, Timer]] = {}
        self._recall = node.resume.of_ports("actions", Actions, lambda port: self._ports.get(port, (None,))[0])
        node.bus.on_port(events.PortAdded, self._added)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(ConditionChanged, lambda port, _event, now: self._update(port, now))
        node.bus.on_port(events.PortRemoved, self._removed)

    # Reading.

    def actions_of(self, port: Port) -> Actions:
        return self._ports[port][0] if port in self._ports else _NONE

    def holding(self) -> list[Port]:
        return [port for port, (actions, _) in self._ports.items() if actions.hold]

    def as_member(self, port: Port, *, usable: bool, out: bool) -> Member:
        entity, actions = port.entity, self.actions_of(port)
        dead = bool(entity.conditions & DEAD)
        if entity.loopback.stops_traffic:
            wish = Wish.DEAD if dead else Wish.LOOPING
        elif actions.hold:
            wish = Wish.DEAD if dead else Wish.DEGRADED if actions.causes else Wish.RECOVERING
        else:
            wish = Wish.NONE
        ends = sorted([entity.mac, entity.peer_interval.mac])
        return Member(wish, port.interface.up, usable, out, dead, b"".join(ends))

    # Writing.

    def release(self, change: Change, port: Port, *, force: bool) -> None:
        """Raises OamstackError if a cause of the hold still stands, unless forced."""
        if (causes := self.actions_of(port).causes) and not force:
            names = " and ".join(map(label, causes))
            raise OamstackError(f"{port.name} still has {names}, and would be held again; mend that, or give --force.")
        if port.name in self._node.saved.get(LATCHED, {}):
            change.save(LATCHED, port.name, None)

        def apply(now: float) -> None:
            if port in self._ports:
                self._ports[port][0].release(port.settings, now)
                self._update(port, now)
                self._node.bus.emit(port, WishChanged(), now)

        change.then(apply)

    def set_held(self, port: Port, held: bool, now: float) -> None:
        port.held, actions, bus = held, self.actions_of(port), self._node.bus
        if not held:
            bus.emit(port, Released(), now)
            bus.emit(port, events.Noted("released", "back in service"), now)
        elif hold := actions.hold:
            bus.emit(port, Held(hold, None if actions.latched else actions.quiet_time(port.settings)), now)
            fields = {"cause": label(hold.cause), "action": hold.action}
            bus.emit(port, events.Noted("held", "out of service: {action} for {cause}".format_map(fields), fields), now)
            master = self._node.ports.get(port.interface.master)
            if master and master.interface.kind in _IGNORE_DORMANT and not hold.blocks:
                bus.emit(port, HoldIgnored(master.name), now)

    def set_kept(self, port: Port, kept: bool, now: float) -> None:
        """Whether the port stays in its bond against its hold, to make up min_links."""
        self._set(port, Condition.LAST_MEMBER, kept, now)
        if kept:
            self._node.bus.emit(port, HoldRefused(), now)

    # Following the ports.

    def _added(self, port: Port, event: object, now: float) -> None:
        if isinstance(event, events.PortAdded) and (actions := self._recall(port)):
            self._ports[port] = actions, self._track(port)[1]
        elif latch := self._node.saved.get(LATCHED, {}).get(port.name):
            self._track(port)[0].hold = Hold(_CONDITIONS[latch.cause], latch.blocks)
            self._node.bus.emit(port, WishChanged(), now)
        self._update(port, now)

    def _changed(self, port: Port, before: events.PortChanged, now: float) -> None:
        if before.interface.name == port.interface.name:
            self._update(port, now)
        else:
            self._node.saved.put_soon(LATCHED, printable(before.interface.name), None, now)
            self._added(port, before, now)

    def _track(self, port: Port) -> tuple[Actions, Timer]:
        if port not in self._ports:
            self._ports[port] = Actions(), Timer(partial(self._update, port))
        return self._ports[port]

    def _update(self, port: Port, now: float) -> None:
        if port not in self._ports and port.entity.conditions <= {Condition.LINK_DOWN}:
            return
        node, (actions, timer) = self._node, self._track(port)
        before = actions.hold, bool(actions.causes)
        actions.update(port.entity.conditions, port.settings, now)
        node.timers.schedule(timer, actions.deadline)
        node.resume.touch(port)
        hold = actions.hold
        latch = Latch(label(hold.cause), hold.blocks) if hold and actions.latched else None
        node.saved.put_soon(LATCHED, port.name, latch, now)
        if (hold, bool(actions.causes)) != before:
            node.bus.emit(port, WishChanged(), now)
        if port.entity.critical != actions.critical:
            with node.operating(port, now) as entity:
                entity.critical = actions.critical
                entity.settle(now)
        self._set(port, Condition.HOLD_LATCHED, actions.latched, now)

    def _set(self, port: Port, condition: Condition, active: bool, now: float) -> None:
        if active != (condition in port.entity.tracker.external) and self._node.ports.has(port):
            with self._node.operating(port, now) as entity:
                entity.set_condition(condition, active, now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        if found := self._ports.pop(port, None):
            self._node.timers.cancel(found[1])
