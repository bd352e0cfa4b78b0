"""Two nodes on the simulated clock, with traffic between them and counters that can misbehave."""

import heapq
import itertools
from dataclasses import replace
from types import SimpleNamespace

from oamstack.base.faults import Condition
from oamstack.base.interface import Interface
from oamstack.config.model import Config, PortBlock
from oamstack.features.stack import Stack
from oamstack.lab.simulation.cables import Cables
from oamstack.link.events import ConditionChanged, DataPathWanted
from oamstack.node import events
from oamstack.node.change import Change
from oamstack.node.node import Node
from oamstack.node.resume import Snapshot
from oamstack.northbound.control.commands.loss import loss_of

ON = {"on_silent_loss": "log"}
NO_QUEUE = {**ON, "silent_loss_queue_ms": 0}
HOP = 0.0005


class Flow:
    """The data frames of one direction. Each change holds from its time on.

    They pass a queue that OAMPDUs bypass. `wait` gives the seconds spent there by the frame that arrives at a time."""

    def __init__(self):
        self._steps, self.wait = [(0, 0, 0, 0, 0)], lambda time: 0

    def change(self, time, rate, loss=0):
        self._steps.append((time, *self.at(time), rate, loss))

    def at(self, time):
        """Sent, and lost."""
        start, sent, lost, rate, loss = next((s for s in reversed(self._steps) if s[0] <= time), self._steps[0])
        return sent + rate * (time - start), lost + rate * loss * (time - start)

    def arrived(self, time):
        sent, lost = self.at(time - self.wait(time))
        return int(sent - lost)


class End:
    """`moment` gives the time that the counters stand for when they are read, and `distort` may alter them."""

    def __init__(self, link, number, keys, interface):
        self.link, self.keys, self.flow = link, keys, Flow()
        self.interface = replace(Interface(1, "eth0", bytes([2, 0, 0, 0, 0, number]), kind="veth"), **interface)
        self.moment, self.distort = (lambda now: now), (lambda counters: counters)
        self.control_sent, self.control_received, self.frames, self.raised, self.noted = [], [], [], [], []

    def start(self, snapshot=None):
        link, config = self.link, Config((PortBlock(("eth*",), self.keys),))
        self.node = node = Node(config, {}, self._send, link.now, can_loop=True, snapshot=snapshot)
        self.stack = Stack(node, link.now)
        node.bus.on_host(events.SampleWanted, lambda *_: link.after(HOP, self.sample))
        node.bus.on_port(ConditionChanged, self._changed)
        node.bus.on_port(events.Noted, lambda _, noted, __: self.noted.append(noted))
        node.bus.on_port(DataPathWanted, lambda _, wanted, __: link.after(HOP, self._apply, wanted))
        node.update_interface(self.interface, link.now)
        node.start(link.now)
        self.port = node.ports[1]

    def configure(self, keys):
        change = Change(self.node)
        change.set_port(self.port, keys)
        change.apply(self.link.now)

    def restart(self):
        self.start(Snapshot({1: self.node.resume.record(self.port)}, exact=True))

    def _apply(self, wanted):
        with self.node.operating(self.port, self.link.now) as entity:
            entity.data_path_applied((wanted.parser, wanted.mux), self.link.now)

    def _changed(self, _port, event, now):
        if event.condition is Condition.SILENT_LOSS and event.active:
            self.raised.append(now)

    def _send(self, _ifindex, frame):
        self.control_sent.append(self.link.now)
        self.frames.append((self.link.now, frame))
        if self.link.passes(frame):
            self.link.cables.send(self, frame, self.link.now)
        return True

    def receive(self, frame):
        self.control_received.append(self.link.now)
        self.node.receive(1, frame, self.link.now)

    def sample(self):
        now = self.link.now
        time = self.moment(now)

        def until(times):
            return len(times) - sum(1 for _ in itertools.takewhile(lambda t: t > time, reversed(times)))

        sent = int(self.flow.at(time)[0]) + until(self.control_sent)
        received = self.other.flow.arrived(time) + until(self.control_received)
        counters = {"tx_packets": sent, "rx_packets": received, "tx_bytes": sent * 1000, "rx_bytes": received * 1000}
        counters = self.distort(counters)
        list(self.node.counters.sample(SimpleNamespace(get=lambda _: counters, errored=()), now, now))

    def tick(self):
        self.sample()
        self.link.after(1, self.tick)

    def send(self, rate, loss=0):
        self.flow.change(self.link.now, rate, loss)

    @property
    def other(self):
        return self.link.b if self is self.link.a else self.link.a

    @property
    def loss(self):
        return loss_of(self.stack, self.port, self.link.now)

    @property
    def alarmed(self):
        return Condition.SILENT_LOSS in self.port.entity.conditions


class Link:
    def __init__(self, a=ON, b=None, a_is=None, b_is=None):
        self.now, self._agenda, self._order = 0.0, [], itertools.count()
        self.passes, self.cables = lambda frame: True, Cables(HOP)
        self.a, self.b = End(self, 1, a, a_is or {}), End(self, 2, b or {}, b_is or {})
        self.cables.join(self.a, self.b)
        for end in self.a, self.b:
            end.start()
            self.after(0.03, end.tick)

    def after(self, seconds, call, *arguments):
        heapq.heappush(self._agenda, (self.now + seconds, next(self._order), call, arguments))

    def run(self, seconds, until=lambda: False):
        """Whether `until` came true."""
        end = self.now + seconds
        while not until():
            node = min(self.a.node, self.b.node, key=lambda node: node.deadline)
            if (upcoming := min(node.deadline, self.cables.deadline, self._agenda[0][0])) > end:
                self.now = end
                return False
            self.now = max(self.now, upcoming)
            if self.cables.deadline == upcoming:
                towards, frame = next(self.cables.arrivals(self.now))
                towards.receive(frame)
            elif node.deadline < self._agenda[0][0]:
                node.handle_timer(self.now)
            else:
                *_, call, arguments = heapq.heappop(self._agenda)
                call(*arguments)
        return True


def cached(period, phase=0.0):
    return lambda now: (now - phase) // period * period + phase


def delayed(seconds):
    return lambda now: now - seconds


def growing(start, seconds, to):
    """A queue's wait, which grows evenly and then stands."""
    return lambda now: to * min(max(now - start, 0) / seconds, 1)
