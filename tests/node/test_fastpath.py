"""With the fast path and without it, a port sends, counts and reports the same, at the same times."""

import dataclasses
import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oamstack.base.errors import OamstackError
from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.link import commands
from oamstack.link.events import MalformedFrame
from oamstack.node.change import Change
from oamstack.node.fastpath import FastPath
from oamstack.node.gasp import Gasp
from oamstack.node.node import Node
from oamstack.wire.oampdu import EventNotification, Flags, OrganizationSpecific, VariableRequest
from oamstack.wire.tlvs import EventType, ThresholdEvent
from oamstack.wire.variables import Descriptor
from tests.budget import examples
from tests.frames import pdu

PORTS = {n: Interface(n, f"eth{n}", bytes([2, 0, 0, 0, 0, n])) for n in (1, 2)}
FRAMES = [
    *(pdu(flags=flags) for flags in (0x50, 0x08, 0x54, 0x52)),
    pdu(source=bytes([2, 0, 0, 0, 7, 7])),
    pdu(source=PORTS[1].mac),
    pdu()[:16],
    pdu(VariableRequest((Descriptor(7, 251), Descriptor(7, 252)))),
    pdu(EventNotification(1, (ThresholdEvent(EventType.ERRORED_FRAME_EVENT, 0, 10, 1, 5, 5, 1),))),
]
KEYS = {"pdu_interval_ms": [100, 370, 1000], "lost_link_ms": [300, 5000], "enabled": [False, True], "mode": ["passive"]}


class Never(FastPath):
    def adopt(self, entity, now):
        return False


class Run:
    """Time goes in slots, and each step comes after the timers of its slot."""

    def __init__(self, fastpath):
        self.slot, self.seen = 0, []
        node = self.node = Node(Config((PortBlock(("eth*",), {}),)), {}, self._send, 0)
        node.fastpath = node.fastpath if fastpath else Never(None)
        node.bus.on_any(lambda port, event, now: self.seen.append(((port and port.ifindex) or 0, now, repr(event))))
        self.gasp = Gasp(node)
        for interface in PORTS.values():
            node.update_interface(interface, 0)

    @property
    def now(self):
        return self.slot / 200

    def _send(self, ifindex, frame):
        self.seen.append((ifindex, self.now, frame))
        return True

    def wait(self, slots):
        end = self.slot + slots
        while self.node.deadline <= end / 200:
            self.slot = max(round(self.node.deadline * 200), self.slot)
            self.node.handle_timer(self.now)
        self.slot = end

    def hear(self, port, frame, count, slots):
        for _ in range(count):
            self.node.receive(port, frame, self.now)
            self.wait(slots)

    def set(self, port, keys):
        (change := Change(self.node)).set_port(self.node.ports[port], keys)
        change.apply(self.now)

    def carrier(self, port, up):
        self.node.update_interface(dataclasses.replace(PORTS[port], carrier=up), self.now)

    def signal(self, port, raised):
        with self.node.operating(self.node.ports[port], self.now) as entity:
            commands.signal(entity, Flags.CRITICAL_EVENT, raised, self.now)

    def burst(self, port):
        with self.node.operating(self.node.ports[port], self.now) as entity:
            try:
                for _ in range(12):
                    commands.send(entity, OrganizationSpecific(b"abc", b""))
            except OamstackError:
                return

    def die(self):
        self.gasp.send(self.now)

    def outcome(self):
        states = [
            (dataclasses.astuple(port.entity.stats), port.entity.peer_interval.interval)
            for port in self.node.ports.values()
        ]
        return [[item for item in self.seen if item[0] == ifindex] for ifindex in (0, *PORTS)], states


