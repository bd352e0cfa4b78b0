"""One port for a program of your own: the entity, with the commands and actions that the daemon keeps beside it."""

from collections.abc import Callable

from oamstack.base.faults import Condition
from oamstack.base.interface import Counters, Interface
from oamstack.base.settings import PortSettings
from oamstack.features.protection.actions import Actions
from oamstack.features.protection.hold import Trigger
from oamstack.link import commands, entity
from oamstack.link.events import HoldChanged
from oamstack.wire.oampdu import Body, Flags
from oamstack.wire.tlvs import OrganizationTlv


class Entity(entity.Entity):
    # The names that these parts had in version 0.1.0.
    watch = property(lambda self: self.tracker)
    cadence = property(lambda self: self.peer_interval)
    journal = property(lambda self: self.event_queue)

    def __init__(
        self,
        interface: Interface,
        settings: PortSettings,
        now: float,
        *,
        can_loop: bool = False,
        counters: Callable[[], Counters] = dict,
    ) -> None:
        """`can_loop` promises to act on DataPathWanted; `counters` feeds the answers to Variable Requests."""
        self.actions, self._was_held = Actions(), False
        super().__init__(interface, settings, now, can_loop=can_loop, counters=counters)

    def keepalive(self, now: float) -> bytes | None:
        """The frame to send, if a keep-alive is due and nothing else is, or waits to be collected."""
        frame = self.transmitter.repeated
        if (
            not frame
            or self.event_queue.pending
            or not self.transmitter.deadline <= now < min(self.settle_at, self.silence_at)
        ):
            return None
        self.transmitter.repeat([self.transmitter], self.transmitter.pacer, now, now)
        return frame

    def signal(self, flag: Flags, raised: bool, now: float) -> None:
        commands.signal(self, flag, raised, now)

    def last_words(self) -> bytes | None:
        return commands.last_words(self)

    def send(self, body: Body) -> None:
        commands.send(self, body)

    def set_organization_tlvs(self, tlvs: tuple[OrganizationTlv, ...], now: float) -> None:
        commands.set_organization_tlvs(self, tlvs, now)

    def check_loopback(self) -> None:
        commands.check_loopback(self)

    def start_loopback(self, now: float) -> None:
        commands.start_loopback(self, now)

    def stop_loopback(self, now: float) -> None:
        commands.stop_loopback(self, now)

    def set_unexpected_neighbor(self, unexpected: bool, now: float) -> None:
        self.set_condition(Condition.UNEXPECTED_NEIGHBOR, unexpected, now)

    def release(self, now: float) -> None:
        """End a hold now, also one that is latched."""
        if self.held:
            self.actions.release(self.settings, now)
            self.settle(now)

    @property
    def held(self) -> bool:
        return bool(self.actions.hold)

    def settle(self, now: float) -> None:
        super().settle(now)
        self.actions.follow(self, now)
        self.actions.end_test(Trigger.NO_TEST, self.settings, now)  # only the daemon can send test frames
        if self.held != self._was_held:
            self._was_held = self.held
            self.event_queue.tell(HoldChanged(self.held))
        self.settle_at = min(self.settle_at, self.actions.deadline)
