"""The ports of one host: it hands each its frames, time, counters and settings."""

import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.errors import OamstackError
from oamstack.interface import Counters, Interface, Snapshot
from oamstack.link.entity import Entity
from oamstack.link.loopback import FORWARDING, Phase
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.port import Port
from oamstack.node.timers import Timer, Timers
from oamstack.settings import PortSettings
from oamstack.store import Sections
from oamstack.text import printable
from oamstack.wire.oampdu import Code, Flags, is_oampdu

GASP_TIME = 60  # a host that still runs this many seconds after its dying gasp takes it back
_VARIABLE_REQUEST = bytes([Code.VARIABLE_REQUEST])
_FRESH, _ANSWER_ANYWAY = 0.05, 0.3
Send = Callable[[int, bytes], bool]  # ifindex and frame; False if the kernel refused it


@dataclass(frozen=True, slots=True)
class Host:
    """`addresses` are the global unicast ones, each as ifindex and packed address."""

    name: str = ""
    description: str = ""
    addresses: tuple[tuple[int, bytes], ...] = ()
    routes: bool = False


class Node(Bus):
    """`wall` turns a monotonic time into Unix time. It is for display and for what is saved, never for a timer."""

    def __init__(
        self,
        config: Config,
        saved: Sections,
        send: Send,
        now: float,
        *,
        can_loop: bool = False,
        wall: Callable[[float], float] = float,
    ) -> None:
        super().__init__()
        self.started_at = now
        self.wall = wall
        self.can_loop = can_loop
        self.saved = saved
        self.host = Host()
        self.timers = Timers()
        self.ports: dict[int, Port] = {}
        self.by_name: dict[str, Port] = {}
        self.ifindexes: list[int] = []  # sorted
        self.ports_changed_at: float | None = None
        self.snapshot: Snapshot | None = None
        self._send = send
        self._asking: list[tuple[int, bytes]] = []  # Variable Requests that wait for fresh counters
        self._answering = Timer(self._answer)
        self._gasping: list[Port] = []
        self._survived = Timer(self._end_gasp)
        self._sampled_at = now
        self._unsettled: set[int] = set()  # ports whose monitor needs the next sample even without errors
        self._fine_windows: set[int] = set()
        self._running = False
        self.settings = resolve.host_settings(config, {})
        self.configure(config, now)

    # Ports.

    def port(self, name: str) -> Port:
        if (name := printable(name)) not in self.by_name:
            raise OamstackError(f'There is no Ethernet port "{name[:40]}"; `oamstack show` lists them.')
        return self.by_name[name]

    def in_order(self) -> list[Port]:
        return [self.ports[ifindex] for ifindex in self.ifindexes]

    def select(self, name: str | None) -> list[Port]:
        """The port of that name; every port for None."""
        return self.in_order() if name is None else [self.port(name)]

    def master_ignoring_hold(self, port: Port) -> Port | None:
        """A bond watches only its members' carrier, and Open vSwitch forwards on a dormant port outside a bond."""
        master = self.ports.get(port.interface.master)
        return master if master and master.interface.kind in ("bond", "openvswitch") else None

    def counters(self, ifindex: int) -> Counters:
        """As of the last sample; empty before the first."""
        return (self.snapshot.get(ifindex) if self.snapshot else None) or {}

    def update_interface(self, interface: Interface, now: float) -> None:
        ifindex = interface.ifindex
        port = self.ports.get(ifindex)
        if port is None:
            settings = self._resolve(interface, now)
            entity = Entity(interface, settings, now, can_loop=self.can_loop, counters=lambda: self.counters(ifindex))
            port = self.ports[ifindex] = Port(entity, self._wake, now)
            self.by_name[port.name] = port
            bisect.insort(self.ifindexes, ifindex)
            if self._running:
                port.changed_at = self.ports_changed_at = now
            self._announce(port, events.PortAdded(), now)
        elif interface != port.interface:
            before = events.PortChanged(port.interface, port.settings)
            if (interface.up, interface.dormant) != (port.interface.up, port.interface.dormant):
                port.changed_at = now
            if interface.name != port.interface.name:
                self._unname(port)
                port.name = printable(interface.name)
                self.by_name[port.name] = port
                port.entity.configure(self._resolve(interface, now), now)
            port.entity.update_interface(interface, now)
            self._announce(port, before, now)

    def remove_interface(self, ifindex: int, now: float) -> None:
        if port := self.ports.pop(ifindex, None):
            self._unname(port)
            del self.ifindexes[bisect.bisect_left(self.ifindexes, ifindex)]
            self.timers.cancel(port.timer)
            self._fine_windows.discard(ifindex)
            self.ports_changed_at = now
            self.emit(port, events.PortRemoved(), now)

    def _unname(self, port: Port) -> None:
        if self.by_name.get(port.name) is port:  # after lost news, another port may have the name already
            del self.by_name[port.name]

    def _announce(self, port: Port, event: events.PortAdded | events.PortChanged, now: float) -> None:
        settings = port.settings
        fine = settings.enabled and (settings.frame_window_ms % 1000 or settings.frame_seconds_window_ms % 1000)
        (self._fine_windows.add if fine else self._fine_windows.discard)(port.ifindex)
        self._unsettled.add(port.ifindex)
        self.emit(port, event, now)
        self.flush(port, now)

    # Frames and time.

    def receive(self, ifindex: int, frame: bytes, now: float) -> None:
        """Take an untagged Slow Protocols or LLDP frame."""
        if port := self.ports.get(ifindex):
            try:
                if frame[13] == 0xCC:
                    # The socket hears a frame before the kernel's parser rules discard or loop it.
                    if port.entity.loopback.applied == FORWARDING:
                        self.emit(port, events.LldpReceived(frame), now)
                elif frame[17:18] == _VARIABLE_REQUEST and self._needs_counters(port, frame, now):
                    self._asking.append((ifindex, frame))
                    self.timers.schedule(self._answering, now + _ANSWER_ANYWAY)
                    self.emit(None, events.SampleWanted(), now)
                elif port.entity.receive(frame, now):
                    self.flush(port, now)
            except Exception as error:
                self._fail(error, now)

    def _needs_counters(self, port: Port, frame: bytes, now: float) -> bool:
        stale = self.snapshot is not None and now - self._sampled_at > _FRESH
        return stale and port.settings.enabled and is_oampdu(frame)

    def _answer(self, now: float) -> None:
        asking, self._asking = self._asking, []
        for ifindex, frame in asking:
            if (port := self.ports.get(ifindex)) and port.entity.receive(frame, now):
                self.flush(port, now)

    def send(self, port: Port, frame: bytes) -> None:
        if not self._send(port.ifindex, frame):
            port.send_errors += 1

    def flush(self, port: Port, now: float) -> None:
        """Collect what the port's entity has to send and to tell."""
        entity = port.entity
        for frame in entity.frames_to_send(now):
            self.send(port, frame)
        while event := entity.next_event():
            self.emit(port, event, now)
        self.timers.schedule(port.timer, entity.next_deadline())

    @contextmanager
    def operating(self, port: Port, now: float) -> Iterator[Entity]:
        """For calling the port's entity from outside."""
        if self.ports.get(port.ifindex) is not port:
            raise OamstackError(f"{printable(port.name)} has vanished; `oamstack show` lists the ports.")
        try:
            yield port.entity
        finally:
            self.flush(port, now)

    def _wake(self, port: Port, now: float) -> None:
        entity = port.entity
        if frame := entity.keepalive(now):
            self.send(port, frame)
            self.timers.schedule(port.timer, entity.next_deadline())
        else:
            entity.handle_timer(now)
            self.flush(port, now)

    def handle_timer(self, now: float, clock: Callable[[], float] | None = None) -> None:
        """Thousands of timers take a while. With `clock` each learns when it really fired, for the rate limit."""
        for timer in self.timers.due(now):
            try:
                timer.fire(clock() if clock else now)
            except Exception as error:
                self.timers.schedule(timer, now + 0.5)
                self._fail(error, now)

    # Counters.

    @property
    def sample_period(self) -> float:
        return 0.1 if self._fine_windows else 1.0

    def sample(self, snapshot: Snapshot, taken: float, now: float) -> Iterator[None]:
        """Feed the monitors, pausing after each port. A monitor with no errors in view and no periodic report
        is skipped, and catches up from the previous snapshot when errors come."""
        previous, previous_at = self.snapshot, self._sampled_at
        self.snapshot, self._sampled_at = snapshot, taken
        fed, self._unsettled = self._unsettled, set()
        for ifindex in fed | set(snapshot.errored):
            port = self.ports.get(ifindex)
            if not port or not port.entity.monitoring:
                continue
            if previous and (before := previous.get(ifindex)):
                port.entity.sample(before, previous_at)
            if counters := snapshot.get(ifindex):
                port.entity.sample(counters, taken)
            if port.entity.monitor.needs_samples(port.settings):
                self._unsettled.add(ifindex)
            self.timers.schedule(port.timer, now)
            yield
        if self._asking:
            self.timers.schedule(self._answering, now)
        self.emit(None, events.Sampled(snapshot), now)

    # Settings.

    def configure(self, config: Config, now: float) -> None:
        """Take a new configuration. Follow it with `refresh` on every port."""
        self.config, self.matcher = config, resolve.Matcher(config)
        saved = self.saved.get("host", {})
        for key in saved.keys() - resolve.current(saved, config.host).keys():
            self.save_soon("host", key, None, now)
        self.refresh_host(now, changed=True)

    def refresh_host(self, now: float, *, changed: bool = False) -> None:
        before, self.settings = self.settings, resolve.host_settings(self.config, self.saved.get("host", {}))
        if changed or self.settings != before:
            self.emit(None, events.HostChanged(), now)

    def set_host(self, host: Host, now: float) -> None:
        if host != self.host:
            self.host = host
            self.emit(None, events.HostChanged(), now)

    @property
    def system_name(self) -> str:
        return self.settings.system.name or self.host.name

    def refresh(self, port: Port, now: float) -> None:
        """Bring the port's settings up to date with the configuration and with what is saved."""
        if self.ports.get(port.ifindex) is port and (settings := self._resolve(port.interface, now)) != port.settings:
            before = events.PortChanged(port.interface, port.settings)
            port.entity.configure(settings, now)
            self._announce(port, before, now)

    def _resolve(self, interface: Interface, now: float) -> PortSettings:
        configured = self.matcher.configured(interface)
        key = printable(interface.name)
        saved = self.saved.get("ports", {}).get(key, {})
        overrides = resolve.current(saved, configured.values)
        if overrides != saved:
            self.save_soon("ports", key, overrides or None, now)
        return resolve.port_settings(configured, overrides)

    def save_soon(self, section: str, key: str, row: Any, now: float) -> None:
        """Change a saved row, or delete it with None, where nobody waits for an acknowledgement."""
        if self.saved.get(section, {}).get(key) != row:
            put(self.saved, section, key, row)
            self.emit(None, events.SaveWanted(), now)

    # The whole host.

    def start(self, now: float) -> None:
        self._running = True
        self.emit(None, events.Started(), now)

    def dying_gasp(self, now: float) -> None:
        """Every frame leaves before anything else is done, logging included."""
        for port in self.ports.values():
            if frame := port.entity.last_words():
                self.send(port, frame)
        for port in self.in_order():
            if port.settings.enabled and Flags.DYING_GASP not in port.entity.signalled:
                self._gasping.append(port)
                with self.operating(port, now) as entity:
                    entity.signal(Flags.DYING_GASP, True, now)
        self.timers.cancel(self._survived)
        self.timers.schedule(self._survived, now + GASP_TIME)

    def _end_gasp(self, now: float) -> None:
        gasping, self._gasping = self._gasping, []
        for port in gasping:
            if self.ports.get(port.ifindex) is port:
                with self.operating(port, now) as entity:
                    entity.signal(Flags.DYING_GASP, False, now)

    def release_peers(self, now: float) -> list[Port]:
        """Tell every peer that loops to stop. Returns those ports."""
        looping = [port for port in self.in_order() if port.entity.loopback.phase not in (Phase.IDLE, Phase.REFLECTING)]
        for port in looping:
            with self.operating(port, now) as entity:
                entity.stop_loopback(now)
        return looping

    def stop(self, now: float) -> None:
        self.emit(None, events.Stopping(), now)


def put(sections: Sections, section: str, key: str, row: Any) -> None:
    if row is None:
        sections.get(section, {}).pop(key, None)
    else:
        sections.setdefault(section, {})[key] = row
