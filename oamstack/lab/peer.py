"""A link OAM peer that a test scripts. docs/testing.md describes it."""

import os
import socket
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, NamedTuple, Self, SupportsBytes, TypeVar, get_args

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.settings import PortSettings
from oamstack.base.text import counted, label, parse_octets
from oamstack.capture import transmit
from oamstack.capture.read.frames import Capture
from oamstack.config import schema
from oamstack.lab.attached import AttachedStation
from oamstack.lab.cables import FaultyCable
from oamstack.lab.host import Host
from oamstack.lab.records import last_lines
from oamstack.lab.station import Answers, OnLoopback
from oamstack.link import commands, looptest
from oamstack.link.loopback import Phase
from oamstack.wire import ethernet, oampdu
from oamstack.wire.oampdu import Body, EventNotification, Flags, Oampdu
from oamstack.wire.tlvs import EventType, Functions, ParserAction, ThresholdEvent

T = TypeVar("T")
Flag = Literal["link-fault", "dying-gasp", "critical-event"]
EventName = Literal["symbol-period", "frame", "frame-period", "frame-seconds"]
_EVENTS = dict(zip(get_args(EventName), EventType, strict=True))
_WINDOWS = dict(zip(EventType, (125_000_000, 10, 1_488_095, 100), strict=True))  # RFC 4878's defaults, at 1 Gb/s
_STABLE = Flags.LOCAL_STABLE | Flags.REMOTE_STABLE
_MOST_FRAMES, _TEST_PAUSE = 100_000, 0.0005
_RETURN_TIME, _COPY_TIME = 2.0, 0.2  # how long a test waits for its frames, and then for further copies


class LoopCount(NamedTuple):
    """`received` counts the frames that came back intact, each once. `duplicated` counts their further copies."""

    sent: int
    received: int
    corrupted: int
    duplicated: int


def _one_of(word: object, choices: Any, what: str) -> None:
    if word not in get_args(choices):
        raise UsageError(f"There is no {what} {word!r}; give one of {', '.join(get_args(choices))}.")


