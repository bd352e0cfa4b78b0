"""Two entities and a cable on a simulated clock."""

import bisect
import itertools
from dataclasses import replace

import msgspec

from oamstack.api import Entity
from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.lab.simulation.cables import Cables
from oamstack.link import events
from oamstack.link.discovery import OperStatus
from oamstack.wire import oampdu

MAC_A, MAC_B, MAC_C = (bytes.fromhex(f"02000000000{last}") for last in "abc")


class Cable:
    """`sent` has (time, entity, frame) for every frame; `events[entity]` has all that it reported.
    `fault[entity]`, given a frame on its way there, returns the delay of each copy to deliver."""

    def __init__(self, a=None, b=None, can_loop=True, now=0.0):
        self.now = now
        self.counters = {}
        self.can_loop = can_loop
        self.a, self.b = (
            self.entity(Interface(index, f"eth{index}", mac, speed_mbps=1000, half_duplex=False), settings or {})
            for index, mac, settings in ((1, MAC_A, a), (2, MAC_B, b))
        )
        self.sent = []
        self.events = {self.a: [], self.b: []}
        self._cables = Cables(0.001)
        self._cables.join(self.a, self.b)
        self.fault = self._cables.faults
        self.kernel_works = True

    def entity(self, interface, keys):
        return Entity(interface, PortSettings(**keys), self.now, can_loop=self.can_loop, counters=lambda: self.counters)

    def replace(self, old, new):
        """Put a new entity, or a peer of tests/peers.py, at that end."""
        self.a, self.b = (new if end is old else end for end in (self.a, self.b))
        self.events[new] = []
        self._cables.join(self.a, self.b)

    def other(self, entity):
        return self.b if entity is self.a else self.a

    def cut(self, towards=None):
        for entity in [towards] if towards else [self.a, self.b]:
            self.fault[entity] = lambda frame: []

    def mend(self):
        self.fault.clear()

    def configure(self, entity, **changes):
        entity.configure(msgspec.structs.replace(entity.settings, **changes), self.now)
        self.advance(0.01)

    def change_link(self, *entities, **changes):
        for entity in entities or (self.a, self.b):
            entity.update_interface(replace(entity.interface, **changes), self.now)
        self.advance(0.01)

    def inject(self, towards, body, flags=0x50, source=None):
        source = source or self.other(towards).mac
        towards.receive(oampdu.encode(oampdu.Oampdu(source, oampdu.Flags(flags), body)), self.now)
        self.advance(0)

    def _collect(self):
        for entity in self.a, self.b:
            entity.handle_timer(self.now)
            while event := entity.next_event():
                self.events[entity].append(event)
                if isinstance(event, events.DataPathWanted):
                    applied = (event.parser, event.mux) if self.kernel_works else entity.loopback.applied
                    entity.data_path_applied(applied, self.now, failed=not self.kernel_works)
            for frame in entity.frames_to_send(self.now):
                self.sent.append((self.now, entity, frame))
                self._cables.send(entity, frame, self.now)

    def advance(self, seconds):
        end = self.now + seconds
        while True:
            self._collect()
            arrival = self._cables.deadline
            upcoming = min(arrival, self.a.next_deadline(), self.b.next_deadline())
            assert upcoming >= self.now, "a deadline was left in the past"
            if upcoming > end:
                self.now = end
                return
            self.now = upcoming
            if arrival == upcoming:
                towards, frame = next(self._cables.arrivals(self.now))
                towards.receive(frame, self.now)

    def run_until_operational(self, within=0.1):
        self.advance(within)
        assert (self.a.oper_status, self.b.oper_status) == (OperStatus.OPERATIONAL,) * 2
        return self

    def pdus(self, entity, kind=object, since=0):
        """(time, OAMPDU) for what that entity sent."""
        found = [(time, oampdu.decode(frame)) for time, sender, frame in self.sent if sender is entity]
        return [(time, pdu) for time, pdu in found if isinstance(pdu.body, kind) and time >= since]

    def reported(self, entity, kind):
        return [event for event in self.events[entity] if isinstance(event, kind)]

    def logged(self, entity):
        """(type, location) of each entry in its event log."""
        return [(entry.type, entry.location) for entry in entity.log.entries.values()]

    def busiest_second(self, entity):
        """The most frames that it sent within any one second."""
        times = [time for time, sender, _ in self.sent if sender is entity]
        return max((bisect.bisect_right(times, time + 1) - at for at, time in enumerate(times)), default=0)

    def longest_pause(self, entity, kind=object, since=0):
        times = [time for time, _ in self.pdus(entity, kind, since)]
        return max(later - earlier for earlier, later in itertools.pairwise([*times, self.now]))
