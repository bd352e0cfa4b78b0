"""The tester and its devices on a simulated clock."""

import heapq
import itertools
import math
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from oamstack import api
from oamstack.base.interface import Interface
from oamstack.config.model import Config
from oamstack.diagnostics.conformance.port import Arrival, Interrupted
from oamstack.diagnostics.conformance.run import Run, allowed, select
from oamstack.diagnostics.conformance.tester import Tester
from oamstack.features.stack import Stack
from oamstack.node.change import Change
from oamstack.node.events import SampleWanted
from oamstack.node.node import Node
from tests.features.alarms.rig import Counted

MAC = bytes.fromhex("02000000000a")
EVERYTHING = "session,alarms,traffic"
DELAY = 0.001


class SimulatedPort:
    """`at` has things to do, by time. While `cut`, no frame crosses."""

    def __init__(self, *devices, **interface):
        self.devices, self.interface = devices, Interface(1, "eth1", MAC, **interface)
        self.time, self.cut, self.interrupted = 0.0, False, False
        self._agenda, self._order, self._inbox = [], itertools.count(), []
        self._stalled_until = 0.0

    def at(self, time, action):
        heapq.heappush(self._agenda, (time, next(self._order), action))

    def stall(self, seconds):
        """The tester's process gets no CPU. Frames still arrive, and are stamped."""
        self._stalled_until = self.time + seconds

    def arrive(self, frame, outgoing=False):
        self._inbox.append(Arrival(self.time, frame, outgoing))

    def now(self):
        return self.time

    def send(self, frame):
        for device in () if self.cut else self.devices:
            self.at(self.time + DELAY, lambda device=device: device.receive(frame, self.time))
        return True

    def receive(self, until):
        while self.time < self._stalled_until or not (self._inbox or self.interrupted or self.time >= until):
            self._step(self._stalled_until if self.time < self._stalled_until else until)
        if self.interrupted:
            self.interrupted = False
            raise Interrupted
        return self._inbox.pop(0) if self._inbox else None

    def _step(self, until):
        planned = self._agenda[0][0] if self._agenda else math.inf
        self.time = max(self.time, min(until, planned, *(device.next_deadline() for device in self.devices)))
        if planned <= self.time:
            heapq.heappop(self._agenda)[2]()
        for device in self.devices:
            for frame in device.step_to(self.time):
                if not self.cut:
                    self.at(self.time + DELAY, lambda frame=frame: self.arrive(frame))

    def _set_link(self, up):
        self.cut = not up
        for device in self.devices:
            device.set_link(up, self.time)

    @contextmanager
    def link_down(self):
        self._set_link(False)
        try:
            yield
        finally:
            self._set_link(True)

    looped = staticmethod(nullcontext)


class OurEntity:
    """api.Entity, with the data path and the counters that a kernel would give it."""

    def __init__(self, **settings):
        self.counters = {"rx_packets": 0, "rx_bytes": 0, "tx_packets": 0}
        interface = Interface(2, "eth2", bytes.fromhex("02000000000b"))
        settings = api.port_settings(**{"allow_loopback": True, **settings})
        self.entity = api.Entity(interface, settings, 0, can_loop=True, counters=lambda: self.counters)
        self.next_deadline, self.looping, self._reflected = self.entity.next_deadline, False, []

    def receive(self, frame, now):
        self.counters["rx_packets"] += 1
        self.counters["rx_bytes"] += len(frame)
        if self.looping and not (api.is_oampdu(frame) and frame[:6].hex() == "0180c2000002"):
            self._reflected.append(frame)
        else:
            self.entity.receive(frame, now)

    def set_link(self, up, now):
        self.entity.update_interface(replace(self.entity.interface, carrier=up), now)

    def step_to(self, now):
        self.entity.handle_timer(now)
        while event := self.entity.next_event():
            if isinstance(event, api.DataPathWanted):
                self.looping = event.parser is api.ParserAction.LOOPBACK
                self.entity.data_path_applied((event.parser, event.mux), now)
        frames, self._reflected = self._reflected, []
        return frames + self.entity.frames_to_send(now)


class OurNode:
    """The daemon's own node, with its timer wheels, its fast path and its counter samples."""

    def __init__(self, **settings):
        self._frames, self._wanted, self._counters = [], False, {"rx_packets": 0, "rx_bytes": 0, "tx_packets": 0}
        self.node = Node(Config(), {}, lambda _, frame: self._frames.append(frame) or True, 0)
        self.stack = Stack(self.node, 0)
        self.node.bus.on_host(SampleWanted, lambda *_: setattr(self, "_wanted", True))
        self.node.update_interface(Interface(2, "eth2", bytes.fromhex("02000000000b")), 0)
        change = Change(self.node)
        change.set_port(self.node.ports[2], {"enabled": True, "lldp": "off", **settings})
        change.apply(0)

    def next_deadline(self):
        return -math.inf if self._frames else self.node.deadline

    def receive(self, frame, now):
        self.node.receive(2, frame, now)

    def step_to(self, now):
        self.node.handle_timer(now)
        if self._wanted:
            self._wanted = False
            list(self.node.counters.sample(Counted({2: self._counters}), now, now))
        frames, self._frames = self._frames, []
        return frames


def perform(port, only=None, allow=EVERYTHING, on_check=lambda check: None, skip=None):
    port = port if isinstance(port, SimulatedPort) else SimulatedPort(port)
    run = Run(Tester(port, MAC), select([only] if only else []), allowed([allow]), select([skip]) if skip else [])
    run.perform(on_check)
    return run


def having(run, *results):
    """id: detail, for the checks with one of those results."""
    return {result.check.id: result.detail for result in run.results if result.result in results}
