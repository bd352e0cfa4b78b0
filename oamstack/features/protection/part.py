"""Runs each port's actions on the node, and takes over those of an earlier daemon."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.base.faults import CONDITIONS, Condition
from oamstack.base.settings import PortSettings
from oamstack.base.text import label, printable
from oamstack.config.store import Readers
from oamstack.features.protection import deadlock, earlier_actions, return_test
from oamstack.features.protection.actions import Actions, calling_for_hold
from oamstack.features.protection.deadlock import DeadlockBreaker
from oamstack.features.protection.earlier_actions import EarlierActions
from oamstack.features.protection.events import ActionsChanged, held_entry
from oamstack.features.protection.followers import Followers
from oamstack.features.protection.hold import Hold, HoldPhase
from oamstack.features.protection.holds import Holds
from oamstack.features.protection.limits import LimitWatcher
from oamstack.features.protection.requests import HoldFaults
from oamstack.features.protection.return_test import ReturnTestResult, ReturnTests
from oamstack.link import commands
from oamstack.link.events import ConditionChanged
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

LATCHED = "latched"  # by port name
_NONE = Actions()


class Latch(msgspec.Struct, frozen=True):
    cause: str
    blocks: bool = False
    down: bool = False


def _read_latch(_name: str, row: Any) -> Latch:
    if (latch := msgspec.convert(row, Latch)).cause not in CONDITIONS:
        raise ValueError(f"no condition is called {latch.cause[:40]!r}")
    return latch


READERS: Readers = {LATCHED: _read_latch, **deadlock.READERS, **return_test.READERS}


def _latch(actions: Actions, settings: PortSettings) -> Latch | None:
    """The state file's row for a hold that must outlast a stop."""
    following = actions.follower.hold
    if not (first := actions.own.hold or following) or not actions.is_latched(settings):
        return None
    return Latch(label(first.cause), first.blocks, bool(following and following.down))


def _presumed_until(fault: Condition, settings: PortSettings, now: float) -> float:
    shows_within = fault.fault.shows_within
    return now + shows_within(settings) if shows_within else math.inf


