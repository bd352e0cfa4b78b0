"""A node on a simulated clock, managed through its MIB declarations."""

import json
from dataclasses import dataclass, replace

import pytest

from oamstack.base.interface import Interface
from oamstack.base.text import label
from oamstack.config.model import Config
from oamstack.config.store import Store
from oamstack.features.alarms.arc.saved import READERS
from oamstack.features.alarms.part import AlarmReported
from oamstack.features.alarms.reporting import EntryReported
from oamstack.features.stack import Stack
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.northbound.snmp.mibs import alarm, arc, topn
from oamstack.northbound.snmp.objects import Context, Table
from oamstack.northbound.snmp.syntax import SetError, Tag
from oamstack.northbound.snmp.tree import Tree
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Flags

MODULES = alarm.MODULE, arc.MODULE, topn.MODULE
TREE = Tree(MODULES)
LEAVES = {
    leaf.name: leaf
    for module in MODULES
    for declared in module.objects
    for leaf in (declared.columns if isinstance(declared, Table) else [declared])
}
NALM, QI, TI, QICD = 1, 2, 3, 4
ACTIVE, NOT_IN_SERVICE, NOT_READY, GO, WAIT, DESTROY = range(1, 7)
VOLATILE, NON_VOLATILE, PERMANENT, READ_ONLY = 2, 3, 4, 5
ALL = 0, 0
ALARM_STATE = 1, 3, 6, 1, 2, 1, 118, 0, 2
THRESHOLD, NON_THRESHOLD = (1, 3, 6, 1, 2, 1, 158, 0, 1), (1, 3, 6, 1, 2, 1, 158, 0, 2)
EPOCH = 1_800_000_000


def row(ifindex=1, cause=0, notification=ALL):
    return 11, 1, 3, 6, 1, 2, 1, 2, 2, 1, 1, ifindex, cause, len(notification), *notification


@dataclass
class Counted:
    values: dict
    errored = ()

    def get(self, ifindex):
        return self.values.get(ifindex)


class Rig:
    """`counters[ifindex]` is sampled once a second and on request, unless it is empty."""

    def __init__(self, ports=1, saved=None, epoch=EPOCH):
        self.now, self.epoch = 100.0, epoch - 100
        self.node = Node(Config(), saved or {}, lambda *_: True, self.now, wall=lambda time: time + self.epoch)
        self.stack = Stack(self.node, self.now)
        self.counters, self._sent, self.times, self._wanted = {}, [], [], False
        self.node.bus.on_port(AlarmReported, self._alarm)
        self.node.bus.on_port(EntryReported, self._entry)
        self.node.bus.on_host(events.SampleWanted, lambda *_: setattr(self, "_wanted", True))
        for ifindex in range(1, ports + 1):
            self.add(ifindex)

    def _alarm(self, port, event, now):
        self._sent.append((port.ifindex, "raise" if event.active else "clear", event.alarm.name))
        self.times.append(now)

    def _entry(self, port, event, now):
        self._sent.append((port.ifindex, label(event.entry.location), label(event.entry.type)))
        self.times.append(now)

    def sent(self):
        """The notifications since the last call."""
        sent, self._sent = self._sent, []
        return sent

    def add(self, ifindex, name=None, enabled=True, **facts):
        interface = Interface(ifindex, name or f"eth{ifindex}", b"\2\0" + ifindex.to_bytes(4), **facts)
        self.node.update_interface(interface, self.now)
        if enabled:
            self.configure(ifindex, enabled=True, mode="passive", lldp="off", lost_link_ms=60_000)

    def configure(self, ifindex, **settings):
        change = Change(self.node)
        change.set_port(self.node.ports[ifindex], settings)
        change.apply(self.now)

    def link(self, ifindex=1, **facts):
        self.node.update_interface(replace(self.node.ports[ifindex].interface, **facts), self.now)

    def hear(self, flags=0, ifindex=1):
        pdu = oampdu.Oampdu(bytes.fromhex("02ffffffffff"), Flags(flags), oampdu.Information(()))
        self.node.receive(ifindex, oampdu.encode(pdu), self.now)

    def sample(self):
        self._wanted = False
        snapshot = Counted({ifindex: dict(values) for ifindex, values in self.counters.items()})
        snapshot.errored = [ifindex for ifindex, values in self.counters.items() if "rx_crc_errors" in values]
        list(self.node.counters.sample(snapshot, self.now, self.now))

    def advance(self, seconds):
        end = self.now + seconds
        while True:
            if self._wanted:
                self.sample()
            tick = int(self.now) + 1 if self.counters else end + 1
            if (upcoming := min(self.node.deadline, tick)) > end:
                self.now = end
                return
            self.now = max(self.now, upcoming)
            self._wanted = upcoming == tick
            self.node.handle_timer(self.now)

    def restarted(self, downtime=0, ports=0):
        """A new node with what this one had saved."""
        sections = json.loads(Store.encode(self.node.saved))["sections"]
        saved = {"arc": {key: READERS["arc"](key, value) for key, value in sections.get("arc", {}).items()}}
        return Rig(ports, saved, self.node.wall(self.now) + downtime)

    @property
    def context(self):
        return Context(self.stack, self.now, 0)

    def get(self, name, index=(0,)):
        return TREE.get(self.context, LEAVES[name].oid + index)[1]

    def walk(self, name, start=()):
        """The column's values by index."""
        column, found = LEAVES[name].oid, {}
        for oid, (_, value) in TREE.walk(self.context, column + start):
            if oid[: len(column)] != column:
                break
            found[oid[len(column) :]] = value
        return found

    def set_many(self, *bindings):
        """Each is a name, an index and a value."""
        change = Change(self.node)
        wire = [(LEAVES[name].oid + index, (Tag(LEAVES[name].syntax.tag), value)) for name, index, value in bindings]
        TREE.set(change, self.context, wire)
        change.apply(self.now)
        return change

    def set(self, index, **values):
        return self.set_many(*((name, index, value) for name, value in values.items()))

    def refused(self, index, **values):
        """The error status, and the object blamed."""
        with pytest.raises(SetError) as caught:
            self.set(index, **values)
        return label(caught.value.status), list(values)[caught.value.position - 1]

    def undo(self, applied):
        change = Change(self.node)
        change.revert(applied)
        change.apply(self.now)

    def silence(self, index=None, state=NALM, **values):
        return self.set(index or row(), arcRowStatus=GO, arcState=state, **values)

    def allow(self, index=None):
        return self.set(index or row(), arcRowStatus=DESTROY)

    def state(self, index=None):
        return self.get("arcState", index or row()), self.get("arcNalmTimeRemaining", index or row())