ports = st.sampled_from(sorted(PORTS))
steps = st.one_of(
    st.tuples(st.just("wait"), st.sampled_from([1, 19, 61, 250, 1100])),
    st.tuples(st.just("hear"), ports, st.just(FRAMES[0]), st.integers(3, 12), st.sampled_from([20, 59, 200])),
    st.tuples(st.just("hear"), ports, st.sampled_from(FRAMES), st.integers(1, 4), st.sampled_from([1, 20, 200])),
    st.tuples(st.just("set"), ports, st.sampled_from([{key: v} for key, values in KEYS.items() for v in values])),
    st.tuples(st.sampled_from(["carrier", "signal"]), ports, st.booleans()),
    st.tuples(st.just("burst"), ports),
    st.just(("die",)),
)


@settings(max_examples=examples(300))
@given(st.lists(steps, max_size=14))
def test_it_changes_nothing(script):
    runs = Run(fastpath=True), Run(fastpath=False)
    for run in runs:
        for name, *arguments in *script, ("wait", 1200):
            getattr(run, name)(*arguments)
            run.wait(1)
    assert runs[0].outcome() == runs[1].outcome()


def test_a_port_at_rest_costs_its_entity_nothing(monkeypatch):
    run = Run(fastpath=True)
    run.hear(1, FRAMES[0], 5, 200)
    entity = run.node.ports[1].entity
    for verb in "receive", "handle_timer", "frames_to_send":
        monkeypatch.setattr(type(entity), verb, None)
    sent = entity.stats.information_tx
    run.hear(1, FRAMES[0], 100, 200)
    assert (entity.stats.information_rx, entity.stats.information_tx - sent) == (105, 100)
    assert not [item for item in run.seen if "Failed" in str(item)]


def fast_peer(fastpath):
    """Gives the run, the port's entity, and when the peer was last heard."""
    run = Run(fastpath)
    run.set(1, {"pdu_interval_ms": 100, "lost_link_ms": 300})
    run.hear(1, FRAMES[0], 30, 20)
    entity = run.node.ports[1].entity
    assert (entity.peered, entity.loss_time) == (True, 0.3)
    return run, entity, run.now - 0.1


def test_jitter_that_changes_no_loss_time_costs_the_entity_nothing(monkeypatch):
    run, entity, _ = fast_peer(fastpath=True)
    monkeypatch.setattr(type(entity), "settle", None)
    run.hear(1, FRAMES[0], 5, 15)
    assert entity.peer_interval.fastest == pytest.approx(0.075)
    assert not [item for item in run.seen if "Failed" in str(item)]


def test_keep_alives_sent_during_other_work_do_not_hide_a_loss():
    run, entity, heard = fast_peer(fastpath=True)
    while entity.peer and run.now < heard + 10:
        run.slot += 1
        run.node.fastpath.run(run.now, math.inf)
        run.node.handle_timer(run.now)
    assert run.now - heard == pytest.approx(0.3, abs=0.006)


@pytest.mark.parametrize("fastpath", [True, False])
@pytest.mark.parametrize(("behind_for", "lost_after"), [(0.2, 0.3), (2, 2), (60, 5.3)])
def test_a_node_that_is_behind_with_the_frames_sends_on_and_waits_for_its_peers(fastpath, behind_for, lost_after):
    run, entity, heard = fast_peer(fastpath)
    sent = entity.stats.information_tx
    while entity.peer and run.now < heard + 10:
        run.slot += 1
        run.node.handle_timer(run.now, grace=5 if run.now < heard + behind_for else 0)
    assert run.now - heard == pytest.approx(lost_after, abs=0.11 if behind_for > 5 else 0.006)
    assert entity.stats.information_tx - sent == pytest.approx(lost_after * 10, abs=2)


@pytest.mark.parametrize("fastpath", [True, False])
def test_a_keep_alive_that_had_waited_in_the_socket_saves_the_peering(fastpath):
    run, entity, heard = fast_peer(fastpath)
    run.seen.clear()
    while run.now < heard + 2:
        run.slot += 1
        run.node.handle_timer(run.now, grace=5)
    run.hear(1, FRAMES[0], 5, 20)
    assert entity.peered
    assert not [item for item in run.seen if "Changed" in str(item)]


