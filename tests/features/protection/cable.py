"""The simulated cable, with the daemon's node and protection at each end in place of an api.Entity."""

import msgspec

from oamstack.features.protection.events import Held, Released
from oamstack.link.events import Event, HoldChanged
from tests.features.protection.model import ModelHost, ModelKernel
from tests.simulated import Cable


class NodeEnd:
    """A host with one port. Whatever it lacks is its entity's."""

    def __init__(self, interface, keys, now):
        self._frames, kernel = [], ModelKernel([interface.ifindex])
        kernel.now = now
        self.host = ModelHost(kernel, keys, [interface], send=lambda _, frame: self._frames.append(frame) or True)
        self._node, self._port = self.host.node, self.host.node.ports[interface.ifindex]

    def __getattr__(self, name):
        return getattr(self._port.entity, name)

    @property
    def held(self):
        return self._port.held and not self.host.kernel.carries(self._port.ifindex)

    def release(self, _now):
        self.host.release(self._port.ifindex)

    def configure(self, settings, _now):
        old, new = map(msgspec.structs.asdict, (self.settings, settings))
        self.host.configure(self._port.ifindex, **{key: new[key] for key in new if new[key] != old[key]})

    def update_interface(self, interface, now):
        self._node.update_interface(interface, now)

    def receive(self, frame, now):
        self._node.receive(self._port.ifindex, frame, now)

    def handle_timer(self, now):
        self.host.kernel.now = now
        self.host.run()

    def sample(self, counters, now):
        with self._node.operating(self._port, now) as entity:
            entity.sample(counters, now)

    def next_deadline(self):
        return self.host.deadline

    def frames_to_send(self, _now):
        frames, self._frames[:] = self._frames[:], []
        return frames

    def next_event(self):
        while self.host.events:
            _, event = self.host.events.pop(0)
            if isinstance(event, Held | Released):
                return HoldChanged(isinstance(event, Held))
            if isinstance(event, Event):
                return event
        return None


class NodeCable(Cable):
    def entity(self, interface, keys):
        return NodeEnd(interface, keys, self.now) if interface.ifindex == 1 else super().entity(interface, keys)
