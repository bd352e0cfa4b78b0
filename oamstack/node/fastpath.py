"""Sends and receives the keep-alives of the ports on which nothing is happening, which is nearly all of them.

It repeats their last Information OAMPDUs in batches, and takes the frame that each last heard without decoding it.
Whatever differs, and any other deadline, goes back to the entity. After that the owner calls `adopt` again.

It has a timer wheel of its own, with the slots of timers.py. A property test checks that it and the entity together
behave as the entity does alone. The one difference is that many ports send in bursts, which saves wake-ups.
"""

import heapq
import math
from collections.abc import Callable, Iterator

from oamstack.link import keepalive
from oamstack.link.entity import Entity
from oamstack.link.keepalive import Batch, KeepAlive

SLOTS_PER_SECOND = 200  # deadlines fall into slots, so that many ports share a wake-up
EPSILON = 1e-6  # more than the rounding error of a time
_FEW_PORTS, _BURST = 64, 512  # a socket buffer of Linux's default size holds a burst of that many frames
Frames = list[tuple[int, bytes]]  # each with its ifindex


class FastPath:
    """A timer wheel of batches of keep-alives. Ports that have sent at the same times come to share a batch.

    `clock` tells when the frames have really left, for the rate limit. `on_earlier` is called when `deadline` has moved
    closer."""

    def __init__(self, send: Callable[[Frames], None], clock: Callable[[], float] | None = None) -> None:
        self._send, self._clock = send, clock
        self.on_earlier: Callable[[], None] = lambda: None
        self._handles: dict[int, KeepAlive] = {}
        self._slots: dict[int, dict[object, Batch]] = {}  # each by its key
        self._order: list[int] = []
        self._doubted: dict[int, KeepAlive] = {}  # found late by a run with grace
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
        handle = self._handles[entity.interface.ifindex] = KeepAlive(entity, frame)
        before = self.deadline
        self._file(Batch(handle), now)
        if self.deadline < before:
            self.on_earlier()
        return True

    def release(self, ifindex: int) -> None:
        if handle := self._handles.pop(ifindex, None):
            handle.batch.remove(handle)

    def receive(self, frames: Frames, now: float, *, behind: bool = False) -> Iterator[tuple[int, bytes | None]]:
        """Gives back what `keepalive.hear` does. A caller who is `behind` gets frames late or not at all, so their gaps
        say nothing of the peer."""
        return keepalive.hear(self._handles, frames, now, not behind)

    def run(self, now: float, grace: float = 0) -> list[int]:
        """Send what is due, and give back the ports whose entity has a deadline. `grace` is for a caller who is behind
        with the frames, so that a silence proves nothing: a port is kept for that long, or until a run without it."""
        done, batches = math.floor(now * SLOTS_PER_SECOND + EPSILON), list[Batch]()
        overdue = self._judge_doubted(now) if self._doubted and not grace else []
        while self._order and self._order[0] <= done:
            batches += (batch for batch in self._slots.pop(heapq.heappop(self._order)).values() if batch.handles)
        for batch in batches:
            overdue += self._give_back(batch.changed())
            next_turn = now + 1.5 * batch.pacer.interval  # at the latest; until then a later deadline needs no look
            if batch.safe_until < next_turn and (late := batch.late(now)):
                self._doubt([handle for handle in late if now < handle.deadline + grace], now)
                overdue += self._give_back([handle for handle in late if now >= handle.deadline + grace])

        batches = [batch for batch in batches if batch.handles]
        if sending := [batch for batch in batches if now >= batch.send_at]:
            self._send([frame for batch in sending for frame in batch.frames])
            left, step = self._clock() if self._clock else now, self._step()
            for batch in sending:
                batch.sent(now, left, step)
        for batch in batches:
            self._file(batch, now)
        return overdue

    def _step(self) -> float:
        """The part of an interval between one burst of keep-alives and the next. A wake-up costs as much as dozens of
        frames, so many ports send in few bursts. It is a power of two, so that a finer grid moves no port."""
        ports = len(self._handles)
        return 0.5 ** max(math.ceil(math.log2(ports / _BURST)), 0) if ports > _FEW_PORTS else 0

    def _give_back(self, handles: list[KeepAlive]) -> list[int]:
        for handle in handles:
            self.release(handle.ifindex)
        return [handle.ifindex for handle in handles]

    def _doubt(self, handles: list[KeepAlive], now: float) -> None:
        for handle in handles:
            self._doubted[handle.ifindex], self._doubted_at = handle, min(self._doubted_at, now)

    def _judge_doubted(self, now: float) -> list[int]:
        doubted, self._doubted, self._doubted_at = self._doubted, {}, math.inf
        return self._give_back([h for i, h in doubted.items() if self._handles.get(i) is h and now >= h.deadline])

    def _file(self, batch: Batch, now: float) -> None:
        """Puts the batch in the slot of its next frames, or sooner if a deadline may come before."""
        first = math.floor(now * SLOTS_PER_SECOND + EPSILON) + 1
        number = max(math.ceil(min(batch.send_at, batch.safe_until) * SLOTS_PER_SECOND - EPSILON), first)
        if number not in self._slots:
            self._slots[number] = {}
            heapq.heappush(self._order, number)
        slot, key = self._slots[number], batch.key
        slot[key] = slot[key].merged(batch) if key in slot else batch
