"""Sends one stream of test frames and counts what returns. It runs in a thread, and shares nothing with the node."""

import array
import math
import time
from dataclasses import dataclass

from oamstack.features.acceptance.frames import PATTERN, SERIAL, SERIAL_COPY, STREAM, TIME, TIME_COPY, Frames
from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.acceptance.pacing import Pacer, largest_burst
from oamstack.features.acceptance.tally import Tally
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import bpf
from oamstack.linux.tester import BATCH, RxRing, TxRing

STRAGGLERS_S = 1.0  # how long the last frames may take to return, beyond the least round trip
_STALL_S = 2.0  # how long the port may take no frame
_OVERTIME = 1.01
_PROGRESS_S, _LONGEST_SLEEP_S, _RETRY_S = 0.2, 0.02, 0.0005
_RING_S, _RING_OCTETS = 0.25, 16 << 20  # the receive rings hold so long a load, up to that size in all


@dataclass
class Signals:
    """What the streams of one load share. Once one of these is set, none sends more."""

    interrupted: str | None = None
    abandoned: bool = False  # frames that are on their way are not waited for
    gave_up: bool = False

    def stop(self, reason: str, *, at_once: bool = False) -> None:
        """The first reason stays."""
        self.interrupted = self.interrupted or reason
        self.abandoned |= at_once


