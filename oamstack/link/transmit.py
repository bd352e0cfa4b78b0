"""What a port sends next: changed Information first, then queued OAMPDUs and answers in turn, then the keep-alive.

A frame that raises a fault flag is never held back (57.3.2.2). It still counts towards the limit, so the frames
after it wait, and a flag that flaps cannot flood the link.

The Disable that ends a test goes before the Information that says so. Some peers take any state but (discard, forward)
before Disable as a fault.
"""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from oamstack.link.answers import Answer, Answers
from oamstack.link.pacing import Pacer
from oamstack.link.stats import Stats
from oamstack.wire import oampdu
from oamstack.wire.oampdu import Body, EventNotification, Flags, LoopbackCommand, LoopbackControl, Oampdu
from oamstack.wire.tlvs import EventTlv, MuxAction, ParserAction

QUEUE_LIMIT = 32
FAULT_FLAGS = Flags.LINK_FAULT | Flags.DYING_GASP | Flags.CRITICAL_EVENT
FAULT_BITS = int(FAULT_FLAGS)  # each operator of Flags costs a microsecond
_FLAGS_OCTET = 16  # the low one
_STATE_OCTET = 23  # of the local Information TLV
_TESTING = ParserAction.DISCARD | MuxAction.FORWARD << 2
_DISABLE = LoopbackControl(LoopbackCommand.DISABLE)


