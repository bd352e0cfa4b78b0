"""The two things that happen on an idle port: it repeats its last frame, and hears its peer repeat one."""

from oamstack.link.entity import Entity


class KeepAlive:
    """A handle on an entity that has nothing to do but repeat `frame`, and hear `expected`.

    It counts and paces in the entity's own parts, so those are right at any moment. It is valid while
    `transmitter.repeated` is `frame`, and until `deadline`. `sent(now, left)` records that the frame, due at `now`,
    had left at `left`.
    """

    __slots__ = (
        "_peer_interval", "_stats", "expected", "frame", "ifindex", "loss_time", "sent", "speaker", "transmitter",
        "until",
    )  # fmt: skip

    def __init__(self, entity: Entity) -> None:
        self.ifindex, self.transmitter = entity.interface.ifindex, entity.transmitter
        self._stats, self._peer_interval = entity.stats, entity.peer_interval
        self.frame, self.sent = entity.transmitter.repeated, entity.transmitter.repeat
        self.speaker = entity.speakers.sole
        self.expected = entity.repeatable if self.speaker else None
        self.loss_time = entity.loss_time
        self.until = entity.settle_at if self.speaker else min(entity.settle_at, entity.silence_at)

    @property
    def deadline(self) -> float:
        """When the entity itself is needed."""
        return min(self.until, self.speaker.heard + self.loss_time) if self.speaker else self.until

    def hear(self, now: float) -> bool:
        """Takes `expected` once more. True if the peer's interval has changed, so that the entity must `settle`."""
        speaker = self.speaker
        assert speaker
        speaker.heard = now
        self._stats.information_rx += 1
        return self._peer_interval.hear(speaker.mac, now, True)

    def close(self) -> None:
        self.frame = None
