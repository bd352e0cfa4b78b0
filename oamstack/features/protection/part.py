"""Runs each port's actions on the node, and keeps latched holds in the state file."""

from dataclasses import replace
from functools import partial
from typing import Any

import msgspec

from oamstack.base.errors import OamstackError
from oamstack.base.faults import Condition
from oamstack.base.text import label, printable
from oamstack.config.store import Readers
from oamstack.features.protection import deadlock
from oamstack.features.protection.actions import Actions, Hold
from oamstack.features.protection.deadlock import DeadlockBreaker
from oamstack.features.protection.events import ActionsChanged, ReturnTestWanted
from oamstack.features.protection.followers import Followers
from oamstack.features.protection.holds import Holds
from oamstack.features.protection.limits import LimitWatcher
from oamstack.features.protection.return_test import ReturnTestResult
from oamstack.link.events import ConditionChanged
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

LATCHED = "latched"  # by port name
_CONDITIONS = {label(condition): condition for condition in Condition}
_NONE = Actions()


class Latch(msgspec.Struct, frozen=True):
    cause: str
    blocks: bool = False
    down: bool = False


def _read_latch(_name: str, row: Any) -> Latch:
    if (latch := msgspec.convert(row, Latch)).cause not in _CONDITIONS:
        raise ValueError(f"no condition is called {latch.cause[:40]!r}")
    return latch


READERS: Readers = {LATCHED: _read_latch, **deadlock.READERS}


class Protection:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._ports: dict[Port, tuple[Actions, Timer]] = {}
        self._recall = node.resume.of_ports("actions", Actions, lambda port: self._ports.get(port, (None,))[0])
        node.bus.on_port(events.PortAdded, self._added)
        node.bus.on_port(events.PortChanged, self._changed)
        node.bus.on_port(ConditionChanged, lambda port, _event, now: self._update(port, now))
        node.bus.on_port(events.PortRemoved, self._removed)
        self.followers = Followers(node)
        self.holds = Holds(node, self.actions_of, self._adopt)
        DeadlockBreaker(node, self.followers, self._set_trying)
        LimitWatcher(node)

    def actions_of(self, port: Port) -> Actions:
        return self._ports[port][0] if port in self._ports else _NONE

    def hold_of(self, port: Port) -> Hold | None:
        """The hold that the port's actions want. Once it is held, that blocks only if the kernel does."""
        hold = self.actions_of(port).wanted
        return replace(hold, blocks=self.holds.state_of(port).blocked) if hold and port.held else hold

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
            if port in self._ports:
                self._ports[port][0].release(port.settings, now)
                self._update(port, now)
                self._node.bus.emit(port, ActionsChanged(), now)

        change.then(apply)

    def finish_test(self, port: Port, result: ReturnTestResult, now: float) -> None:
        """Takes the result of the test that ReturnTestWanted asked for. The hold may have changed meanwhile."""
        if not self._node.ports.has(port):
            return
        self._node.bus.emit(port, result, now)
        self._node.bus.emit(port, result.noted(), now)
        if not (actions := self.actions_of(port)).testing:
            return
        if result.verdict in ("passed", "untested"):
            actions.end_hold(now)
        else:
            actions.wait_again(port.settings, now, longer=result.verdict == "failed")
        self._update(port, now)
        self._node.bus.emit(port, ActionsChanged(), now)

    def _adopt(self, port: Port, hold: Hold, latched: bool, now: float) -> None:
        """Takes up a hold that the kernel remembers, if it must go on: no fault on the link would bring it back."""
        if self.actions_of(port).hold:
            return
        if latched and port.settings.hold_recovery == "manual":
            actions = self._track(port)[0]
            actions.hold, actions.down = Hold(hold.cause, hold.blocks), hold.down
            self._update(port, now)
        elif hold.cause is Condition.UPLINKS_LOST:
            self.followers.adopt(port, now)

    def _set_trying(self, port: Port, trying: bool, now: float) -> None:
        if (actions := self.actions_of(port)).trying != trying and port in self._ports:
            actions.trying = trying
            self._update(port, now)
            self._node.bus.emit(port, ActionsChanged(), now)

    # Following the ports.

    def _added(self, port: Port, event: object, now: float) -> None:
        if isinstance(event, events.PortAdded) and (actions := self._recall(port)):
            self._ports[port] = actions, self._track(port)[1]
        elif latch := self._node.saved.get(LATCHED, {}).get(port.name):
            actions = self._track(port)[0]
            actions.hold, actions.down = Hold(_CONDITIONS[latch.cause], latch.blocks), latch.down
        self._update(port, now)
        if self.actions_of(port).hold:
            self._node.bus.emit(port, ActionsChanged(), now)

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
        before = actions.wanted, actions.latched, bool(actions.causes)
        changed_entity = actions.follow(port.entity, now)
        node.timers.schedule(timer, actions.deadline)
        node.resume.touch(port)
        hold = actions.hold
        latch = Latch(label(hold.cause), hold.blocks, actions.down) if hold and actions.latched else None
        node.saved.put_soon(LATCHED, port.name, latch, now)
        if (actions.wanted, actions.latched, bool(actions.causes)) != before:
            node.bus.emit(port, ActionsChanged(), now)
        if actions.testing:
            node.bus.emit(port, ReturnTestWanted(), now)
        if changed_entity:
            node.flush(port, now)

    def _removed(self, port: Port, _event: events.PortRemoved, _now: float) -> None:
        if found := self._ports.pop(port, None):
            self._node.timers.cancel(found[1])
