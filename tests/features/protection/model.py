"""The simulator's kernel, and a host on it with the daemon's own node and protection, on a simulated clock."""

import errno
import math
import os
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.daemon.storage.history_file import unpack
from oamstack.features.acceptance.load import Figures
from oamstack.features.protection.apply import UNREAD, apply
from oamstack.features.protection.kernel import Kernel, KernelState
from oamstack.features.protection.methods import detours
from oamstack.features.protection.methods.bond_options import LAST
from oamstack.features.protection.return_test import ReturnTestWanted
from oamstack.features.protection.routes import Routing
from oamstack.features.stack import Stack
from oamstack.lab.simulation.cables import Cables
from oamstack.lab.simulation.kernel import SimulatedKernel
from oamstack.link import commands
from oamstack.link.loopback import LoopbackStatus, Phase
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.resume import Snapshot, recorded
from tests.frames import pdu

CHANGES = [name for name in vars(Kernel) if name[0] != "_" and name != "read"]


class Killed(BaseException):
    """The daemon died before this step."""


def routing_of(routes, rules=()):
    """Within a metric, the first is preferred."""
    found = {}
    for route in sorted(routes, key=lambda route: route.metric):
        found.setdefault(route.prefix, []).append(route)
    return Routing(found, rules)


class ModelKernel(SimulatedKernel):
    """The simulator's kernel, with a bond and routes. `before_change(method)` is called ahead of each change, and may
    raise. `after_change()` follows it. `number` is in its ports' addresses."""

    def __init__(self, ifindexes, bond=None, number=0, cables=None):
        ports = (Interface(i, f"eth{i}", bytes([2, 0, 0, 0, number, i])) for i in ifindexes)
        super().__init__(ports, cables or Cables(), lambda: self.now)
        self.bond, self.now = bond, 0.0
        self.routes = []  # within a metric, the first is preferred
        self.withdrawn = set()  # the members that the LACP partner has been told not to use
        self.before_change, self.after_change = lambda method: None, lambda: None
        for method in CHANGES:
            setattr(self, method, partial(self._watched, method, getattr(self, method)))

    def _watched(self, method, change, *arguments):
        self.before_change(method)
        change(*arguments)
        self.after_change()

    def read(self, ifindexes, leaving_bridge=()):
        links = super().read(ifindexes).links
        bonds = [self.bond] if self.bond and links.keys() & self.bond.members.keys() else []
        moved = any(detours.MARK in link.marks for link in links.values()) or any(route.ours for route in self.routes)
        return KernelState(links, bonds, routing_of(self.routes if moved else ()))

    def interface(self, ifindex):
        in_bond = self.bond and ifindex in self.bond.members
        return replace(super().interface(ifindex), master=self.bond.ifindex if in_bond else 0)

    def exits(self, prefix):
        """The devices by which that prefix leaves. As in Linux, a dormant port is used like any other."""
        return {hop.ifindex for hop in routing_of(self.routes).routes[prefix][0].next_hops}

    def _member(self, ifindex, **fields):
        members = self.bond.members
        self.bond = self.bond._replace(members={**members, ifindex: members[ifindex]._replace(**fields)})

    def set_carrier(self, ifindex, carrier):
        super().set_carrier(ifindex, carrier)
        if self.bond and ifindex in self.bond.members:
            self._member(ifindex, usable=carrier)

    def lose_filters(self):
        for ifindex in self.links:
            self.change(ifindex, filter=None)

    @contextmanager
    def killing_after(self, steps):
        """The daemon dies after so many changes, or else at the end of the block. Its filters go with it."""
        left, usual = iter(range(steps)), self.before_change

        def die(method):
            if next(left, None) is None:
                raise Killed
            usual(method)

        self.before_change = die
        with suppress(Killed):
            yield
        self.before_change = usual
        self.lose_filters()

    def carries(self, ifindex):
        last = self.bond and ifindex in self.bond.members and self.bond.members[ifindex].prio == LAST
        return super().carries(ifindex) and not last

    def send_lacpdu(self, _bond, member, _source):
        found = self.links[member.ifindex].filter
        (self.withdrawn.add if found and found.withdrawn else self.withdrawn.discard)(member.ifindex)

    def add_route(self, route):
        if route in self.routes:
            raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
        self.routes.insert(0, route)

    def delete_route(self, route):
        self.routes.remove(route)

    def set_bond_prio(self, member, prio):
        self._member(member, prio=prio)

    def set_bond_primary(self, _bond, member):
        self.bond = self.bond._replace(primary=member)

    def set_bond_active(self, _bond, member):
        self.bond = self.bond._replace(active=member)


