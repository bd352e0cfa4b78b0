"""Sends and receives the keep-alives of the ports on which nothing is happening, which is nearly all of them.

It repeats their last Information OAMPDUs in batches, and takes the frame that each last heard without decoding it.
Whatever differs, and any other deadline, goes back to the entity. After that the owner calls `adopt` again.
"""

import heapq
import math
from collections.abc import Callable, Iterator

from oamstack.link.entity import Entity
from oamstack.link.keepalive import KeepAlive

SLOTS_PER_SECOND = 200  # deadlines fall into slots, so that many ports share a wake-up
EPSILON = 1e-6  # more than the rounding error of a time
_BATCH = 256
Frames = list[tuple[int, bytes]]  # each with its ifindex


class FastPath:
    """A timer wheel of keep-alives. `clock` tells when a batch has really left, for the rate limit. `on_earlier` is
    called when `deadline` has moved closer."""

    def __init__(self, send: Callable[[Frames], None], clock: Callable[[], float] | None = None) -> None:
        self._send, self._clock = send, clock
        self.on_earlier: Callable[[], None] = lambda: None
        self._handles: dict[int, KeepAlive] = {}
        self._slots: dict[int, list[KeepAlive]] = {}
        self._order: list[int] = []
        self._doubted: dict[KeepAlive, None] = {}  # found late by a run with grace
        self._doubted_at = math.inf

    @property
    def deadline(self) -> float:
        if self._doubted:
            return self._doubted_at
        return self._order[0] / SLOTS_PER_SECOND if self._order else math.inf

    def adopt(self, entity: Entity, now: float) -> bool:
        """False if the entity has more to do than repeat itself, and so needs its own timer."""
        self.release(entity.interface.ifindex)
        if not entity.transmitter.repeated:
            return False
        handle = self._handles[entity.interface.ifindex] = KeepAlive(entity)
        before = self.deadline
        self._file([handle], now, judge=True)
        if self.deadline < before:
            self.on_earlier()
        return True

    def release(self, ifindex: int) -> None:
        if handle := self._handles.pop(ifindex, None):
            handle.close()

    def receive(self, frames: Frames, now: float) -> Iterator[tuple[int, bytes | None]]:
        """Gives back, in order, the frames that an entity must hear; and None for an entity that must `settle`."""
        find = self._handles.get
        for ifindex, frame in frames:
            handle = find(ifindex)
            if handle and frame == handle.expected:
                if handle.hear(now):
                    yield ifindex, None
            else:
                yield ifindex, frame

    def run(self, now: float, grace: float = 0) -> list[int]:
        """Send what is due, and give back the ports whose entity has a deadline. `grace` is for a caller who is behind
        with the frames, so that a silence proves nothing: a port is kept for that long, or until a run without it."""
        done, handles = math.floor(now * SLOTS_PER_SECOND + EPSILON), []
        overdue = self._judge_doubted(now) if self._doubted and not grace else []
        while self._order and self._order[0] <= done:
            handles += self._slots.pop(heapq.heappop(self._order))
        for start in range(0, len(handles), _BATCH):
            sending, waiting, frames = [], [], []
            for handle in handles[start : start + _BATCH]:
                if (frame := handle.frame) is None:
                    continue
                speaker, transmitter = handle.speaker, handle.transmitter
                late = now >= handle.until or (speaker is not None and now >= speaker.heard + handle.loss_time)
                if late and now < handle.deadline + grace:
                    self._doubted[handle], self._doubted_at, late = None, min(self._doubted_at, now), False
                if late or transmitter.repeated is not frame:
                    overdue.append(handle.ifindex)
                    self.release(handle.ifindex)
                elif now >= transmitter.deadline:
                    sending.append(handle)
                    frames.append((handle.ifindex, frame))
                else:
                    waiting.append(handle)
            if frames:
                self._send(frames)
                left = self._clock() if self._clock else now
                for handle in sending:
                    handle.sent(now, left)
            self._file(sending + waiting, now, judge=not grace)
        return overdue

    def _judge_doubted(self, now: float) -> list[int]:
        handles, self._doubted, self._doubted_at = self._doubted, {}, math.inf
        overdue = [handle.ifindex for handle in handles if handle.frame and now >= handle.deadline]
        for ifindex in overdue:
            self.release(ifindex)
        return overdue

    def _file(self, handles: list[KeepAlive], now: float, *, judge: bool) -> None:
        slots, first = self._slots, math.floor(now * SLOTS_PER_SECOND + EPSILON) + 1
        for handle in handles:
            deadline, other = handle.transmitter.deadline, handle.until
            if (speaker := handle.speaker) and (silence := speaker.heard + handle.loss_time) < other:
                other = silence
            if other < deadline and (judge or other > now):
                deadline = other
            if (slot := math.ceil(deadline * SLOTS_PER_SECOND - EPSILON)) < first:
                slot = first
            if slot in slots:
                slots[slot].append(handle)
            else:
                slots[slot] = [handle]
                heapq.heappush(self._order, slot)