@pytest.mark.parametrize("grace", [0, 5])
def test_a_node_that_is_behind_does_not_take_lost_frames_for_a_slow_peer(grace):
    run, entity, _ = fast_peer(fastpath=True)
    for number in range(1, 41):
        run.slot += 10
        run.node.handle_timer(run.now, grace=grace)
        if number % 5 == 0:
            run.node.receive(1, FRAMES[0], run.now)
    assert (entity.peered, bool(entity.timing_advice)) == (True, not grace)


def test_ports_that_have_sent_together_are_sent_as_one_batch_and_lost_one_by_one():
    batches, config = [], Config((PortBlock(("eth*",), {"pdu_interval_ms": 100, "lost_link_ms": 300}),))
    node = Node(config, {}, lambda *_: True, 0, send_batch=lambda frames: batches.append(len(frames)) or [])
    for n in range(1, 41):
        node.update_interface(Interface(n, f"eth{n}", bytes([2, 0, 0, 1, 0, n])), 0)
    lost = {}
    for slot in range(1200):
        heard = [n for n in node.ports if slot % 20 == n % 20 and slot < 800 + 20 * n * (n < 4) + 400 * (n >= 4)]
        node.receive_all([(n, FRAMES[0]) for n in heard], slot / 200)
        node.handle_timer(slot / 200)
        lost = {n: slot for n, port in node.ports.items() if slot > 100 and not port.entity.peer} | lost
    assert lost == {n: 800 + 20 * (n - 1) + n + 60 for n in (1, 2, 3)}
    assert len({id(port.entity.transmitter.pacer) for port in node.ports.values() if port.entity.peer}) == 1
    assert batches[-1] >= 37


@pytest.mark.parametrize(("ports", "bursts"), [(60, 10), (500, 1), (1000, 2)])
def test_many_ports_come_to_send_in_few_bursts_and_never_late(ports, bursts):
    sent, slot = {n: [] for n in range(1, ports + 1)}, 0
    node = Node(Config((PortBlock(("eth*",), {}),)), {}, lambda n, _: not sent[n].append(slot), 0)
    for slot in range(1000):
        for n in [n for n in sent if (n - 1) * 200 // ports == slot]:  # they start in the course of a second
            node.update_interface(Interface(n, f"eth{n}", bytes([2, 0, 0, 1, *divmod(n, 256)])), slot / 200)
        node.handle_timer(slot / 200)
    gaps = [[later - earlier for earlier, later in itertools.pairwise(slots)] for slots in sent.values()]
    assert max(map(max, gaps)) <= 201  # a time may be rounded up to the next slot
    assert min(gap for each in gaps for gap in each[2:]) >= 199
    assert len({slots[-1] for slots in sent.values()}) == bursts


def test_keep_alives_leave_during_a_batch_of_costly_frames():
    time, sent = [0.0], []
    config = Config((PortBlock(("eth*",), {"pdu_interval_ms": 100}),))
    node = Node(config, {}, lambda ifindex, _: not sent.append((ifindex, time[0])), 0, clock=lambda: time[0])
    for interface in PORTS.values():
        node.update_interface(interface, 0)
    node.bus.on_port(MalformedFrame, lambda *_: time.insert(0, time[0] + 0.01))
    node.receive_all([(1, pdu()[:16])] * 64, 0)
    moments = [moment for ifindex, moment in sent if ifindex == 2]
    assert moments == pytest.approx([n / 10 for n in range(7)], abs=0.011)


def test_keep_alives_leave_while_many_ports_are_excused_for_an_absence():
    time, sent = [0.0], []
    config = Config((PortBlock(("eth*",), {"pdu_interval_ms": 100}),))
    node = Node(config, {}, lambda ifindex, _: not sent.append(ifindex), 0, clock=lambda: time[0])
    for n, interface in PORTS.items():
        node.update_interface(interface, 0)
        node.receive(n, FRAMES[0], 0)
    time[0], sent[:] = 2, []
    assert node.allow_for_absence(1.5, 2)
    assert sorted(sent) == sorted(PORTS)
