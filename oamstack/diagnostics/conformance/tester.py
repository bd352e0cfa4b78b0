"""Our end of the session: it keeps the peering alive while a check waits, and notes all that crosses the link."""

import math
import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from oamstack.base.errors import OamstackError
from oamstack.base.text import printable
from oamstack.diagnostics.conformance.outcome import Miss, Skip, forbid
from oamstack.diagnostics.conformance.port import Arrival, Port
from oamstack.diagnostics.conformance.record import EVALUATING, LOCAL_BITS, STABLE, Record
from oamstack.wire import ethernet, oampdu
from oamstack.wire.oampdu import Body, Code, Flags, Information, LoopbackCommand, LoopbackControl, Oampdu
from oamstack.wire.tlvs import EntityInfo, Functions, LocalInfo, RemoteInfo

ONE_SECOND = 1.1  # with room for the jitter of both ends
SOON = 3.0  # some devices tell of a change only in their next keep-alive
FORGET_LIMIT = 12.0
RECORD_LIMIT = 100_000
_GAP = 0.102  # between our OAMPDUs: under 10 a second
_KEEPALIVE = 0.15  # often enough for a device that gives up after 300 ms
_STALL = 0.1
_REACTION = 0.3
_QUIET = 2.5  # a device that is silent for so long has stopped sending
_REGAIN_LIMIT = 15.0
_EARLY = 0.9  # of an interval: a frame that follows sooner is no scheduled keep-alive
Test = Callable[[Record], object]


class Silence(NamedTuple):
    """The time after a frame in which the device sent none.

    A device may leave out the keep-alive of a second in which it has sent something else. `excused` is the interval
    that this can add after an unscheduled frame, and 0 after a keep-alive.
    """

    seconds: float
    after: Record
    excused: float


def daemon_speaks(port: str) -> OamstackError:
    return OamstackError(
        f"A daemon on this host speaks OAM on {port}, and the device would hear two peers; "
        f"stop it, or run `oamstack set {port} enabled=false` for the time of the test."
    )


