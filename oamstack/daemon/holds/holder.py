"""Makes the kernel follow the ports' holds, and takes a member that loops out of its bond.

Some of that outlives the process, so it is saved first, and the next start undoes it.
"""

import asyncio
import math
from collections.abc import Callable, Iterator

import structlog

from oamstack.base.errors import OamstackError
from oamstack.config.store import Readers, rows_of
from oamstack.daemon.holds import state
from oamstack.daemon.holds.state import IN_SERVICE, Leave, State, Step
from oamstack.daemon.tasks import CoalescedTask
from oamstack.link.conditions import Condition
from oamstack.link.events import ConditionChanged, LoopbackChanged
from oamstack.link.loopback import Cause
from oamstack.linux.hold import Filter, has_filter
from oamstack.linux.netlink import bond
from oamstack.linux.netlink.bond import Bond, Mode
from oamstack.linux.netlink.nftables import Tables
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.port import Port
from oamstack.protection import bonds
from oamstack.protection.events import WishChanged
from oamstack.stack.runtime import Runtime

log = structlog.get_logger()
READERS: Readers = {"held": rows_of(int), "left_bond": rows_of(Leave)}  # by port name; "held" has its ifindex
_PARTNER_TIME = 0.3  # for an LACP partner to act on a LACPDU
_LOST_FILTER = Filter("", lacp=True, withdrawn=True)  # the last daemon's: gone or not, the partner has heard it