class Transmitter:
    __slots__ = (
        "_answered",
        "_faults",
        "_frame",
        "_max_size",
        "_pdu",
        "_queue",
        "_stats",
        "_told",
        "_told_faults",
        "_unpaced",
        "answers",
        "deadline",
        "pacer", "repeated",
        "sequence",
    )  # fmt: skip

    def __init__(self, stats: Stats, interval: float, answer: Answer) -> None:
        self.answers = Answers(stats, answer)
        self._answered = False  # so it is the queue's turn
        self.pacer = Pacer(interval)
        self.deadline = math.inf
        self.repeated: bytes | None = None  # the frame to send at the deadline, if that is just the last one again
        self._stats = stats
        self._pdu: Oampdu | None = None
        self._max_size = oampdu.MAX_SIZE
        self._frame = self._told = b""  # the Information OAMPDU as it is now, and as it was last sent
        self._faults = self._told_faults = 0  # and the fault flags of each
        self._unpaced = False  # `with_flag` gave out a frame, and knew no time
        self._queue: list[tuple[Body, bool]] = []  # each with whether it repeats the one before
        self.sequence = 0

    @property
    def flags(self) -> Flags:
        return self._pdu.flags if self._pdu else Flags(0)

    @property
    def told_testing(self) -> bool:
        """Whether the last Information OAMPDU that was sent says (discard, forward)."""
        return bool(self._told) and self._told[_STATE_OCTET] == _TESTING

    def set_interval(self, interval: float) -> None:
        self.pacer = replace(self.pacer, interval=interval)

    def announce(self, pdu: Oampdu | None, max_size: int) -> None:
        """Set the Information OAMPDU that describes the port now; None while it must be silent."""
        if pdu != self._pdu:
            self._pdu, self._faults = pdu, int(pdu.flags) & FAULT_BITS if pdu else 0
            self._frame, self._told = (oampdu.encode(pdu), self._told) if pdu else (b"", b"")
        if max_size < self._max_size:
            fitting = [queued for queued in self._queue if oampdu.size_of(queued[0]) <= max_size]
            self._stats.frames_lost_due_to_oam += len(self._queue) - len(fitting)
            self._queue = fitting
        self._max_size = max_size
        self.replan()

    def enqueue(self, body: Body, repeats: int = 0) -> bool:
        """Repeats are the first to be left out of a queue that fills."""
        if len(self._queue) >= QUEUE_LIMIT:
            self._stats.frames_lost_due_to_oam += 1
            return False
        self._queue += [(body, False)] + [(body, True)] * min(repeats, QUEUE_LIMIT // 2 - len(self._queue))
        self.replan()
        return True

    def command(self, command: int) -> None:
        """A loopback command goes before all that is queued, and replaces one that has not left yet."""
        others = [queued for queued in self._queue if not isinstance(queued[0], LoopbackControl)]
        self._queue = [(LoopbackControl(command), False), *others]
        self.replan()

    def notify(self, events: list[EventTlv], repeats: int) -> bool:
        """Queue link events in as few Event Notifications as the size allows. False if one was lost."""
        queued = True
        while events:
            count = len(events)
            while count > 1 and oampdu.size_of(EventNotification(0, tuple(events[:count]))) > self._max_size:
                count -= 1
            self.sequence = (self.sequence + 1) & 0xFFFF
            queued &= self.enqueue(EventNotification(self.sequence, tuple(events[:count])), repeats)
            events = events[count:]
        return queued

    def with_flag(self, flag: Flags) -> bytes | None:
        """The Information OAMPDU with that flag, for the caller to send; None if it would be no news."""
        frame = self._frame
        if not frame or (self._told and self._told_faults & flag.value):
            return None
        self._told = frame[:_FLAGS_OCTET] + bytes([frame[_FLAGS_OCTET] | flag.value]) + frame[_FLAGS_OCTET + 1 :]
        self._told_faults, self._unpaced = self._faults | flag.value, True
        self._stats.information_tx += 1
        self.repeated = None
        return self._told

    def drop_queue(self) -> None:
        self._queue.clear()
        self.answers.clear()
        self.replan()

    def release_answers(self) -> None:
        self.answers.release()
        self.replan()

    @property
    def _busy(self) -> bool:
        return bool(self._queue or self.answers.ready)

    @property
    def _ends_test(self) -> bool:
        disable_is_next = bool(self._queue) and self._queue[0][0] == _DISABLE
        return disable_is_next and self.told_testing and not self._faults & ~self._told_faults

    def _next(self) -> tuple[Body, bool]:
        queue_first = self._queue and (self._answered or isinstance(self._queue[0][0], LoopbackControl))
        self._answered = bool(self.answers.ready and not queue_first)
        return (self.answers.take(), False) if self._answered else self._queue.pop(0)

    def replan(self) -> None:
        self.repeated = None
        if not self._pdu:
            self.deadline = math.inf
        elif self._faults & ~self._told_faults:
            self.deadline = -math.inf
        elif self._busy or self._frame != self._told:
            self.deadline = self.pacer.earliest()
        else:
            self.deadline = self.pacer.next_keepalive()
            self.repeated = None if self._unpaced else self._frame

    def left(self, count: int, when: float) -> None:
        """The frames that `frames` gave had left by then."""
        self.pacer = self.pacer.restamped(count, when)
        self.replan()

    @staticmethod
    def repeat(transmitters: Iterable["Transmitter"], pacer: Pacer, now: float, left: float, step: float = 0) -> Pacer:
        """Records that each has sent `repeated`, which was due at `now` and had left at `left`. All have a pacer equal
        to that one. Gives the one that they share from now on."""
        pacer = pacer.after_information(now, left, step)
        deadline = pacer.next_keepalive()
        for each in transmitters:
            each.pacer, each.deadline = pacer, deadline
            each._stats.information_tx += 1
        return pacer

    def frames(self, now: float) -> list[bytes]:
        if self._unpaced:
            self._unpaced = False
            self.pacer = self.pacer.after(now)
            self.replan()
        if self.answers.ready:
            self.answers.expire(now)
            self.replan()
        frames = []
        while self._pdu and self.deadline <= now:
            if self._ends_test or (self._busy and self._frame == self._told and now - self.pacer.information_at < 1):
                self.pacer = self.pacer.after(now)
                body, duplicate = self._next()
                self._stats.count(body.code, "tx", duplicate)
                frames.append(oampdu.encode(Oampdu(self._pdu.source, self._pdu.flags, body), self._max_size))
            else:
                frames.append(self._frame)
                self._stats.information_tx += 1
                self._told, self._told_faults = self._frame, self._faults
                self.pacer = self.pacer.after_information(now, now)
            self.replan()
        return frames
