"""Tells the plan what the node's ports want, and tells the node what became of them."""

from collections.abc import Callable

from oamstack.base.faults import DEAD, Condition
from oamstack.base.text import label
from oamstack.link import commands
from oamstack.link.events import ConditionChanged, DataPathWanted, LoopbackChanged
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.protection.actions import Actions, Hold
from oamstack.protection.apply import Failure, Outcome, Result
from oamstack.protection.events import ActionsChanged, Held, HoldFailed, HoldIgnored, HoldRefused, Released
from oamstack.protection.kernel import Marks
from oamstack.protection.means import reason
from oamstack.protection.min_links import HoldReason
from oamstack.protection.plan import is_changed
from oamstack.protection.wants import Want

_IGNORE_DORMANT = "openvswitch", "team"  # but for the members of an Open vSwitch bond


class Holds:
    """Its owner passes `wants` to `apply.apply`, and the outcome to `report`, whenever `on_change` is called."""

    def __init__(self, node: Node, actions_of: Callable[[Port], Actions]) -> None:
        self._node, self._actions_of = node, actions_of
        self.on_change: Callable[[], None] = lambda: None
        self._concerned: set[Port] = set()  # they want to leave, or something is still to be undone
        self._planned: set[int] = set()  # those, their bonds and the other members
        self._failures: dict[Port, str] = {}
        self._stopping = False
        node.bus.on_port(ActionsChanged, self._concern)
        for kind in events.PortAdded, events.PortChanged, events.PortRemoved:
            node.bus.on_port(kind, self._changed)
        for news in ConditionChanged, LoopbackChanged, DataPathWanted:
            node.bus.on_port(news, self._changed)

    def adopt(self, port: Port, marks: Marks) -> None:
        """Takes over a port that an earlier daemon has changed."""
        port.held = reason.HELD in marks
        self._concern(port)

    def stop(self) -> None:
        """From now on every port is wanted in service."""
        self._stopping = True

    def _concern(self, port: Port, *_: object) -> None:
        self._concerned.add(port)
        self.on_change()

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        if port.entity.loopback.stops_traffic or Condition.LAST_MEMBER in port.entity.conditions:
            self._concern(port)
        elif port.ifindex in self._planned or port.interface.master in self._planned:
            self.on_change()

    # What is wanted.

    def wants(self) -> dict[int, Want]:
        """For the ports that are concerned, and for those that may have to stand in for them."""
        ports = self._node.ports
        bonds = {bond.ifindex for port in self._concerned if (bond := self._bond_of(port))}
        siblings = [port for port in ports.values() if port.interface.master in bonds] if bonds else []
        # A port that has vanished comes first, since another may have its ifindex by now.
        wants = {port.ifindex: self._want(port) for port in sorted([*self._concerned, *siblings], key=ports.has)}
        self._planned = {*wants, *bonds}
        return wants

    def _bond_of(self, port: Port) -> Port | None:
        master = self._node.ports.get(port.interface.master)
        return master if master and master.interface.kind == "bond" else None

    def _want(self, port: Port) -> Want:
        entity, actions = port.entity, self._actions_of(port)
        dead, key = bool(entity.conditions & DEAD), b"".join(sorted([entity.mac, entity.peer_interval.mac]))
        want = Want(dead=dead, min_links=port.settings.min_links, source=entity.mac, key=key)
        if self._stopping or not self._node.ports.has(port):
            return want
        looping = entity.loopback.stops_traffic
        if not looping and not actions.hold:
            return want
        if dead:
            why = HoldReason.DEAD
        elif looping:
            why = HoldReason.LOOPING
        else:
            why = HoldReason.DEGRADED if actions.causes else HoldReason.RECOVERING
        return want._replace(reason=why, hold=actions.hold, latched=actions.latched, looping=looping)

    # What became of it.

    def report(self, outcome: Outcome, now: float) -> None:
        for port in [port for port in self._concerned if not self._node.ports.has(port)]:
            if port.ifindex in self._planned:
                self._concerned.discard(port)
                self._failures.pop(port, None)
        for ifindex, result in outcome.results.items():
            if reported := self._node.ports.get(ifindex):
                self._report(reported, result, now)

    def report_unread(self, error: OSError, now: float) -> None:
        """The kernel could not be read, so nothing is known to have changed."""
        for port in list(self._concerned):
            self._set_failure(port, Failure("read the port's state", error), now)

    def _report(self, port: Port, result: Result, now: float) -> None:
        role = result.role
        self._set_failure(port, result.failure, now)
        if role.hold and result.done and not port.held:
            self._held(port, role.hold, now)
        elif role.hold and not result.done:
            port.held = False
        elif port.held and not role.hold and result.done:
            self._released(port, now)
        self._set_last_member(port, role.refused and bool(role.want.hold), now)
        if role.refused and role.want.looping:
            with self._node.operating(port, now) as entity:
                commands.refuse_loopback(entity, now)
        if not (is_changed(role.link) or role.want.reason or self._want(port).reason):
            self._concerned.discard(port)

    def _held(self, port: Port, hold: Hold, now: float) -> None:
        port.held, actions, bus = True, self._actions_of(port), self._node.bus
        bus.emit(port, Held(hold, None if actions.latched else actions.quiet_time(port.settings)), now)
        fields = {"cause": label(hold.cause), "action": hold.action}
        bus.emit(port, events.Noted("held", "out of service: {action} for {cause}".format_map(fields), fields), now)
        master = self._node.ports.get(port.interface.master)
        if master and master.interface.kind in _IGNORE_DORMANT and not hold.blocks:
            bus.emit(port, HoldIgnored(master.name), now)

    def _released(self, port: Port, now: float) -> None:
        port.held = False
        self._node.bus.emit(port, Released(), now)
        self._node.bus.emit(port, events.Noted("released", "back in service"), now)

    def _set_last_member(self, port: Port, kept: bool, now: float) -> None:
        if kept != (Condition.LAST_MEMBER in port.entity.conditions):
            with self._node.operating(port, now) as entity:
                entity.set_condition(Condition.LAST_MEMBER, kept, now)
            if kept:
                self._node.bus.emit(port, HoldRefused(), now)

    def _set_failure(self, port: Port, failure: Failure | None, now: float) -> None:
        if not failure:
            self._failures.pop(port, None)
        elif (failed := HoldFailed.of(port.name, failure)).reason != self._failures.get(port):
            self._failures[port] = failed.reason
            self._node.bus.emit(port, failed, now)