class Protection:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._ports: dict[Port, tuple[Actions, Timer]] = {}
        self._recall = node.resume.of_ports("hold", Actions, lambda port: self._ports.get(port, (None,))[0])
        self._recall_earlier = node.resume.of_ports(earlier_actions.SECTION, EarlierActions, lambda _port: None)
        node.bus.on_port(events.PortAdded, self._added)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(ConditionChanged, lambda port, _event, now: self._update(port, now))
        node.bus.on_port(events.PortRemoved, self._removed)
        node.bus.on_port(events.LldpReceived, self._neighbor_heard)
        self.followers = Followers(node)
        self.return_tests = ReturnTests(node, self.awaits_test, self._tested)
        self.holds = Holds(node, self.actions_of, self._adopt)
        DeadlockBreaker(node, self.followers, self._set_probing)
        LimitWatcher(node)

    def actions_of(self, port: Port) -> Actions:
        return self._ports[port][0] if port in self._ports else _NONE

    def hold_of(self, port: Port) -> Hold | None:
        """The hold that the port's actions want. Once it is held, that blocks only if the kernel does."""
        hold = self.actions_of(port).hold
        return replace(hold, blocks=self.holds.state_of(port).blocked) if hold and port.held else hold

    def awaits_test(self, port: Port) -> bool:
        return self.actions_of(port).own.phase is HoldPhase.TESTING

    def release(self, change: Change, port: Port, *, force: bool) -> None:
        """Ends the port's hold when the change is applied. That adds no row to it, so it need not wait for the disk.
        Raises OamstackError if a cause of the hold still stands, unless forced."""
        loops = self.holds.loops
        if (causes := self.actions_of(port).causes) and not force:
            names = " and ".join(map(label, causes))
            raise OamstackError(f"{port.name} still has {names}, and would be held again; mend that, or give --force.")
        if loops.may_remain(port) and not force:
            raise OamstackError(f"The peer on {port.name} may still be looping; end that there, or give --force.")

        def apply(now: float) -> None:
            if port in loops.unanswered_probes:
                loops.forget(port, now)
            if self.actions_of(port).own.hold:
                self.return_tests.released(port, now)
            if port in self._ports:
                self._ports[port][0].release(port.settings, now)
                self._update(port, now, changed=True)

        change.then(apply)

    def _tested(self, port: Port, result: ReturnTestResult, now: float) -> None:
        """A fault or a release may have come during the test, and then its result changes nothing."""
        self._node.bus.emit(port, result, now)
        self._node.bus.emit(port, result.noted(), now)
        self._track(port)[0].end_test(result.trigger, port.settings, now)
        self._update(port, now, changed=True)

    def _set_probing(self, port: Port, probing: bool, now: float) -> None:
        if (actions := self.actions_of(port)).probing_uplinks != probing and port in self._ports:
            actions.probing_uplinks = probing
            self._update(port, now, changed=True)

    # What an earlier daemon left.

    def _remembered(self, port: Port) -> Actions | None:
        earlier = self._recall_earlier(port)
        return earlier.converted(port.settings) if earlier else self._recall(port)

    def _adopt(self, port: Port, hold: Hold, marked: HoldFaults, now: float) -> None:
        """Takes up a hold that only its marks remember. Its faults are presumed to stand until they are seen to be
        gone, since a new daemon cannot tell a peer that is lost from one that it never had."""
        if (past := self._remembered(port)) and (past.hold or self._node.resume.exact):
            return
        settings, actions = port.settings, self._track(port)[0]
        if port.held:
            self._node.bus.emit(port, held_entry(hold, found=True), now)
        faults = calling_for_hold(marked.standing, settings)
        if calling_for_hold([hold.cause], settings) or faults:
            actions.restore(hold, settings, now)
        of_link: list[Condition] = [fault for fault in faults if fault is not Condition.UPLINKS_LOST]
        with self._node.operating(port, now) as entity:
            presumed = {fault: _presumed_until(fault, settings, now) for fault in of_link}
            commands.presume_faults(entity, presumed, now, had_peer=marked.peered)
        if Condition.UPLINKS_LOST in faults:
            self.followers.adopt(port, now)
        self._update(port, now, changed=True)

    def _neighbor_heard(self, port: Port, _event: events.LldpReceived, now: float) -> None:
        """Topology judges this frame, and raises `unexpectedNeighbor` itself if the cable is still wrong."""
        if port.entity.tracker.presumed.get(Condition.UNEXPECTED_NEIGHBOR, now) > now + 1:
            with self._node.operating(port, now) as entity:
                commands.presume_faults(entity, {Condition.UNEXPECTED_NEIGHBOR: now + 1}, now)

    # Following the ports.

    def _added(self, port: Port, event: object, now: float) -> None:
        if isinstance(event, events.PortAdded) and (actions := self._remembered(port)):
            self._ports[port] = actions, self._track(port)[1]
        elif latch := self._node.saved.get(LATCHED, {}).get(port.name):
            self._track(port)[0].restore(Hold(CONDITIONS[latch.cause], latch.blocks, latch.down), port.settings, now)
        self._update(port, now, changed=bool(self.actions_of(port).hold))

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

    def _update(self, port: Port, now: float, *, changed: bool = False) -> None:
        """Lets the port's actions follow its conditions. `changed` says that the caller has changed them."""
        if port not in self._ports and port.entity.conditions <= {Condition.LINK_DOWN}:
            return
        node, (actions, timer) = self._node, self._track(port)
        before = actions.own.hold, actions.follower.hold, actions.causes
        changed_entity = actions.follow(port.entity, now)
        node.timers.schedule(timer, actions.deadline)
        node.resume.touch(port)
        node.saved.put_soon(LATCHED, port.name, _latch(actions, port.settings), now)
        if changed or (actions.own.hold, actions.follower.hold, actions.causes) != before:
            node.bus.emit(port, ActionsChanged(), now)
        if self.awaits_test(port):
            self.return_tests.begin(port, now)
        if changed_entity:
            node.flush(port, now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        if found := self._ports.pop(port, None):
            self._node.timers.cancel(found[1])