def refusing(*methods, code=errno.EMFILE):
    """For `before_change`."""

    def before_change(method):
        if method in methods:
            raise OSError(code, os.strerror(code))

    return before_change


def hear_peers(host):
    """Gives each port carrier and a sound peer, which shows that a fault from before a crash has gone."""
    for ifindex in host.kernel.links:
        host.kernel.set_carrier(ifindex, True)
        host.hear_of_links()
        host.node.receive(ifindex, pdu(), host.kernel.now)


class ModelHost:
    """One run of the daemon. `events` has (port, event) for all that its bus carried. `lost(load)` gives the number of
    a return test's frames that do not come back. With `loops` it carries out what a loopback wants of the kernel."""

    def __init__(
        self, kernel, keys, interfaces=None, saved=None, send=lambda *_: True, by_port=None, loops=False, **options
    ):
        self._applies_loops, self._heard = loops, None
        self.kernel, self.events = kernel, []
        own = (PortBlock((f"eth{ifindex}",), values) for ifindex, values in (by_port or {}).items())
        config = Config((PortBlock(("eth*",), {"lldp": "off", **keys}), *own))
        self.node = Node(config, saved or {}, send, kernel.now, **options)
        self.node.bus.on_any(self._record)
        self.stack = Stack(self.node, kernel.now)
        self.protection, self.lost, self._tests = self.stack.protection, lambda load: 0, []
        self.node.bus.on_port(ReturnTestWanted, lambda port, *_: self._tests.append(self._test(port)))
        self._apply_at = -math.inf
        self.protection.holds.on_change = lambda: setattr(self, "_apply_at", -math.inf)
        if bond := kernel.bond:
            self.node.update_interface(Interface(bond.ifindex, bond.name, bytes(6), kind="bond"), kernel.now)
        for interface in interfaces or map(self._interface, kernel.links):
            self.node.update_interface(interface, kernel.now)
        for link in kernel.links.values():
            if link.marks:
                self.protection.holds.adopt(self.node.ports[link.ifindex], link.marks, kernel.now)
        self.node.start(kernel.now)

    def _record(self, port, event, _now):
        if error := getattr(event, "error", None):
            raise error
        self.events.append((port, event))

    def _interface(self, ifindex):
        return self.kernel.interface(ifindex)

    def hear_of_links(self):
        self._heard = dict(self.kernel.links)
        for ifindex in self.kernel.links:
            self.node.update_interface(self._interface(ifindex), self.kernel.now)

    def set_condition(self, ifindex, condition, active):
        with self.node.operating(self.node.ports[ifindex], self.kernel.now) as entity:
            entity.set_condition(condition, active, self.kernel.now)

    def configure(self, ifindex, **keys):
        (change := Change(self.node)).set_port(self.node.ports[ifindex], keys)
        change.apply(self.kernel.now)

    def release(self, ifindex):
        self.protection.release(change := Change(self.node), self.node.ports[ifindex], force=True)
        change.apply(self.kernel.now)

    def snapshot(self):
        """What the daemon hands over."""
        records = map(self.node.resume.record, recorded(self.node.ports.values()))
        return Snapshot({record.ifindex: record for record in records}, exact=True)

    def history(self, *events):
        entries = map(unpack, self.stack.history.buffer.entries)
        return [entry for entry in entries if entry["event"] in events or not events]

    def _test(self, port):
        """A return test over the entity's real loopback. It yields whenever it waits."""
        tests, loopback, figures = self.protection.return_tests, port.entity.loopback, None
        load = tests.load_for(port)
        with self.node.operating(port, self.kernel.now) as entity:
            commands.start_loopback(entity, self.kernel.now)
        while loopback.phase is Phase.INITIATING:
            yield True
        if loopback.phase is Phase.TESTING:
            end = self.kernel.now + load.seconds
            while self.kernel.now < end:
                yield True
            figures = Figures(load, load.seconds, load.count, load.count - self.lost(load), 0, 0, 0, 0, 0, None)
            with self.node.operating(port, self.kernel.now) as entity:
                commands.stop_loopback(entity, self.kernel.now)
            while entity.loopback_status is not LoopbackStatus.NO_LOOPBACK:
                yield True
        tests.finish(port, figures, self.kernel.now)

    @property
    def deadline(self):
        return max(min(self.node.deadline, self._apply_at), self.kernel.now)

    def run(self):
        """Does all that is due, as the daemon's pump and its applier do."""
        holds, now = self.protection.holds, self.kernel.now
        self.node.handle_timer(now)
        self._tests = [test for test in self._tests if next(test, False)]
        while self._apply_at <= now:
            self._apply_at = math.inf
            try:
                holds.report(outcome := apply(holds.requests(), self.kernel, lambda: now), now)
            except OSError as error:
                holds.report_unread(error, now)
                outcome = UNREAD
            self._apply_at = min(self._apply_at, outcome.next_run(now))
        for port in self.node.ports.values() if self._applies_loops else ():
            if port.entity.loopback.applied != port.entity.loopback.wanted:
                with self.node.operating(port, now) as entity:
                    entity.data_path_applied(entity.loopback.wanted, now)

    def advance(self, seconds):
        end = self.kernel.now + seconds
        while True:
            self.run()
            if self._heard != self.kernel.links:
                self.hear_of_links()
            if self.deadline > end:
                break
            self.kernel.now = self.deadline
        self.kernel.now = end

    def held(self):
        return {port.ifindex for port in self.node.ports.values() if port.held}