class Stream:
    """Call `open`, `run` and `close`. Another thread may read `progress` meanwhile. `number` is the stream's own."""

    def __init__(self, load: Load, number: int, signals: Signals) -> None:
        self._load, self._number, self._signals = load, number, signals
        self._pacer, self._every = Pacer(load), load.sample_every
        self.progress: Figures | None = None
        self._first_arrival = self._last_arrival = self._backlog = 0
        self._heard_at = self._waited_s = self._busy_s = 0.0
        self._progress_at, self._sent_by = _PROGRESS_S, math.inf
        self._tx, self._rx = TxRing(), RxRing()

    def open(self, ifindex: int, addresses: bytes, returning: bytes) -> None:
        """The frames leave with `addresses`, and are to come back with `returning`. Raises OSError."""
        load, frames = self._load, Frames(addresses, self._load, returning, self._number)
        longest = max(load.sizes)
        slots = min(load.rate * _RING_S, _RING_OCTETS / load.parts / (longest + 128))
        others = [number for number in range(load.parts) if number != self._number]
        source = addresses[6:]  # another station may be testing too
        keep = bpf.with_address(6 if returning[6:] == source else 0, source)
        keep += bpf.without(STREAM, others) + bpf.sampled(ETHERTYPE, TIME, PATTERN)
        self._rx.open(ifindex, longest, max(int(slots), 4 * BATCH), keep)
        self._tx.open(ifindex, frames.cycle)
        self._first_serial, self._tally = frames.first_serial, Tally(frames, load, self._rx.frame)
        self._out = [self._tx.field(frames.tag_size + at) for at in (SERIAL, SERIAL_COPY, TIME, TIME_COPY)]
        self._in = self._rx.field(SERIAL), self._rx.field(SERIAL_COPY), self._rx.lengths

    def close(self) -> None:
        self._tx.close()
        self._rx.close()

    def run(self) -> Figures:
        """Its `host_dropped` has the drops at its own sockets."""
        self._began, worked = time.monotonic(), time.thread_time()
        self._sent_by = self._send_all()
        self._busy_s = time.thread_time() - worked
        self._await_return()
        tally = self._tally
        missing = max(tally.sent - tally.received - tally.corrupted, 0)
        return self._figures(self._sent_by, min(missing, self._rx.drops() + self._tx.waiting()))

    def _now(self) -> float:
        return time.monotonic() - self._began

    def _send_all(self) -> float:
        """Gives the time at which sending ended."""
        load, tally, pacer, signals = self._load, self._tally, self._pacer, self._signals
        end = load.seconds * _OVERTIME if load.timed else math.inf
        most_behind = (_OVERTIME - 1) * load.count + largest_burst(load) if load.ends_when_behind else math.inf
        moved = now = 0.0
        while not (signals.interrupted or signals.gave_up):
            due = pacer.due(self._now())
            taken = self._send(due) if due > 0 else 0
            now = self._now()
            if taken:
                pacer.record(taken, now)
            if taken or due <= 0:
                moved = now
            elif now - moved > _STALL_S:
                signals.stop(f"the port takes no frames of {load.sizes[tally.sent % len(load.sizes)]} octets")
            self._receive(now)
            if tally.sent == load.count or now > end or now * load.rate - tally.sent > most_behind:
                break
            if due > 0 and not taken:
                self._wait_for_the_port()
            elif (pause := pacer.next_time() - self._now()) > 0:
                time.sleep(min(pause, _LONGEST_SLEEP_S))
        return now

    def _wait_for_the_port(self) -> None:
        began, self._backlog = self._now(), max(self._backlog, self._tx.waiting())
        time.sleep(_RETRY_S)
        self._waited_s += self._now() - began

    def _patience(self) -> float:
        return STRAGGLERS_S + self._tally.delays.least

    def _is_hopeless(self, now: float) -> bool:
        if not (rule := self._load.give_up) or now <= rule.after_s:
            return False
        tally = self._tally
        due_back = (tally.sent - self._tx.waiting()) * (now - self._patience()) / now
        overdue = int(due_back) - tally.received - tally.corrupted
        silent = now - self._heard_at > rule.after_s and overdue > rule.allowed * self._load.count
        return tally.gaps > rule.share * tally.expected or silent or overdue > max(rule.share * due_back, 0)

    def _send(self, due: int) -> int:
        slots = self._tx.free(due)
        if not (count := slots.stop - slots.start):
            return 0
        serial, serial_copy, stamp, stamp_copy = self._out
        first = self._first_serial + self._tx.sent
        serial[slots] = serial_copy[slots] = array.array("Q", range(first, first + count))
        times, every = array.array("Q", bytes(8 * count)), self._every
        sample = range(-self._tx.sent % every, count, every)
        if sample:
            times[sample.start :: every] = array.array("Q", [time.time_ns()]) * len(sample)
        stamp[slots] = stamp_copy[slots] = times
        try:
            taken = self._tx.send(slots)
        except OSError as error:
            self._signals.stop(f"the port cannot send ({error.strerror})")
            return 0
        self._tally.sent += taken
        return taken

    def _receive(self, now: float) -> None:
        rx, tally, (serials, copies, lengths) = self._rx, self._tally, self._in
        for _ in range(8):  # a flood must not keep us here
            if not (slots := rx.filled()):
                break
            before = tally.received
            tally.receive(
                slots.start,
                array.array("Q", serials[slots].tobytes()),
                array.array("Q", copies[slots].tobytes()),
                array.array("I", lengths[slots].tobytes()),
            )
            if tally.received > before:
                self._first_arrival = self._first_arrival or rx.frame(slots.start)[1]
                self._last_arrival, self._heard_at = rx.frame(slots.stop - 1)[1], now
            rx.release(slots)
        if now >= self._progress_at:
            self._progress_at = now + _PROGRESS_S
            self.progress = self._figures(min(now, self._sent_by))
            self._signals.gave_up |= self._sent_by == math.inf and self._is_hopeless(now)

    def _await_return(self) -> None:
        """Counts the frames that are still on their way. `_sent_by` follows those that still wait for the port."""
        tally, waiting, ended, patience = self._tally, self._tx.waiting(), self._sent_by, self._patience()
        self._backlog = max(self._backlog, waiting)
        while tally.received + tally.corrupted < tally.sent and not self._signals.abandoned:
            if not self._rx.filled():
                time.sleep(0.001)
            self._receive(now := self._now())
            if (left := self._tx.waiting()) < waiting:
                waiting, self._sent_by = left, now
            overdue = now - self._sent_by - patience
            if overdue > (_STALL_S if self._rx.filled() else 0):  # what is in the ring was in time
                break
        self._waited_s += self._sent_by - ended

    def _figures(self, seconds: float, dropped: int = 0) -> Figures:
        load, tally, signals = self._load, self._tally, self._signals
        seconds = max(seconds, tally.sent / load.rate)  # the last frame has its interval too
        arriving = max((self._last_arrival - self._first_arrival) / 1e9, seconds)
        still_arriving = self._heard_at > self._sent_by + self._patience() - STRAGGLERS_S / 2
        return Figures(
            load=load,
            seconds=seconds,
            sent=tally.sent,
            received=tally.received,
            received_bps=tally.octets * 8 / arriving if tally.received else 0,
            corrupted=tally.corrupted,
            reordered=tally.reordered,
            duplicated=tally.duplicated,
            gaps=tally.gaps,
            delay=tally.delays.summary(),
            host_dropped=self._tx.refused + dropped,
            interrupted=signals.interrupted,
            loop_lasted=tally.expected == tally.sent or still_arriving,
            gave_up=signals.gave_up,
            refused=self._tx.refused,
            excess=math.ceil(self._pacer.excess),
            waited_s=self._waited_s,
            backlog=self._backlog,
            busy_s=self._busy_s,
        )
