"""Sends one load and counts what returns. It runs in a thread of its own, and shares nothing with the node."""

import array
import asyncio
import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from oamstack.features.acceptance.frames import PATTERN, SERIAL, SERIAL_COPY, TIME, TIME_COPY, Frames
from oamstack.features.acceptance.load import Figures, Load
from oamstack.features.acceptance.pacing import Pacer
from oamstack.features.acceptance.tally import Tally
from oamstack.link.looptest import ETHERTYPE
from oamstack.linux import bpf
from oamstack.linux.netlink import drops
from oamstack.linux.tester import BATCH, RxRing, TxRing

STRAGGLERS_S = 1.0  # how long the last frames may take to return, beyond the least round trip
_STALL_S = 2.0  # how long the port may take no frame
_OVERTIME = 1.01
_PROGRESS_S, _LONGEST_SLEEP_S, _RETRY_S = 0.2, 0.02, 0.0005
_RING_S, _RING_OCTETS = 0.25, 16 << 20  # the receive ring holds so long a stream, up to that size


class LoadSender:
    """Another thread may read `progress`, and call `stop`."""

    def __init__(self, ifindex: int, addresses: bytes, load: Load) -> None:
        self._ifindex, self._addresses, self._load = ifindex, addresses, load
        self.progress: Figures | None = None
        self._interrupted: str | None = None
        self._abandoned = False
        self._every = load.sample_every
        self._first_arrival = self._last_arrival = 0
        self._progress_at = _PROGRESS_S
        self._sent_by = math.inf

    def stop(self, reason: str, *, at_once: bool = False) -> None:
        """Sends no more. Frames that are on their way are still counted, unless `at_once`."""
        self._interrupted = self._interrupted or reason
        self._abandoned |= at_once

    async def send(self) -> Figures:
        """Does `run` in a thread of its own. The event loop's threads are few, and this may take a day."""
        thread = ThreadPoolExecutor(1, "loopback test")
        try:
            return await asyncio.get_running_loop().run_in_executor(thread, self.run)
        finally:
            thread.shutdown(wait=False)

    def run(self) -> Figures:
        """Raises OSError or OamstackError if it cannot begin."""
        load, frames = self._load, Frames(self._addresses, self._load)
        longest = max(load.sizes)
        with closing(TxRing()) as self._tx, closing(RxRing()) as self._rx:
            slots = min(load.rate * _RING_S, _RING_OCTETS / (longest + 128))
            self._rx.open(self._ifindex, longest, max(int(slots), 4 * BATCH), bpf.sampled(ETHERTYPE, TIME, PATTERN))
            self._tx.open(self._ifindex, frames.cycle)
            self._first_serial, self._tally = frames.first_serial, Tally(frames, load, self._rx.frame)
            self._out = [self._tx.field(frames.tag_size + at) for at in (SERIAL, SERIAL_COPY, TIME, TIME_COPY)]
            self._in = self._rx.field(SERIAL), self._rx.field(SERIAL_COPY), self._rx.lengths
            before = drops.read(self._ifindex)
            self._began = time.monotonic()
            seconds = self._await_return(self._send_all())
            return self._figures(seconds, self._host_drops(before))

    def _now(self) -> float:
        return time.monotonic() - self._began

    def _send_all(self) -> float:
        """Gives the time at which sending ended."""
        load, tally, pacer = self._load, self._tally, Pacer(self._load)
        end = load.seconds * _OVERTIME if load.timed else math.inf
        moved = now = 0.0
        while not self._interrupted:
            due = pacer.due(self._now())
            taken = self._send(due) if due > 0 else 0
            now = self._now()
            if taken:
                pacer.record(taken, now)
            if taken or due <= 0:
                moved = now
            elif now - moved > _STALL_S:
                self.stop(f"the port takes no frames of {load.sizes[tally.sent % len(load.sizes)]} octets")
            self._receive(now)
            if tally.sent == load.count or now > end or self._is_hopeless(now):
                break
            pause = _RETRY_S if taken < min(due, 1) else pacer.next_time() - self._now()
            if pause > 0:
                time.sleep(min(pause, _LONGEST_SLEEP_S))
        return now

    def _is_hopeless(self, now: float) -> bool:
        after, share = self._load.give_up or (math.inf, 1)
        return now > after and self._tally.gaps > share * self._tally.expected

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
            self.stop(f"the port cannot send ({error.strerror})")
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
                self._last_arrival = rx.frame(slots.stop - 1)[1]
            rx.release(slots)
        if now >= self._progress_at:
            self._progress_at = now + _PROGRESS_S
            self.progress = self._figures(min(now, self._sent_by))

    def _await_return(self, ended: float) -> float:
        """Counts the frames that are still on their way, and gives the time by which the last had left the port."""
        tally, waiting, self._sent_by = self._tally, self._tx.waiting(), ended
        patience = STRAGGLERS_S + (delay.least if (delay := tally.delays.summary()) else 0)
        while tally.received + tally.corrupted < tally.sent and not self._abandoned:
            if not self._rx.filled():
                time.sleep(0.001)
            self._receive(now := self._now())
            if (left := self._tx.waiting()) < waiting:
                waiting, self._sent_by = left, now
            overdue = now - self._sent_by - patience
            if overdue > (_STALL_S if self._rx.filled() else 0):  # what is in the ring was in time
                break
        return self._sent_by

    def _host_drops(self, before: list[int]) -> int:
        """The port's counters take in other frames too, so they explain at most those that are missing."""
        tally, counted = self._tally, 0
        missing = max(tally.sent - tally.received - tally.corrupted, 0)
        if missing:
            with suppress(OSError):  # the port has gone
                counted = sum(max(new - old, 0) for old, new in zip(before, drops.read(self._ifindex), strict=True))
        return self._tx.refused + min(missing, counted + self._rx.drops() + self._tx.waiting())

    def _figures(self, seconds: float, host_dropped: int = 0) -> Figures:
        load, tally = self._load, self._tally
        seconds = max(seconds, tally.sent / load.rate)  # the last frame has its interval too
        arriving = max((self._last_arrival - self._first_arrival) / 1e9, seconds)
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
            host_dropped=host_dropped,
            interrupted=self._interrupted,
        )