class Peer:
    """A correct link OAM station on that interface, until the test says otherwise. It takes any [[port]] key.

    The interface is this machine's, or that of a lab's `host`. `Lab.peer` also gives the peer its `cable`. Where the
    device does not do what a method waits for, that raises an AssertionError with the last frames.
    """

    cable: FaultyCable

    def __init__(self, port: str, *, host: Host | None = None, **keys: object) -> None:
        settings = PortSettings(**schema.check_keys(PortSettings, {"allow_loopback": True, **keys}))
        self.port, self.host = port, host
        self._link = AttachedStation(host.namespace.socket if host else socket.socket, port, settings)
        self._station = self._link.station
        self._passed = 0  # the OAMPDUs that `expect` no longer looks at
        self._sending = False  # the test's last call has sent a frame
        self._workers = [self._link.worker]
        self._errors, self._events = Counter[EventType](), Counter[EventType]()
        self._began = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def _use(self, cable: FaultyCable) -> None:
        self.cable, cable._before_change = cable, self._pass_over_all
        self._workers.append(cable._worker)

    def _pass_over_all(self) -> None:
        with self._link.changed:
            self._passed, self._sending = self._link.heard_count, False

    @contextmanager
    def _acting(self, *, sending: bool = False) -> Iterator[float]:
        with self._link.changed:
            self._check()
            if not (sending and self._sending):
                self._pass_over_all()
            self._sending = sending
            yield time.monotonic()
            self._link.run()
        self._link.worker.wake()

    def _check(self) -> None:
        for worker in self._workers:
            worker.check()

    def _refuse_if_muted(self) -> None:
        if self._link.muted:
            raise UsageError("The peer is mute, as it is after `play` too; call `unmute` first.")

    def _wait(self, condition: Callable[[], T | None], timeout: float) -> T | None:
        def checked() -> T | None:
            self._check()
            return condition()

        with self._link.changed:
            return self._link.changed.wait_for(checked, timeout)

    def _failure(self, what: str) -> AssertionError:
        with self._link.changed:
            lines = [*last_lines(self._link.frames, "device", "peer"), *self._link.port.warnings()]
        state = label(self._station.oper_status) + ", and mute" * self._link.muted
        return AssertionError("\n".join([f"{what} The peer is {state}. The last frames:", *lines]))

    # Listening.

    @property
    def mac(self) -> bytes:
        return self._station.mac

    @property
    def heard(self) -> list[Oampdu]:
        """The OAMPDUs from the device so far."""
        with self._link.changed:
            return list(self._link.heard)

    @property
    def heard_at(self) -> list[float]:
        """The Unix time at which each of `heard` arrived."""
        with self._link.changed:
            return list(self._link.heard_at)

    @property
    def looped(self) -> bool:
        """Whether the device has put this peer in loopback."""
        return self._station.loopback.phase is Phase.REFLECTING

    def expect(self, predicate: Callable[[Oampdu], object], timeout: float = 5) -> Oampdu:
        """The next OAMPDU from the device that fits. The search begins at the test's last call to the peer or its
        cable, or after the last OAMPDU that was expected. Of several calls in a row that send, the first counts."""
        __tracebackhide__ = True
        link = self._link

        def next_that_fits() -> Oampdu | None:
            while (behind := min(link.heard_count - self._passed, len(link.heard))) > 0:
                self._passed = link.heard_count - behind + 1
                if predicate(pdu := link.heard[-behind]):
                    return pdu
            return None

        self._sending = False
        if not (found := self._wait(next_that_fits, timeout)):
            raise self._failure(f"No OAMPDU from the device fitted within {timeout:g} s.")
        return found

    def wait_until_operational(self, timeout: float = 15) -> None:
        """Returns once both ends say that discovery is complete. It takes the device's word only from a new OAMPDU."""
        __tracebackhide__ = True
        link, before = self._link, self._link.heard_count

        def complete() -> bool:
            if done := link.heard_count > before and self._station.peered and _STABLE in link.heard[-1].flags:
                self._pass_over_all()
            return done

        if not self._wait(complete, timeout):
            raise self._failure(f"The device did not complete discovery within {timeout:g} s.")

    # Departing from a correct station.

    def mute(self) -> None:
        """Sends nothing by itself from now on, and goes on listening."""
        with self._acting():
            self._link.muted = True

    def unmute(self) -> None:
        with self._acting():
            self._link.muted = False

    def reject(self, rejected: bool = True) -> None:
        """Says in discovery that the device's settings are not acceptable."""
        with self._acting():
            self._station.peering.rejects = rejected

    def rewrite(self, function: Callable[[bytes], bytes | None] | None) -> None:
        """Sends what the function makes of each frame, or nothing if that is None. None ends it."""
        with self._acting():
            self._link.rewrite = function

    def ignore(self, predicate: Callable[[Oampdu], object] | None) -> None:
        """Acts on no OAMPDU that fits; `heard` and `expect` still have it. None ends it."""
        with self._acting():
            self._link.ignore = predicate

    def answer_variables(self, values: Answers | None) -> None:
        """Answers Variable Requests with these values, and as usual for any other. With None it does not answer."""
        with self._acting():
            self._station.answer_with(values)

    def on_loopback(self, how: OnLoopback) -> None:
        """What it does when asked to loop. To "pretend" is to say that it loops and return nothing. To "hang" is to
        stay in the loop, through Disable and the loss of the peering."""
        _one_of(how, OnLoopback, "way to answer a loopback called")
        with self._acting():
            self._station.loopback.how = how

    # Sending.

    def signal(self, flag: Flag, raised: bool = True) -> None:
        """Raises or clears a fault flag. With a link fault the station receives nothing, so the peering ends."""
        _one_of(flag, Flag, "flag")
        with self._acting() as now:
            if flag == "link-fault":
                self._station.link_fault = raised
            else:
                commands.signal(self._station, Flags[flag.upper().replace("-", "_")], raised, now)

    def link_event(
        self,
        type: EventType | EventName,
        errors: int,
        *,
        window: int | None = None,
        threshold: int = 1,
        error_total: int | None = None,
        event_total: int | None = None,
        timestamp: int | None = None,
        sequence: int | None = None,
        repeats: int = 0,
    ) -> None:
        """Sends an Event Notification and so many repeats, at the lawful rate, and returns when all have left. The
        totals and the sequence number count on from the last, unless they are given."""
        __tracebackhide__ = True
        if not isinstance(type, EventType):
            _one_of(type, EventName, "link event")
        kind, transmitter = type if isinstance(type, EventType) else _EVENTS[type], self._station.transmitter
        self._refuse_if_muted()
        with self._acting(sending=True) as now:
            self._errors[kind] = self._errors[kind] + errors if error_total is None else error_total
            self._events[kind] = self._events[kind] + 1 if event_total is None else event_total
            transmitter.sequence = (transmitter.sequence + 1) & 0xFFFF if sequence is None else sequence
            timestamp = int((now - self._began) * 10) if timestamp is None else timestamp
            values = _WINDOWS[kind] if window is None else window, threshold, errors
            event = ThresholdEvent(kind, timestamp, *values, self._errors[kind], self._events[kind])
            oampdu.size_of(
                body := EventNotification(transmitter.sequence, (event,))
            )  # raises here, and not on the thread
        for _ in range(1 + repeats):
            self._send_paced(body)

    def _send_paced(self, body: EventNotification) -> None:
        __tracebackhide__ = True
        station = self._station
        with self._acting(sending=True):
            before = station.stats.unique_event_notification_tx
            if station.peered:
                station.transmitter.enqueue(body)
        self._wait(lambda: station.stats.unique_event_notification_tx > before or not station.peered, 10)
        if station.stats.unique_event_notification_tx == before:
            raise self._failure("A correct station sends no event without a peering; `send` does.")

    def send(self, what: Body | Oampdu | bytes | SupportsBytes) -> None:
        """Sends at once, in any state. A Body gets the peer's address and flags. A scapy packet gets its address if
        the Ether has no `src`."""
        with self._acting(sending=True):
            self._link.send(self._frame(what), self._put)

    def _frame(self, what: Any) -> bytes:
        if isinstance(what, Body):
            what = Oampdu(self.mac, self._station.flags, what)
        if isinstance(what, Oampdu):
            return oampdu.encode(what)
        if hasattr(what, "haslayer") and "src" not in what.fields:
            if what.name != "Ethernet":
                raise UsageError("A scapy packet must be a whole frame; begin it with Ether() / SlowProtocol().")
            (what := what.copy()).src = self.mac.hex(":")
        if not isinstance(what, SupportsBytes | bytearray):
            raise UsageError(f"A peer cannot send a {type(what).__name__}; give a Body, a scapy packet or bytes.")
        return bytes(what)

    def _put(self, frame: bytes) -> bool:
        port = self._link.port
        if len(frame) < ethernet.HEADER_SIZE:
            raise UsageError(f"Linux sends no frame of {counted(len(frame), 'octet')}; give at least a whole header.")
        if not transmit.send_one(port.socket, port.name, port.ifindex, frame):
            raise UsageError(f"A frame of {len(frame):,} octets exceeds the MTU of the peer's {port.name}; raise it.")
        return True

    def play(
        self, file: str | os.PathLike[str], station: str | bytes, speed: float = 1.0, link: str | None = None
    ) -> None:
        """Sends that station's OAMPDUs and LLDPDUs from a capture, at `speed` times the recorded pace, and returns
        after the last. The peer is mute from its beginning until `unmute`."""
        try:
            mac = parse_octets(station.hex(":") if isinstance(station, bytes) else station, 6)
        except ValueError:
            raise UsageError(f"{station!r} is no MAC address; `oamstack replay FILE` lists the stations.") from None
        if not speed > 0:
            raise UsageError("speed must be above 0; 1 is the recorded pace.")
        for frame in transmit.paced(Capture(os.fspath(file)), mac, speed, link):
            if frame is None:
                raise OamstackError("The snap length has cut a frame of that station short; record it again.")
            with self._acting(sending=True):
                self._link.muted = True
                self._link.send(frame, self._put)

    # Looping the device.

    def start_loopback(self) -> None:
        """Returns once the device says that it loops. It is asked three times, a second apart."""
        __tracebackhide__ = True
        station = self._station
        self._refuse_if_muted()
        if station.chosen.mode == "passive":
            raise UsageError('A passive peer starts no loopback; give it mode="active".')
        with self._acting() as now:
            if not (station.peered and station.peer and station.peer.info.functions & Functions.LOOPBACK_SUPPORT):
                raise self._failure("The device has no peering, or does not advertise loopback.")
            commands.start_loopback(station, now)
        self._wait(lambda: station.loopback.phase is not Phase.INITIATING, 10)
        if station.loopback.phase is not Phase.TESTING:
            raise self._failure("The device did not enter loopback.")

    def stop_loopback(self) -> None:
        """Returns once the device says that it forwards again."""
        __tracebackhide__ = True
        station, link = self._station, self._link
        with self._acting() as now:
            before = link.heard_count
            commands.stop_loopback(station, now)

        def forwards() -> bool:
            peer = station.peer if link.heard_count > before and station.peered else None
            return bool(peer and peer.info.parser is ParserAction.FORWARD and station.loopback.phase is Phase.IDLE)

        if not self._wait(forwards, 5):
            raise self._failure("The device did not say that it has left loopback.")

    def loopback_test(self, count: int = 100, size: int = 64) -> LoopCount:
        """Sends numbered frames of `size` octets with the FCS, and counts those that return. Unless `start_loopback`
        was called, it loops the device before and releases it afterwards."""
        __tracebackhide__ = True
        station = self._station
        if not (1 <= count <= _MOST_FRAMES and size >= ethernet.MIN_FRAME + ethernet.FCS_SIZE):
            raise UsageError(f"Give a count from 1 to {_MOST_FRAMES:,}, and a size of 64 octets or more.")
        if starts := station.loopback.phase is not Phase.TESTING:
            self.start_loopback()
        counted_frames = self._count_returns(count, size)
        if starts:
            self.stop_loopback()
        return counted_frames

    def _count_returns(self, count: int, size: int) -> LoopCount:
        """A device may swap the addresses, so only what follows them is compared."""
        station, kind, returns = self._station, looptest.ETHERTYPE.to_bytes(2), Counter[int | None]()
        addresses = (station.peer.mac if station.peer else b"\xff" * 6) + looptest.source_address(station)
        filling = os.urandom(size - ethernet.HEADER_SIZE - ethernet.FCS_SIZE - 8)

        def content(number: int) -> bytes:
            return kind + number.to_bytes(4) * 2 + filling

        def on_data(frame: bytes) -> None:
            if frame[12:14] == kind:
                number = int.from_bytes(frame[14:18])
                returns[number if frame[12:] == content(number) else None] += 1

        self._link.on_data = on_data
        for number in range(count):
            self.send(addresses + content(number))
            time.sleep(_TEST_PAUSE)
        self._wait(lambda: len(returns) - (None in returns) >= count, _RETURN_TIME)
        time.sleep(_COPY_TIME)
        with self._link.changed:
            self._link.on_data = lambda _frame: None
        corrupted = returns.pop(None, 0)
        return LoopCount(count, len(returns), corrupted, returns.total() - len(returns))