class Tester:
    """A stimulus is whatever a check sends. `until` and `watch` look at what was heard since the last one.

    Of `records`, `heard` has the device's OAMPDUs and `returned` our own frames that came back. `cited` has this
    check's stimuli and what `until` found. `stalls` counts the times that this end was late or could not send."""

    def __init__(self, port: Port, source: bytes) -> None:
        self.port, self.name = port, printable(port.interface.name)
        self.source = self._own_source = source
        self.largest = min(oampdu.MAX_SIZE, port.interface.mtu + ethernet.HEADER_SIZE + ethernet.FCS_SIZE)
        self.info = self._usual = EntityInfo(
            functions=Functions.EVENT_SUPPORT | Functions.LOOPBACK_SUPPORT, max_pdu_size=self.largest
        )
        self.verdict = EVALUATING
        self.records: list[Record] = []
        self.sent: list[Record] = []
        self.heard: list[Record] = []
        self.returned: list[Record] = []
        self.cited: list[Record] = []
        self.described: Record | None = None  # the device's last frame with a Local TLV
        self.discovery: tuple[Record, Record] | None = None  # our first frame, and the one that completed it
        self.stalls = 0
        self._ours: set[bytes] = {source}
        self._speakers: set[bytes] = set()
        self._keepalive: Callable[[], bytes] | None = None
        self._sent_at, self._awake_at = -math.inf, port.now()
        self._began = self._cursor = 0
        self._given_up = False

    # The device.

    @property
    def device(self) -> EntityInfo:
        assert self.described
        assert self.described.local
        return self.described.local

    @property
    def size(self) -> int:
        """The largest OAMPDU that both ends take."""
        return max(oampdu.MIN_SIZE, min(self.info.max_pdu_size, self.device.max_pdu_size))

    @property
    def interval(self) -> float:
        """The time between its keep-alives; the standard's until it has repeated a frame twice."""
        runs = zip(self.heard, self.heard[1:], self.heard[2:], strict=False)
        gaps = [c.time - b.time for a, b, c in runs if a.local and a.data == b.data == c.data]
        return statistics.median(gaps) if gaps else 1.0

    @property
    def in_check(self) -> list[Record]:
        return self.heard[self._began :]

    @property
    def answered_lately(self) -> bool:
        since = self.port.now() - ONE_SECOND
        return any(frame.code == Code.VARIABLE_RESPONSE and frame.time > since for frame in self.heard)

    def echoes(self, frame: Record) -> bool:
        return frame.remote == self.info

    def silences(self) -> list[Silence]:
        """Those since the check began, the longest first."""
        found, interval = [], min(self.interval, 1.0)
        ends = [frame.time for frame in self.heard[1:]] + [self._awake_at]
        told, before = b"", -math.inf
        for frame, end in zip(self.heard, ends, strict=True):
            scheduled = frame.data == told and frame.time - before > _EARLY * interval
            found.append(Silence(end - frame.time, frame, 0 if scheduled else interval))
            told, before = frame.data if frame.code == Code.INFORMATION else told, frame.time
        return sorted(found[max(self._began - 1, 0) :], key=lambda silence: -silence.seconds)

    def no_silence_over(self, limit: float, case: str = "") -> None:
        """Miss if the device was silent for longer than that, and than a keep-alive that it may leave out."""
        for silence in self.silences():
            if silence.seconds - silence.excused > limit:
                seen = f"no frame for {silence.seconds:.2f} s"
                raise Miss(f"{case}: {seen}" if case else seen, silence.after)

    # Sending.

    def frame(self, body: Body | None = None, flags: int | None = None) -> bytes:
        """By default, the Information OAMPDU that says where we stand."""
        if body is None:
            echo = (RemoteInfo(self.device),) if self.described else ()
            body = Information((LocalInfo(self.info), *echo))
        if flags is None:
            theirs = self.heard[-1].flags & LOCAL_BITS if self.heard else 0
            flags = self.verdict | (EVALUATING if theirs == LOCAL_BITS else theirs) << 2
        return oampdu.encode(Oampdu(self.source, Flags(flags), body))

    def send(self, what: Body | bytes, *, paced: bool = True) -> Record:
        """One frame, among the keep-alives."""
        return self._stimulate(lambda: what if isinstance(what, bytes) else self.frame(what), paced)

    def keep_sending(self, make: Callable[[], bytes], *, paced: bool = True) -> Record:
        """Now, and from now on in place of the keep-alive."""
        self._keepalive = make
        return self._stimulate(make, paced)

    def change(self, **changes: Any) -> None:
        """Change our Local TLV. The revision rises unless it is given."""
        self.info = replace(self.info, **{"revision": (self.info.revision + 1) & 0xFFFF, **changes})

    def advertise(self, verdict: int | None = None, **changes: Any) -> Record:
        self.verdict = self.verdict if verdict is None else verdict
        self.change(**changes)
        return self.keep_sending(self.frame)

    def fall_silent(self) -> Record:
        last = self.keep_sending(self.frame)
        self._keepalive = None
        return last

    def _stimulate(self, make: Callable[[], bytes], paced: bool) -> Record:
        self._listen(self._sent_at + _GAP if paced else -math.inf)
        self._cursor = len(self.heard)
        self.cited.append(record := self._transmit(make()))
        return record

    def _transmit(self, frame: bytes) -> Record:
        now = self.port.now()
        self._ours.add(frame[6:12])
        if self.port.send(frame):
            self.sent.append(record := self._record(now, frame))
        else:
            record = Record(0, now, frame)
            self.stalls += 1
        self._wake(self._awake_at)
        if not record.is_probe:
            self._sent_at = self._awake_at
        return record

    # Waiting.

    def until(self, test: Test, seconds: float = SOON) -> Record | None:
        end, at = self.port.now() + seconds, self._cursor
        while True:
            for frame in self.heard[at:]:
                if test(frame):
                    self.cited.append(frame)
                    return frame
            at = len(self.heard)
            due = self._sent_at + _KEEPALIVE if self._keepalive else math.inf
            if self._receive(min(end, due)):
                continue
            if self._awake_at >= end:
                return None
            if self._keepalive:
                self._transmit(self._keepalive())

    def expect(self, test: Test, case: str = "") -> Record:
        if found := self.until(test):
            return found
        last = self.heard[self._cursor :][-1:]
        seen = f"after {SOON:g} s, {last[0]}" if last else f"no frame for {SOON:g} s"
        raise Miss(f"{case}: {seen}" if case else seen, *last)

    def wait(self, seconds: float) -> list[Record]:
        """What is heard meanwhile."""
        start = len(self.heard)
        self.until(lambda _: False, seconds)
        return self.heard[start:]

    def watch(self, seconds: float = _REACTION) -> list[Record]:
        """What is heard up to the first Local TLV after that time, which shows what the device made of the stimulus."""
        end = self.port.now() + seconds
        self.wait(seconds)
        self.until(lambda frame: frame.local and frame.time >= end)
        return self.heard[self._cursor :]

    def holds(self, case: str = "", seconds: float = _REACTION) -> None:
        """Miss unless the peering has stood since the check began. A passive device leaves it without a word."""
        self.watch(seconds)
        ended = f"{case}, the peering ended" if case else "the peering ended"
        forbid([frame for frame in self.in_check if not frame.peered], ended)
        self.no_silence_over(1.5 * max(1.0, self.interval), case)

    def left_peering(self, seconds: float) -> Record | None:
        """Its first frame out of the peering, or its last if it stops sending; None if it stays in."""
        end = self.port.now() + seconds
        while self.port.now() < end or not self.until(lambda frame: frame.time >= end, 0):
            if found := self.until(lambda frame: not frame.peered, 0.1):
                return found
            if self._awake_at - self.heard[-1].time > _QUIET:
                return self.heard[-1]
        return None

    def be_forgotten(self) -> Record:
        self.fall_silent()
        if found := self.left_peering(FORGET_LIMIT):
            return found
        raise Skip(f"It keeps a silent peer for over {FORGET_LIMIT:g} s.")

    # Between checks.

    def begin(self) -> None:
        self._awake_at = self.port.now()
        self._began = self._cursor = len(self.heard)
        self.cited = []

    def discover(self) -> None:
        self.wait(2 * ONE_SECOND)  # in silence, so that another speaker is found before it is disturbed
        first = self.advertise(EVALUATING)
        if self.until(lambda frame: frame.local, 2 * SOON):
            self.advertise(STABLE)
            if last := self.until(lambda frame: frame.peered and frame.local, _REGAIN_LIMIT):
                self.discovery = first, last

    def regain(self, *, disturbed: bool) -> bool:
        """Go back to the usual peering. Unless it was `disturbed`, the device's last word of it is trusted."""
        usual = replace(self._usual, revision=self.info.revision)
        unchanged = (self.info, self.verdict, self._keepalive) == (usual, STABLE, self.frame)
        last, now = self.heard[-1], self.port.now()
        current = now - last.time < ONE_SECOND and now - self._sent_at < _KEEPALIVE + _STALL
        if unchanged and current and last.peered and not disturbed:
            return True
        self._restore()
        if self.until(lambda frame: frame.peered and self.echoes(frame)):
            return True
        self.advertise()
        return bool(self.until(lambda frame: frame.peered and frame.local, _REGAIN_LIMIT))

    def release(self) -> bool:
        """Send Disable as an active, stable peer, from whom every device takes it. False if the device still loops."""
        for _ in range(3):
            self._restore()
            self.send(LoopbackControl(LoopbackCommand.DISABLE))
            if self.until(lambda frame: frame.peered and frame.state == 0, ONE_SECOND):
                return True
        return not (self.described and self.described.looping)

    def _restore(self) -> None:
        self.source, self.info = self._own_source, replace(self._usual, revision=self.info.revision)
        self.advertise(STABLE)

    # Receiving.

    def _listen(self, until: float) -> None:
        while self._receive(until):
            pass

    def _receive(self, until: float) -> bool:
        arrival = self.port.receive(until)
        self._wake(max(until, self._awake_at))
        if self._given_up:  # only Disable is still to be sent
            return self._awake_at < until
        try:
            if arrival:
                self._take(arrival)
        except OamstackError:
            self._given_up = True
            raise
        return bool(arrival)

    def _wake(self, planned: float) -> None:
        self._awake_at = self.port.now()
        self.stalls += self._awake_at - planned > _STALL

    def _take(self, arrival: Arrival) -> None:
        frame = self._record(arrival.time, arrival.data)
        if frame.number > RECORD_LIMIT:
            raise OamstackError(f"Over {RECORD_LIMIT:,} OAMPDUs crossed {self.name}; look for a loop or a flood there.")
        if arrival.outgoing:
            if frame.code is not None:
                raise daemon_speaks(self.name)
        elif frame.is_probe or (frame.source in self._ours and self.sent):
            self.returned.append(frame)
        elif frame.code is not None:
            if frame.source in self._speakers and frame.source != self.heard[-1].source:
                pair = " and ".join(sorted(mac.hex(":") for mac in (frame.source, self.heard[-1].source)))
                raise OamstackError(
                    f"Several stations speak OAM on {self.name}, among them {pair}; cable the port to the device alone."
                )
            self._speakers.add(frame.source)
            self.heard.append(frame)
            if frame.code == Code.INFORMATION and frame.local:
                self.described = frame

    def _record(self, time: float, data: bytes) -> Record:
        record = Record(len(self.records) + 1, time, data)
        self.records.append(record)
        return record
