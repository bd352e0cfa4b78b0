"""The node's own timers, on the simulated clock."""

from dataclasses import dataclass, field

import pytest

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.link import commands
from oamstack.link.eventlog import LogType
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.gasp import GASP_TIME, Gasp
from oamstack.node.node import Node
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Flags, VariableRequest, VariableResponse
from oamstack.wire.variables import Descriptor
from tests.frames import pdu


@dataclass
class CounterSnapshot:
    counters: dict
    errored: set = field(default_factory=set)

    def get(self, ifindex):
        return self.counters


class Rig:
    def __init__(self):
        self.sent = []
        self.node = Node(Config((PortBlock(("eth*",), {}),)), {}, lambda *sent: not self.sent.append(sent), 0)
        for number in 1, 2:
            self.node.update_interface(Interface(number, f"eth{number}", bytes([2, 0, 0, 0, 0, number])), 0)

    def run(self, until):
        while (deadline := self.node.deadline) <= until:
            self.node.handle_timer(deadline)

    def sample(self, now, errored=(), **counters):
        list(self.node.counters.sample(CounterSnapshot(counters, set(errored)), now, now))

    def responses(self):
        bodies = (oampdu.decode(frame).body for _, frame in self.sent)
        return [int.from_bytes(body.containers[0].value) for body in bodies if isinstance(body, VariableResponse)]


@pytest.fixture
def rig():
    return Rig()


def test_a_host_that_survives_takes_back_its_gasp_but_not_the_operators(rig):
    commands.signal(rig.node.ports[2].entity, Flags.DYING_GASP, True, 0)
    Gasp(rig.node).send(0.5)
    rig.run(GASP_TIME)
    assert all(Flags.DYING_GASP in port.entity.flags for port in rig.node.ports.in_order())
    rig.run(GASP_TIME + 1)
    assert [Flags.DYING_GASP in port.entity.flags for port in rig.node.ports.in_order()] == [False, True]


@pytest.mark.parametrize(("sampled", "answer"), [(True, 20), (False, 10)])
def test_a_query_waits_a_moment_for_fresh_counters(rig, sampled, answer):
    wanted = []
    rig.node.bus.on_host(events.SampleWanted, lambda *_: wanted.append(True))
    rig.node.receive(1, pdu(), 0)
    rig.sample(0, rx_packets=10)
    rig.run(0.5)
    rig.node.receive(1, pdu(VariableRequest((Descriptor(7, 5),))), 0.5)
    assert (wanted, rig.responses()) == ([True], [])
    if sampled:
        rig.sample(0.51, rx_packets=20)
    rig.run(1)
    assert rig.responses() == [answer]


def test_only_the_answer_waits_and_frames_take_effect_in_their_order(rig):
    entity = rig.node.ports[1].entity
    rig.node.receive(1, pdu(), 0)
    rig.sample(0, rx_packets=10)
    rig.run(0.5)
    rig.node.receive(1, pdu(VariableRequest((Descriptor(7, 5),))), 0.5)
    assert entity.stats.variable_request_rx == 1
    rig.node.receive(1, pdu(flags=0x52), 0.501)
    rig.run(1)
    assert (rig.responses(), entity.conditions) == ([10], {Condition.DYING_GASP})


def test_errors_after_a_long_quiet_are_not_spread_over_it(rig):
    for second in range(100):
        rig.sample(second, rx_packets=second, rx_crc_errors=0)
    rig.sample(100, [1], rx_packets=100, rx_crc_errors=30)
    (entry,) = [e for e in rig.node.ports[1].entity.log.entries.values() if e.type is LogType.ERRORED_FRAME_EVENT]
    assert (entry.value, entry.window) == (30, 10)


def test_errors_seen_by_two_samples_within_one_tick_are_reported(rig):
    rig.sample(0, rx_packets=0, rx_crc_errors=0)
    rig.sample(0.02, [1], rx_packets=0, rx_crc_errors=3)
    rig.sample(1, rx_packets=0, rx_crc_errors=3)
    assert [entry.value for entry in rig.node.ports[1].entity.log.entries.values()] == [3]


def test_a_long_change_sends_the_keep_alives_that_fall_due():
    sent, now = [], [0.0]
    config = Config((PortBlock(("eth*",), {}),))
    node = Node(config, {}, lambda *_: not sent.append(now[0]), 0, clock=lambda: now[0])
    node.update_interface(Interface(1, "eth1", bytes([2, 0, 0, 0, 0, 1])), 0)

    def work(*_):
        now[0] += 0.5

    change = Change(node)
    for number in range(4):
        work()
        change.save("other", str(number), {})
        change.then(work)
    change.apply(now[0])
    assert sent == [0, 1, 2, 3, 4]


def test_a_fault_flag_waits_while_another_process_speaks():
    rig = Rig()
    rig.node.tx_suspended = True
    rig.sent.clear()
    with rig.node.operating(rig.node.ports[1], 0.5) as entity:
        commands.signal(entity, Flags.CRITICAL_EVENT, True, 0.5)
    assert not rig.sent
    rig.node.tx_suspended = False
    rig.node.handle_timer(0.6)
    assert [Flags.CRITICAL_EVENT in oampdu.decode(frame).flags for _, frame in rig.sent] == [True]