class HoldApplier:
    def __init__(self, runtime: Runtime, tables: Tables, send: Callable[[int, bytes], bool]) -> None:
        self._runtime, self._node, self._protection = runtime, runtime.stack.node, runtime.stack.protection
        self._tables, self._send = tables, send
        self._states: dict[Port, State] = {}
        self._looping: set[Port] = set()
        self._returning: dict[Port, float] = {}  # its traffic stays on its relief until then
        self._bonds: set[int] = set()
        self._kept: set[Port] = set()
        self._turn = asyncio.Lock()
        self._stopping = False
        self._task = CoalescedTask(self._reconcile)

    async def start(self) -> None:
        """Call it once the ports are known."""
        node, bus = self._node, self._node.bus
        held, left = node.saved.get("held", {}), node.saved.get("left_bond", {})
        held_indexes, left_by_index = set(held.values()), {leave.ifindex: leave for leave in left.values()}
        for port in node.ports.values() if held or left or self._tables.installed else ():
            port.held = port.name in held or (port.interface.kept_dormant and port.ifindex in held_indexes)
            leave = left.get(port.name) or left_by_index.get(port.ifindex)
            filtered = leave or has_filter(self._tables, port.ifindex)
            if port.held or filtered:
                self._states[port] = State(port.held, leave, _LOST_FILTER if filtered else None)
        self._kept = {port for port in node.ports.values() if Condition.LAST_MEMBER in port.entity.conditions}
        bus.on_port(WishChanged, self._task.trigger)
        for kind in events.PortAdded, events.PortChanged, events.PortRemoved, ConditionChanged, LoopbackChanged:
            bus.on_port(kind, self._changed)
        bus.on_host(events.Sampled, lambda *_: self._task.trigger() if self._bonds else None)  # LACP sends no news
        await self._reconcile()

    async def follow_loop(self, port: Port) -> None:
        """Returns once a member that is to loop has left its bond, or its loop was refused."""
        if self._bond_of(port):
            self._looping.add(port)
            before = self._states.get(port, IN_SERVICE)
            await self._reconcile()
            if (now := self._states.get(port, IN_SERVICE)).filter and now.filter.withdrawn and not before.leave:
                await asyncio.sleep(_PARTNER_TIME)

    def _changed(self, port: Port, event: object, _now: float) -> None:
        if (
            port.held
            and isinstance(event, events.PortChanged)
            and event.interface.kept_dormant > port.interface.kept_dormant
        ):
            self._states[port] = self._states[port]._replace(dormant=False)  # another program let it go
        if port in self._states or port.interface.master in self._bonds:
            self._task.trigger()

    def _bond_of(self, port: Port) -> Port | None:
        master = self._node.ports.get(port.interface.master)
        return master if master and master.interface.kind == "bond" else None

    # What should be.

    async def _reconcile(self) -> None:
        async with self._turn:
            self._looping = {port for port in self._looping if port.entity.loopback.stops_traffic}
            masters = {master for port in self._concerned() if (master := self._bond_of(port))}
            names = {master.ifindex: master.interface.name for master in masters}
            self._bonds = set(names)
            groups = await asyncio.to_thread(lambda: [bond.read(*item) for item in names.items()]) if names else []
            await self._take([step for step in self._plan(list(filter(None, groups))) if step[1].needed])

    def _concerned(self) -> set[Port]:
        return {*self._states, *self._protection.holding(), *self._looping, *self._kept}

    def _plan(self, groups: list[Bond]) -> list[tuple[Port, Step]]:
        kept, self._kept = self._kept, set()
        steps = dict(step for group in groups for step in self._plan_bond(group))
        for port in self._concerned() - steps.keys():
            hold = self._protection.actions_of(port).hold if self._node.ports.has(port) and not self._stopping else None
            blocking = Filter(port.interface.name, blocks=True) if hold and hold.blocks else None
            steps[port] = self._step(port, State(bool(hold), None, blocking))
        for port in kept ^ self._kept:
            self._protection.set_kept(port, port in self._kept, self._runtime.now())
        return list(steps.items())

    def _plan_bond(self, group: Bond) -> Iterator[tuple[Port, Step]]:
        ports = [port for ifindex in group.members if (port := self._node.ports.get(ifindex))]
        members = {
            port: self._protection.as_member(port, usable=group.members[port.ifindex].usable, out=self._is_out(port))
            for port in ports
        }
        leaving, carriers = bonds.choose(members, max((port.settings.min_links for port in ports), default=0))
        carriers.sort(key=lambda port: (port.ifindex != group.primary, -(group.members[port.ifindex].prio or 0)))
        for number, port in enumerate(sorted(ports, key=lambda port: port not in leaving)):
            turn = 0 if group.mode.has_active_member else number  # spread the traffic of several that leave
            relief = carriers[turn % len(carriers)].ifindex if carriers else 0
            if port in leaving and not self._stopping:
                yield port, self._step(port, self._out(port, group, relief), group, relief)
                continue
            if members[port].wish and not self._stopping:
                self._refuse(port)
            yield port, self._step(port, self._back(port, relief), group)

    def _is_out(self, port: Port) -> bool:
        found = self._states.get(port, IN_SERVICE)
        return bool(found.leave or found.filter)

    def _out(self, port: Port, group: Bond, relief: int) -> State:
        hold, lacp = self._protection.actions_of(port).hold, group.mode is Mode.LACP
        blocks, relief = bool(hold and hold.blocks), 0 if group.mode is Mode.BROADCAST else relief
        needs_filter = blocks or group.mode is not Mode.ACTIVE_BACKUP
        leave = state.leave_of(port.ifindex, group, self._states.get(port, IN_SERVICE).leave)
        self._returning.pop(port, None)
        return State(
            bool(hold), leave, Filter(port.interface.name, relief, blocks, lacp, lacp) if needs_filter else None
        )

    def _back(self, port: Port, relief: int) -> State:
        """An LACP partner drops what arrives before it has taken the link back."""
        now, before = self._runtime.now(), self._states.get(port, IN_SERVICE).filter
        if before and before.withdrawn and before is not _LOST_FILTER:
            self._returning[port] = now + _PARTNER_TIME
            asyncio.get_running_loop().call_later(_PARTNER_TIME + 0.01, self._task.trigger)
        if now < self._returning.get(port, -math.inf) and relief not in (0, port.ifindex):
            return State(filter=Filter(port.interface.name, relief, lacp=True))
        self._returning.pop(port, None)
        return IN_SERVICE

    def _refuse(self, port: Port) -> None:
        if self._protection.actions_of(port).hold:
            self._kept.add(port)
        if port.entity.loopback.stops_traffic:
            with self._node.operating(port, now := self._runtime.now()) as entity:
                entity.loopback.handle(Cause.LAST_MEMBER, now)
                entity.settle(now)

    def _step(self, port: Port, wanted: State, group: Bond | None = None, relief: int = 0) -> Step:
        before = self._states.get(port, IN_SERVICE)
        return Step(port.ifindex, port.interface.name, port.entity.mac, before, wanted, group, relief)

    # Making it so.

    async def _take(self, steps: list[tuple[Port, Step]]) -> None:
        await self._save([*self._states.items(), *((port, step.after) for port, step in steps)])
        if not steps:
            return
        try:
            errors = await asyncio.to_thread(state.take_all, [step for _, step in steps], self._tables, self._send)
        except OSError as error:
            names = [port.name for port, _ in steps][:10]
            log.error("hold_failed", ports=names, reason=error.strerror, remedy="grant the daemon CAP_NET_ADMIN")
        else:
            for port, step in steps:
                self._taken(port, step, errors.get(port.ifindex))
            if any(
                step.before.leave != step.after.leave or step.before.filter != step.after.filter for _, step in steps
            ):
                self._task.trigger()  # one that has returned may relieve another
        await self._save(list(self._states.items()))

    def _taken(self, port: Port, step: Step, error: OSError | None) -> None:
        self._states[port] = step.after
        if step.after == IN_SERVICE:
            del self._states[port]
        if error:
            log.error("hold_failed", ports=[port.name], reason=error.strerror, remedy="see `oamstack doctor`")
        if port.held != step.after.dormant and self._node.ports.has(port):
            self._protection.set_held(port, step.after.dormant, self._runtime.now())

    async def _save(self, states: list[tuple[Port, State]]) -> None:
        wanted: dict[str, dict[str, object]] = {
            "held": {port.name: port.ifindex for port, found in states if found.dormant},
            "left_bond": {port.name: found.leave for port, found in states if found.leave},
        }

        def build(change: Change) -> None:
            for section, rows in wanted.items():
                saved = self._node.saved.get(section, {})
                for name in saved.keys() | rows.keys():
                    if saved.get(name) != rows.get(name):
                        change.save(section, name, rows.get(name))

        try:
            await self._runtime.commit(build)
        except OamstackError as error:  # the operator asked for the hold, and a full disk must not cancel it
            log.warning("hold_not_saved", reason=str(error))

    async def close(self, *, release: bool) -> None:
        await self._task.close()
        if not release:
            return
        self._stopping = True
        await self._reconcile()
        if self._returning:
            await asyncio.sleep(_PARTNER_TIME)
