"""Drives the ports' entities: it hands each its interface, settings, frames and time, and passes on what comes back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from oamstack.base.bind import bind
from oamstack.base.errors import OamstackError
from oamstack.base.host import Hardware, HostAddress
from oamstack.base.interface import Interface
from oamstack.config.model import Config
from oamstack.config.store import Sections
from oamstack.link.entity import Entity
from oamstack.link.loopback import FORWARDING
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.counters import CounterFeed
from oamstack.node.fastpath import EPSILON, FastPath, Frames
from oamstack.node.port import Port, Remembered
from oamstack.node.ports import Ports
from oamstack.node.requests import Requests
from oamstack.node.resume import ResumeState, Snapshot
from oamstack.node.saved import Saved
from oamstack.node.settings import Settings
from oamstack.node.timers import Timers

_LLDP = frozenset({0xCC, 0x00})  # how 0x88cc ends, and 0x8100: only LLDP comes with a tag
Send = Callable[[int, bytes], bool]  # ifindex and frame; False if the kernel refused it


@dataclass(frozen=True, slots=True)
class Host:
    name: str = ""
    description: str = ""
    addresses: tuple[HostAddress, ...] = ()
    routes: bool = False
    hardware: Hardware = Hardware()  # noqa: RUF009 (a tuple)


class Node:
    """The host's ports, with their timers, counters and settings.

    `wall` turns a monotonic time into Unix time. It is for display and for what is saved, never for a timer.
    `started_at` is when the counters began, which may have been in an earlier daemon. While `tx_suspended`, another
    process sends for the node. `clock` tells how long work has taken, and `send_batch` gives the ifindexes of the
    frames that the kernel refused; a simulation needs neither.
    """

    def __init__(
        self,
        config: Config,
        saved: Sections,
        send: Send,
        now: float,
        *,
        can_loop: bool = False,
        wall: Callable[[float], float] = float,
        snapshot: Snapshot | None = None,
        clock: Callable[[], float] | None = None,
        send_batch: Callable[[Frames], list[int]] | None = None,
    ) -> None:
        self.started_at, self.wall, self.can_loop = now, wall, can_loop
        self.host = Host()
        self.bus, self.timers, self.ports = Bus(), Timers(), Ports()
        self.resume, self.tx_suspended = ResumeState(snapshot), False
        self._recall = self.resume.of_ports("port", Remembered, Port.remember)
        self.ready_at = math.inf  # when the interfaces that existed at the start had been added
        origin = self.resume.of_host("origin", tuple[float, float], lambda: (self.started_at, self.ready_at))
        if origin and self.resume.exact:
            self.started_at, self.ready_at = origin
        self.saved = Saved(saved, self.bus)
        self.settings = Settings(config, self.saved, self.bus, now)
        self.counters = CounterFeed(self.ports, self.bus, self.timers, now)
        self._requests = Requests(self.ports, self.counters, self.bus, self.timers)
        self._send, self._send_batch, self._clock = send, send_batch, clock
        self.fastpath = FastPath(self._send_all, clock)
        self.running, self._grace = False, 0.0

    # The host.

    def start(self, now: float) -> None:
        self.running, self.ready_at = True, min(self.ready_at, now)
        self.bus.emit(None, events.Started(), now)
        self.resume.forget()

    def stop(self, now: float) -> None:
        self.bus.emit(None, events.Stopping(), now)

    def set_host(self, host: Host, now: float) -> None:
        if host != self.host:
            self.host = host
            self.bus.emit(None, events.HostChanged(), now)

    @property
    def system_name(self) -> str:
        return self.settings.host.system.name or self.host.name

    # Interfaces and their settings.

    def update_interface(self, interface: Interface, now: float) -> None:
        port = self.ports.get(interface.ifindex)
        if port is None:
            entity = Entity(
                interface,
                self.settings.of(interface, now),
                now,
                can_loop=self.can_loop,
                counters=bind(self.counters.of, interface.ifindex),
                defer_answer=bind(self._requests.defer, interface.ifindex),
            )
            self.ports.add(port := Port(entity, self._wake, now))
            if remembered := self._recall(port):
                port.resume(remembered, self.resume.exact, now)
            elif self.running:
                port.changed_at = self.ports.changed_at = now
            self._announce(port, events.PortAdded(), now)
        elif interface != port.interface:
            before = events.PortChanged(port.interface, port.settings)
            if (interface.up, interface.dormant) != (port.interface.up, port.interface.dormant):
                port.changed_at = now
            if (interface.name, interface.altnames) != (port.interface.name, port.interface.altnames):
                self.ports.rename(port, interface.name)
                port.entity.configure(self.settings.of(interface, now), now)
            port.entity.update_interface(interface, now)
            self._announce(port, before, now)

    def remove_interface(self, ifindex: int, now: float) -> None:
        if port := self.ports.get(ifindex):
            self.ports.remove(port)
            self.ports.changed_at = now
            self.timers.cancel(port.timer)
            self.fastpath.release(ifindex)
            self.bus.emit(port, events.PortRemoved(), now)

    def refresh(self, port: Port, now: float) -> None:
        """Bring the port's settings up to date with the configuration and with what is saved."""
        if self.ports.has(port) and (settings := self.settings.of(port.interface, now)) != port.settings:
            before = events.PortChanged(port.interface, port.settings)
            port.entity.configure(settings, now)
            self._announce(port, before, now)

    def _announce(self, port: Port, event: events.PortAdded | events.PortChanged, now: float) -> None:
        self.bus.emit(port, event, now)
        self.flush(port, now)

    # Frames and time.

    def receive(self, ifindex: int, frame: bytes, now: float) -> None:
        """Take an untagged Slow Protocols frame, or an LLDP frame with or without a tag."""
        self.receive_all([(ifindex, frame)], now)

    def receive_all(self, frames: Frames, now: float) -> None:
        for ifindex, frame in self.fastpath.receive(frames, now, behind=bool(self._grace)):
            if port := self.ports.get(ifindex):
                try:
                    self._deliver(port, frame, now)
                except Exception as error:
                    self.bus.fail(error, now)
                self.keep_alive()  # one frame may bring fifty events

    def _deliver(self, port: Port, frame: bytes | None, now: float) -> None:
        if frame is None:
            if port.entity.follow_peer_interval(now):
                self.flush(port, now)
        elif frame[13] in _LLDP:
            # A tap hears a frame before the kernel's parser rules discard or loop it.
            if port.entity.loopback.applied == FORWARDING:
                self.bus.emit(port, events.LldpReceived(frame), now)
        elif port.entity.receive(frame, now):
            self.flush(port, now)

    def send(self, port: Port, frame: bytes) -> None:
        if not self.tx_suspended and not self._send(port.ifindex, frame):
            port.send_errors += 1

    def _send_all(self, frames: Frames) -> None:
        refused = (
            self._send_batch(frames) if self._send_batch else [i for i, frame in frames if not self._send(i, frame)]
        )
        for ifindex in refused:
            self.ports[ifindex].send_errors += 1

    def flush(self, port: Port, now: float) -> None:
        """Collect what the port's entity has to send and to tell."""
        entity = port.entity
        if not self.tx_suspended and (frames := entity.frames_to_send(now)):
            for frame in frames:
                self.send(port, frame)
            if self._clock:
                entity.frames_left(len(frames), self._clock())
        while event := entity.next_event():
            self.bus.emit(port, event, now)
        if self.ports.has(port) and not self.fastpath.adopt(entity, now):
            self.timers.schedule(port.timer, entity.next_deadline())
        self.resume.touch(port)

    @contextmanager
    def operating(self, port: Port, now: float) -> Iterator[Entity]:
        """For calling the port's entity from outside."""
        if not self.ports.has(port):
            raise OamstackError(f"{port.name} has vanished; `oamstack show` lists the ports.")
        try:
            yield port.entity
        finally:
            self.flush(port, now)

    def _wake(self, port: Port, now: float) -> None:
        if not self._grace or now >= min(port.entity.settle_at, port.entity.silence_at) + self._grace:
            port.entity.handle_timer(now)
        self.flush(port, now)

    @property
    def deadline(self) -> float:
        return min(self.fastpath.deadline, self.timers.deadline)

    def keep_alive(self) -> None:
        """Send the keep-alives that are due. Long work calls this as it goes, since it costs nothing until then."""
        if self._clock:
            self._run_fastpath(self._clock(), math.inf)

    def allow_for_absence(self, seconds: float, now: float) -> bool:
        """Reports that the process has not run for that long. Where that is enough to have lost a healthy peer, the
        peer gets a full loss time. It gets that once for each silence, so a dead one is lost all the same.
        True if any port was concerned."""
        excused = False
        for port in list(self.ports.values()):
            entity = port.entity
            heard = entity.stats.information_rx
            if seconds < entity.loss_time / 4 or port.excused_at == heard:
                continue
            if entity.speakers.oldest() < now - seconds or entity.settle_at < math.inf:  # else nothing is at stake
                port.excused_at, excused = heard, True
                if entity.allow_for_absence(seconds, now):
                    self.flush(port, now)
                self.keep_alive()
        return excused

    def _run_fastpath(self, now: float, grace: float) -> None:
        if now >= self.fastpath.deadline - EPSILON and not self.tx_suspended:
            for ifindex in self.fastpath.run(now, grace):
                self.timers.fire_now(self.ports[ifindex].timer)

    def handle_timer(self, now: float, until: float = math.inf, *, grace: float = 0) -> None:
        """Call it once all frames that came before `now` are received, or else with `grace`: an entity then sends,
        but its other deadlines wait that long. Thousands of timers take a while, so it returns once the clock shows
        `until`, and leaves the rest due."""
        self._grace = grace
        self._run_fastpath(now, grace)
        for timer in self.timers.due(now):
            try:
                timer.fire(now)
            except Exception as error:
                self.timers.schedule(timer, now + 0.5)
                self.bus.fail(error, now)
            if self._clock and self._clock() > until:
                break
