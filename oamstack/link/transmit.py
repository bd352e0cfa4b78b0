"""What a port sends next: changed Information first, then queued OAMPDUs, then the keep-alive."""

import math

from oamstack.link.pacing import Pacer
from oamstack.link.stats import Stats
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Body, EventNotification, Flags, Information, Oampdu
from oamstack.wire.tlvs import EventTlv

QUEUE_LIMIT = 32
FAULT_FLAGS = Flags.LINK_FAULT | Flags.DYING_GASP | Flags.CRITICAL_EVENT


class Transmitter:
    __slots__ = (
        "_changed", "_frame", "_keepalive_at", "_pdu", "_queue", "_sequence", "_stats", "_told_at", "_urgent",
        "deadline", "pacer",
    )  # fmt: skip

    def __init__(self, stats: Stats, interval: float) -> None:
        self.pacer = Pacer(interval)
        self.deadline = math.inf
        self._stats = stats
        self._pdu: Oampdu | None = None
        self._frame = b""
        self._changed = self._urgent = False
        self._keepalive_at = self._told_at = -math.inf
        self._queue: list[tuple[Body, bool]] = []  # each with whether it repeats the one before
        self._sequence = 0

    @property
    def flags(self) -> Flags:
        return self._pdu.flags if self._pdu else Flags(0)

    def announce(self, pdu: Oampdu | None) -> None:
        """Set the Information OAMPDU that describes the port now; None while it must be silent."""
        if pdu != self._pdu:
            if pdu and pdu.flags & FAULT_FLAGS & ~self.flags:
                self._urgent = True
            self._pdu, self._changed = pdu, True
            self._frame = oampdu.encode(pdu) if pdu else b""
        self._plan()

    def enqueue(self, body: Body, repeats: int = 0) -> bool:
        if len(self._queue) + repeats >= QUEUE_LIMIT:
            self._stats.frames_lost_due_to_oam += 1
            return False
        self._queue += [(body, False)] + [(body, True)] * repeats
        self._plan()
        return True

    def notify(self, events: list[EventTlv], max_size: int, repeats: int) -> None:
        """Queue link events in as few Event Notifications as the size allows."""
        while events:
            count = len(events)
            while count > 1 and oampdu.size_of(EventNotification(0, tuple(events[:count]))) > max_size:
                count -= 1
            self._sequence = (self._sequence + 1) & 0xFFFF
            self.enqueue(EventNotification(self._sequence, tuple(events[:count])), repeats)
            events = events[count:]

    def with_flag(self, flag: Flags) -> bytes | None:
        if not self._frame:
            return None
        self._stats.information_tx += 1
        return self._frame[:16] + bytes([self._frame[16] | flag.value]) + self._frame[17:]

    def drop_queue(self) -> None:
        self._queue.clear()

    def _plan(self) -> None:
        if not self._pdu:
            self.deadline = math.inf
        elif self._urgent:
            self.deadline = -math.inf
        elif self._changed or self._queue:
            self.deadline = self.pacer.earliest()
        else:
            self.deadline = max(self._keepalive_at, self.pacer.earliest())

    def frames(self, now: float) -> list[bytes]:
        frames = []
        while self.deadline <= now:
            if self._urgent:  # a fault flag has risen, which the limit does not hold back (57.3.2.2)
                self._urgent = False
            else:
                self.pacer.record(now)
            if self._queue and not self._changed and now - self._told_at < 1:
                frames.append(self._dequeue())
            else:
                frames.append(self._frame)
                self._stats.information_tx += 1
                self._changed, self._told_at = False, now
                self._keepalive_at = self.pacer.next_keepalive(now)
            self._plan()
        return frames

    def _dequeue(self) -> bytes:
        assert self._pdu
        body, duplicate = self._queue.pop(0)
        assert not isinstance(body, Information)
        self._stats.count(body.code, "tx", duplicate)
        return oampdu.encode(Oampdu(self._pdu.source, self._pdu.flags, body))
