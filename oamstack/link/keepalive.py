"""The two things that happen on an idle port: it repeats its last frame, and hears its peer repeat one.

Both are counted and paced in the entity's own parts, so those are right at any moment.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter

from oamstack.link.entity import Entity
from oamstack.link.pacing import Pacer
from oamstack.link.transmit import Transmitter

_REPEATED, _PACER, _HEARD = attrgetter("repeated"), attrgetter("pacer"), attrgetter("heard")


class KeepAlive:
    """A handle on an entity that has nothing to do but repeat `frame`, and hear `expected`."""

    __slots__ = (
        "batch", "expected", "frame", "ifindex", "loss_time", "peer_interval", "speaker", "stats", "transmitter",
        "until",
    )  # fmt: skip
    batch: "Batch"

    def __init__(self, entity: Entity, frame: bytes) -> None:
        self.ifindex, self.transmitter, self.frame = entity.interface.ifindex, entity.transmitter, frame
        self.stats, self.peer_interval = entity.stats, entity.peer_interval
        self.speaker = entity.speakers.sole
        self.expected = entity.repeatable if self.speaker else None
        self.loss_time = entity.loss_time
        self.until = entity.settle_at if self.speaker else min(entity.settle_at, entity.silence_at)

    @property
    def deadline(self) -> float:
        """When the entity itself is needed."""
        return min(self.until, self.speaker.heard + self.loss_time) if self.speaker else self.until


def hear(
    handles: Mapping[int, KeepAlive], frames: Iterable[tuple[int, bytes]], now: float, timely: bool
) -> Iterator[tuple[int, bytes | None]]:
    """Takes the frames that are expected. Gives back, in order, those that an entity must hear; and None for an entity
    that must `follow_peer_interval`. Only `timely` frames measure that interval."""
    find = handles.get
    for ifindex, frame in frames:
        handle = find(ifindex)
        if handle and frame == handle.expected and (speaker := handle.speaker):
            speaker.heard = now
            handle.stats.information_rx += 1
            if handle.peer_interval.hear(speaker.mac, now, timely):
                yield ifindex, None
        else:
            yield ifindex, frame


class _Columns:
    """What a batch needs of each of its handles, in lists that Python goes through quickly."""

    __slots__ = ("frames", "repeated", "speakers", "transmitters", "until")

    def __init__(self, handles: list[KeepAlive]) -> None:
        self.frames = [(handle.ifindex, handle.frame) for handle in handles]
        self.repeated = [handle.frame for handle in handles]
        self.transmitters = [handle.transmitter for handle in handles]
        self.speakers = [handle.speaker for handle in handles if handle.speaker]
        self.until = min([handle.until for handle in handles], default=math.inf)


class Batch:
    """Handles with equal pacers and loss times. They send together, so their next time is worked out once for all.

    No handle's deadline comes before `safe_until`. Hearing a peer only puts a deadline off, so that stays true."""

    __slots__ = ("_columns", "handles", "loss_time", "pacer", "safe_until", "send_at")

    def __init__(self, handle: KeepAlive) -> None:
        self.pacer, self.send_at = handle.transmitter.pacer, handle.transmitter.deadline
        self.loss_time, self.safe_until, self.handles = handle.loss_time, handle.deadline, {handle: None}
        self._columns: _Columns | None = None
        handle.batch = self

    @property
    def key(self) -> tuple[Pacer, float]:
        """Batches with the same key can be merged."""
        return self.pacer, self.loss_time

    @property
    def _each(self) -> _Columns:
        self._columns = self._columns or _Columns(list(self.handles))
        return self._columns

    @property
    def frames(self) -> list[tuple[int, bytes]]:
        return self._each.frames

    def merged(self, other: "Batch") -> "Batch":
        """The larger of the two, with the handles of both."""
        small, large = (self, other) if len(self.handles) < len(other.handles) else (other, self)
        for handle in small.handles:
            handle.batch = large
        large.handles |= small.handles
        large._columns, large.safe_until = None, min(self.safe_until, other.safe_until)
        return large

    def remove(self, handle: KeepAlive) -> None:
        del self.handles[handle]
        self._columns = None

    def changed(self) -> list[KeepAlive]:
        """The handles whose entity has something else to send by now, or has sent something."""
        each, pacer = self._each, self.pacer
        same_frames = list(map(_REPEATED, each.transmitters)) == each.repeated
        if same_frames and list(map(_PACER, each.transmitters)).count(pacer) == len(self.handles):
            return []
        return [h for h in self.handles if h.transmitter.repeated != h.frame or h.transmitter.pacer != pacer]

    def late(self, now: float) -> list[KeepAlive]:
        """The handles whose deadline has come. Brings `safe_until` up to date for the others."""
        each = self._each
        self.safe_until = min(each.until, min(map(_HEARD, each.speakers), default=math.inf) + self.loss_time)
        if now < self.safe_until:
            return []
        # One that is late may yet be heard, and then has its loss time again.
        self.safe_until = min(h.deadline if now < h.deadline else now + self.loss_time for h in self.handles)
        return [handle for handle in self.handles if now >= handle.deadline]

    def sent(self, now: float, left: float, step: float) -> None:
        """Records that `frames`, due at `now`, had left at `left`. `step` is as for `Pacer.after_information`."""
        transmitters = self._each.transmitters
        self.pacer = Transmitter.repeat(transmitters, self.pacer, now, left, step)
        self.send_at = transmitters[0].deadline
