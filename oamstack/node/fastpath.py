"""Owns the ports on which nothing is happening, which is nearly all of them nearly always.

It repeats their last Information OAMPDUs in batches, and takes the frame that each last heard without decoding it.
It keeps no state of its own for a port: it counts and paces in the entity's parts, so these are right at any moment.
Whatever differs, and any other deadline, goes back to the entity. After that the owner calls `adopt` again.
"""

import heapq
import math
from collections.abc import Callable, Iterator

from oamstack.link.entity import Entity

SLOTS_PER_SECOND = 200  # deadlines fall into slots, so that many ports share a wake-up
EPSILON = 1e-6  # more than the rounding error of a time
_BATCH = 256
Frames = list[tuple[int, bytes]]  # each with its ifindex


class _Lane:
    """What the two loops below need of one entity, a step away. `frame` is None once the lane is closed."""

    __slots__ = (
        "expected",
        "frame",
        "ifindex",
        "loss_time",
        "peer_interval",
        "speaker",
        "stats",
        "transmitter",
        "until",
    )

    def __init__(self, entity: Entity, frame: bytes) -> None:
        self.ifindex, self.transmitter = entity.interface.ifindex, entity.transmitter
        self.stats, self.peer_interval = entity.stats, entity.peer_interval
        self.frame: bytes | None = frame
        self.speaker, self.expected = entity.speakers.sole, entity.repeatable
        self.loss_time = entity.loss_time
        self.until = entity.settle_at if self.speaker else min(entity.settle_at, entity.silence_at)

    @property
    def deadline(self) -> float:
        """When the entity is needed. The loops spell this out, to save a call for each frame."""
        return min(self.until, self.speaker.heard + self.loss_time) if self.speaker else self.until


class FastPath:
    """`clock` tells when a batch has really left, for the rate limit. `on_earlier` is called when `deadline` has moved
    closer."""

    def __init__(self, send: Callable[[Frames], None], clock: Callable[[], float] | None = None) -> None:
        self._send, self._clock = send, clock
        self.on_earlier: Callable[[], None] = lambda: None
        self._lanes: dict[int, _Lane] = {}
        self._slots: dict[int, list[_Lane]] = {}
        self._order: list[int] = []
        self._doubted: dict[_Lane, None] = {}  # found late by a run with grace
        self._doubted_at = math.inf

    @property
    def deadline(self) -> float:
        if self._doubted:
            return self._doubted_at
        return self._order[0] / SLOTS_PER_SECOND if self._order else math.inf

    def adopt(self, entity: Entity, now: float) -> bool:
        """False if the entity has more to do than repeat itself, and so needs its own timer."""
        self.release(entity.interface.ifindex)
        if not (frame := entity.transmitter.repeated):
            return False
        lane = self._lanes[entity.interface.ifindex] = _Lane(entity, frame)
        before = self.deadline
        self._file([lane], now, judge=True)
        if self.deadline < before:
            self.on_earlier()
        return True

    def release(self, ifindex: int) -> None:
        if lane := self._lanes.pop(ifindex, None):
            lane.frame = None

    def receive(self, frames: Frames, now: float) -> Iterator[tuple[int, bytes | None]]:
        """Gives back, in order, the frames that an entity must hear; and None for an entity that must `settle`."""
        find = self._lanes.get
        for ifindex, frame in frames:
            lane = find(ifindex)
            if lane and frame == lane.expected and (speaker := lane.speaker):
                speaker.heard = now
                lane.stats.information_rx += 1
                if lane.peer_interval.hear(speaker.mac, now, True):
                    yield ifindex, None
            else:
                yield ifindex, frame

    def run(self, now: float, grace: float = 0) -> list[int]:
        """Send what is due, and give back the ports whose entity has a deadline. `grace` is for a caller who is behind
        with the frames, so that a silence proves nothing: a port is kept for that long, or until a run without it."""
        done, lanes = math.floor(now * SLOTS_PER_SECOND + EPSILON), []
        overdue = self._judge_doubted(now) if self._doubted and not grace else []
        while self._order and self._order[0] <= done:
            lanes += self._slots.pop(heapq.heappop(self._order))
        for start in range(0, len(lanes), _BATCH):
            sending, waiting, frames = [], [], []
            for lane in lanes[start : start + _BATCH]:
                if (frame := lane.frame) is None:
                    continue
                speaker, transmitter = lane.speaker, lane.transmitter
                late = now >= lane.until or (speaker is not None and now >= speaker.heard + lane.loss_time)
                if late and now < lane.deadline + grace:
                    self._doubted[lane], self._doubted_at, late = None, min(self._doubted_at, now), False
                if late or transmitter.repeated is not frame:
                    overdue.append(lane.ifindex)
                    self.release(lane.ifindex)
                elif now >= transmitter.deadline:
                    sending.append(lane)
                    frames.append((lane.ifindex, frame))
                else:
                    waiting.append(lane)
            if frames:
                self._send(frames)
                left = self._clock() if self._clock else now
                for lane in sending:
                    lane.transmitter.repeat(now, left)
            self._file(sending + waiting, now, judge=not grace)
        return overdue

    def _judge_doubted(self, now: float) -> list[int]:
        lanes, self._doubted, self._doubted_at = self._doubted, {}, math.inf
        overdue = [lane.ifindex for lane in lanes if lane.frame and now >= lane.deadline]
        for ifindex in overdue:
            self.release(ifindex)
        return overdue

    def _file(self, lanes: list[_Lane], now: float, *, judge: bool) -> None:
        slots, first = self._slots, math.floor(now * SLOTS_PER_SECOND + EPSILON) + 1
        for lane in lanes:
            deadline, other = lane.transmitter.deadline, lane.until
            if (speaker := lane.speaker) and (silence := speaker.heard + lane.loss_time) < other:
                other = silence
            if other < deadline and (judge or other > now):
                deadline = other
            if (slot := math.ceil(deadline * SLOTS_PER_SECOND - EPSILON)) < first:
                slot = first
            if slot in slots:
                slots[slot].append(lane)
            else:
                slots[slot] = [lane]
                heapq.heappush(self._order, slot)
