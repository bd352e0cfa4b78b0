"""Builds the planner's input, and records its result on each port."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from oamstack.base import chips
from oamstack.base.faults import DEAD, Condition
from oamstack.base.history_events import HistoryEvent
from oamstack.features.protection import limits
from oamstack.features.protection.actions import Actions, can_hold
from oamstack.features.protection.apply import Failure, Outcome, PortOutcome
from oamstack.features.protection.events import (
    ActionsChanged,
    Held,
    HeldAgain,
    HoldFailed,
    HoldIgnored,
    HoldRefused,
    LeftOut,
    Released,
    held_entry,
)
from oamstack.features.protection.hold import Hold
from oamstack.features.protection.kernel import Marks
from oamstack.features.protection.loops import Loops
from oamstack.features.protection.methods import bridge, dormant, flower, reason
from oamstack.features.protection.min_links import HoldReason
from oamstack.features.protection.plan import is_changed
from oamstack.features.protection.requests import HoldFaults, HoldRequest
from oamstack.features.protection.routes import StillRouted
from oamstack.features.protection.stacked import master_of, routed_devices
from oamstack.link import commands
from oamstack.link.events import ConditionChanged, DataPathWanted, LoopbackChanged, StatusChanged
from oamstack.link.loopback import FORWARDING
from oamstack.node import events
from oamstack.node.node import Node
from oamstack.node.port import Port

_MASTERS = "bridge", "bond", "team"
_IGNORE_DORMANT = "openvswitch", "team"  # but for the members of an Open vSwitch bond


class HoldState(NamedTuple):
    """What the kernel was last seen to do with a port, besides `Port.held`. `routes` are those that still lead
    through it, and `failure` names a step that has failed."""

    blocked: bool = False
    out_for_loopback: bool = False
    routes: StillRouted = StillRouted()
    failure: HoldFailed | None = None

    @property
    def problem(self) -> str | None:
        return f"{self.failure.reason}; {self.failure.remedy}" if self.failure else None


_IN_SERVICE = HoldState()
Adopt = Callable[[Port, Hold, HoldFaults, float], None]  # takes up a marked hold


class Holds:
    """Its owner passes `requests` to `apply.apply`, and the outcome to `report`, whenever `on_change` is called."""

    def __init__(self, node: Node, actions_of: Callable[[Port], Actions], adopt: Adopt) -> None:
        self._node, self._actions_of, self._adopt = node, actions_of, adopt
        self.on_change: Callable[[], None] = lambda: None
        self.loops = Loops(node, self._track)
        self._tracked_ports: set[Port] = set()  # they want to leave, or something is still to be undone
        self._planned: set[int] = set()  # those, their bonds, and the other members of their bonds and groups
        self._groups: set[str] = set()
        self._no_carrier: set[Port] = set()  # of the ports that have a hold action
        self._masters: set[int] = set()  # the bridges and bonds of those, and of the ports that want to leave
        self._states: dict[Port, HoldState] = {}
        self._stopping = False
        node.bus.on_port(ActionsChanged, self._track)
        for kind in events.PortAdded, events.PortChanged, events.PortRemoved:
            node.bus.on_port(kind, self._link_changed)
            node.bus.on_port(kind, self._changed)
        for news in ConditionChanged, StatusChanged, LoopbackChanged, DataPathWanted:
            node.bus.on_port(news, self._changed)

    def state_of(self, port: Port) -> HoldState:
        return self._states.get(port, _IN_SERVICE)

    def adopt(self, port: Port, marks: Marks, now: float) -> None:
        """Takes over a port that an earlier daemon has changed."""
        port.held = reason.HELD in marks
        if marked := reason.marked_hold(marks):
            self._adopt(port, *marked, now)
        if peer := reason.looped_peer(marks):
            self.loops.recall(port, peer, now)
        self._track(port)

    def stop(self) -> None:
        """From now on every port is wanted in service, unless its peer may still loop."""
        self._stopping = True

    def _track(self, port: Port, *_: object) -> None:
        self._tracked_ports.add(port)
        self.on_change()

    def _link_changed(self, port: Port, _event: object, _now: float) -> None:
        """Routes leave a port without carrier, and a bridge or a bond whose last working port goes. They return only
        once that master has carrier too, which STP and LACP give it later."""
        link, ports = port.interface, self._node.ports
        concerned = bool({link.ifindex, link.master, link.lower} & self._masters)
        members = (
            [each for each in ports.values() if master_of(each.interface) == link.ifindex]
            if link.kind in _MASTERS
            else ()
        )
        for each in port, *members:
            concerned |= each in self._no_carrier
            self._no_carrier.discard(each)
            if self._lacks_carrier(each) and ports.has(each) and can_hold(each.settings):
                self._no_carrier.add(each)
                concerned = True
        if concerned:
            self.on_change()

    def _lacks_carrier(self, port: Port) -> bool:
        links = port, self._node.ports.get(master_of(port.interface))
        return any(each and each.interface.admin_up and not each.interface.carrier for each in links)

    def _changed(self, port: Port, _event: object, _now: float) -> None:
        waiting = Condition.LAST_MEMBER in port.entity.conditions or (
            port.interface.chip and self._actions_of(port).hold
        )
        if port.entity.loopback.stops_traffic or waiting:
            self._track(port)
        elif {
            port.ifindex,
            port.interface.master,
            port.interface.lower,
        } & self._planned or port.settings.group in self._groups:
            self.on_change()

    # What is wanted.

    def requests(self) -> dict[int, HoldRequest]:
        """The requests of the tracked ports, and of those that may have to stand in for them."""
        ports = self._node.ports
        no_carrier = set() if self._stopping else self._no_carrier
        leaving = {port for port in self._tracked_ports if self._request(port).reason} | no_carrier
        routed = self.routed_devices({port.ifindex for port in leaving})
        self._tracked_ports |= {port for port in no_carrier if port.ifindex in routed}
        self._masters = {master_of(port.interface) for port in leaving} - {0}

        bonds = {bond.ifindex for port in self._tracked_ports if (bond := self._bond_of(port))}
        groups = self._groups = {port.settings.group for port in self._tracked_ports} - {""}
        others = ports.values() if bonds or groups else ()
        siblings = [port for port in others if port.interface.master in bonds or port.settings.group in groups]
        # A port that has vanished comes first, since another may have its ifindex by now.
        requests = {
            port.ifindex: self._request(port)._replace(
                routed=routed.get(port.ifindex, ()), no_carrier=port in no_carrier
            )
            for port in sorted([*self._tracked_ports, *siblings], key=ports.has)
        }
        self._planned = {*requests, *bonds}.union(*routed.values())
        return requests

    def routed_devices(self, leaving: Collection[int]) -> dict[int, tuple[int, ...]]:
        """For each of those ports, the devices whose routes have no other way out."""
        return routed_devices((port.interface for port in self._node.ports.values()), leaving) if leaving else {}

    def _bond_of(self, port: Port) -> Port | None:
        master = self._node.ports.get(port.interface.master)
        return master if master and master.interface.kind == "bond" else None

    def _request(self, port: Port) -> HoldRequest:
        entity, settings, actions = port.entity, port.settings, self._actions_of(port)
        dead, key = bool(entity.conditions & DEAD), b"".join(sorted([entity.mac, entity.peer_interval.mac]))
        request = HoldRequest(dead=dead, group=settings.group, min_links=settings.min_links, source=entity.mac, key=key)
        hold, began = None if self._stopping else limits.possible(actions.hold, port.interface), entity.loopback.began
        # Our own loop rules end with the process; a peer that has not left its loop does not.
        looping = (
            bool(began and entity.loopback.wanted != FORWARDING) if self._stopping else entity.loopback.stops_traffic
        )
        looping = looping or self.loops.may_remain(port)
        if not (looping or hold) or not self._node.ports.has(port):
            return request
        if hold and actions.follower.hold:
            why = HoldReason.UPLINKS_LOST
        elif dead:
            why = HoldReason.DEAD
        elif looping:
            why = HoldReason.LOOPING
        else:
            why = HoldReason.DEGRADED if actions.causes else HoldReason.RECOVERING
        request = request._replace(
            flower=chips.needs_flower(port.interface), offloaded=chips.is_offloaded_member(port.interface)
        )
        return request._replace(
            reason=why,
            hold=hold,
            faults=_faults(actions, entity.tracker.has_peered),
            looping=looping,
            looped_peer=began if looping else None,
        )

    # What became of it.

    def report(self, outcome: Outcome, now: float) -> None:
        for port in [port for port in self._tracked_ports if not self._node.ports.has(port)]:
            if port.ifindex in self._planned:
                self._tracked_ports.discard(port)
                self._states.pop(port, None)
        for ifindex, result in outcome.results.items():
            if reported := self._node.ports.get(ifindex):
                self._report(reported, result, now)

    def report_unread(self, error: OSError, now: float) -> None:
        """The kernel could not be read, so nothing is known to have changed."""
        for port in list(self._tracked_ports):
            self._set_state(port, self.state_of(port), Failure("read the port's state", error), now)

    def _report(self, port: Port, result: PortOutcome, now: float) -> None:
        decision = result.decision
        looping = decision.out and decision.request.looping and not bridge.is_bridged(decision.link)
        state = HoldState(flower.is_blocked(decision), looping, result.routes)
        if self._stopping and state.out_for_loopback:
            self._node.bus.emit(port, LeftOut(), now)
        self._set_state(port, state, result.failure, now)
        if decision.hold and result.done and not port.held:
            self._held(port, replace(decision.hold, blocks=state.blocked), now)
        elif decision.hold and result.done and dormant.steps in result.changed_by:
            self._node.bus.emit(port, HeldAgain(), now)
        elif decision.hold and not result.done:
            port.held = False
        elif port.held and not decision.hold and result.done:
            self._released(port, now)
        self._set_last_member(port, decision.refused and bool(decision.request.hold), now)
        if decision.refused and decision.request.looping:
            with self._node.operating(port, now) as entity:
                commands.refuse_loopback(entity, now)
        elif decision.request.looping and bridge.is_bridged(
            decision.link
        ):  # the chip would go on forwarding into the loop
            with self._node.operating(port, now) as entity:
                entity.data_path_applied(entity.loopback.applied, now, failed=True)
        if not (is_changed(decision.link) or decision.request.reason or self._request(port).reason):
            self._tracked_ports.discard(port)

    def _held(self, port: Port, hold: Hold, now: float) -> None:
        port.held, actions, bus = True, self._actions_of(port), self._node.bus
        bus.emit(
            port, Held(hold, None if actions.is_latched(port.settings) else actions.quiet_time(port.settings)), now
        )
        bus.emit(port, held_entry(hold), now)
        master = self._node.ports.get(port.interface.master)
        if master and master.interface.kind in _IGNORE_DORMANT and not hold.blocks:
            bus.emit(port, HoldIgnored(master.name), now)

    def _released(self, port: Port, now: float) -> None:
        port.held = False
        self._node.bus.emit(port, Released(), now)
        self._node.bus.emit(port, events.Noted(HistoryEvent.RELEASED, "back in service"), now)

    def _set_last_member(self, port: Port, kept: bool, now: float) -> None:
        if kept != (Condition.LAST_MEMBER in port.entity.conditions):
            with self._node.operating(port, now) as entity:
                entity.set_condition(Condition.LAST_MEMBER, kept, now)
            if kept:
                self._node.bus.emit(port, HoldRefused(), now)

    def _set_state(self, port: Port, state: HoldState, failure: Failure | None, now: float) -> None:
        failed = HoldFailed.of(port.name, failure) if failure else None
        if failed and failed != self.state_of(port).failure:
            self._node.bus.emit(port, failed, now)
            fields = {"error": failed.errno_name}
            self._node.bus.emit(port, events.Noted(HistoryEvent.HOLD_FAILED, failed.reason, fields), now)
        self._states[port] = state._replace(failure=failed)
        if self._states[port] == _IN_SERVICE:
            del self._states[port]


def _faults(actions: Actions, peered: bool) -> HoldFaults | None:
    """The uplinks count as lost until their quiet time is over."""
    following = actions.follower.hold
    if not (first := actions.own.hold or following):
        return None
    return HoldFaults(first.cause, (following.cause, *actions.own.causes) if following else actions.own.causes, peered)