class ModelNetwork:
    """Hosts and cables on one clock. A port loses carrier while its far end is set down, and frames for the ends in
    `cut`, each a host and an ifindex, are lost, also after that host's daemon has started again. So is any frame for
    which `drops` is true."""

    STEP = 0.05

    def __init__(self):
        self.hosts, self.cut, self.now = {}, set(), 0.0
        self.drops = lambda frame: False
        self._cables, self._starts = Cables(), {}

    def add(self, name, ifindexes, by_port, keys):
        kernel = ModelKernel(ifindexes, number=len(self.hosts), cables=self._cables)
        start = partial(ModelHost, kernel, keys, send=kernel.send, by_port=by_port, can_loop=True, loops=True)
        self._starts[kernel] = name, start
        return self._start(kernel)

    def _start(self, kernel, **options):
        name, start = self._starts[kernel]
        self.hosts[name] = start(**options)
        return self.hosts[name]

    def start_again(self, host, **options):
        host.kernel.now = self.now
        return self._start(host.kernel, **{"saved": host.node.saved, **options})

    def crash(self, host, seconds=7, **options):
        """Kills the daemon, and starts it again too late for its resume file."""
        del self.hosts[self._starts[host.kernel][0]]
        host.kernel.lose_filters()
        self.advance(seconds)
        return self.start_again(host, **options)

    def cable(self, *ends):
        self._cables.join(*((host.kernel, ifindex) for host, ifindex in ends))

    def advance(self, seconds):
        self.time_until(lambda: False, seconds)

    def time_until(self, condition, limit=60):
        """How long it took until the condition held, or None if it did not within the limit."""
        began = self.now
        while self.now < began + limit - 1e-6:
            self.now += self.STEP
            for (kernel, ifindex), (far_kernel, far_ifindex) in self._cables.far.items():
                kernel.set_carrier(ifindex, far_kernel.links[far_ifindex].admin_up)
            frames = list(self._cables.arrivals(self.now))
            for host in self.hosts.values():
                host.advance(self.now - host.kernel.now)
            for end, frame in frames:
                self._deliver(*end, frame)
            for host in self.hosts.values():
                host.run()
            if condition():
                return self.now - began
        return None

    def _deliver(self, kernel, ifindex, frame):
        host = self.hosts.get(self._starts[kernel][0])
        cut = any((end.kernel, port) == (kernel, ifindex) for end, port in self.cut)
        if host and not cut and not self.drops(frame):
            kernel.receive(ifindex, frame)
            while kernel.inbox:
                host.node.receive(*kernel.inbox.popleft(), self.now)
