"""What one step of a test sends, and what it measured."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

EMIX = 64, 128, 256, 1024, 1518
SAMPLES_PER_SECOND = 25_000
USUAL_BURST = 32_000  # octets that a provider's policer can be expected to take at once


class GiveUp(NamedTuple):
    """A load ends early once `after_s` have passed and that `share` of its frames is missing. It also does when nothing
    has come back for so long, and more than the share `allowed` of all its frames is missing."""

    after_s: float
    share: float
    allowed: float = 0


@dataclass(frozen=True)
class Load:
    """`count` frames at `rate` a second, whose sizes go round the cycle `sizes`. A size includes the tag and the FCS.

    `tag` is the 802.1Q priority and VLAN, as on the wire. A `timed` load ends when its time is up, even if this host
    has not sent it all. One that `ends_when_behind` ends as soon as it is too late for that.

    `burst` is the burst size of the circuit's policer, in octets. The load exceeds that only to send `burst_s` of its
    traffic at once, and if it `catches_up` after a delay. Up to `threads` may share the sending, each with a stream of
    its own. Such a stream is one of so many `parts`.
    """

    sizes: tuple[int, ...]
    rate: float
    count: int
    tag: int | None = None
    timed: bool = False
    give_up: GiveUp | None = None
    ends_when_behind: bool = False
    burst: int = USUAL_BURST
    burst_s: float = 100e-6  # above 1.9 Gb/s, smaller bursts would cost more than they carry
    catches_up: bool = True
    threads: int = 1
    parts: int = 1

    @classmethod
    def lasting(cls, seconds: float, sizes: tuple[int, ...], bps: float, tag: int | None = None) -> "Load":
        """Whole cycles at that bit rate, for about that long."""
        cycles = bps / 8 / sum(sizes)
        return cls(sizes, cycles * len(sizes), max(round(cycles * seconds), 1) * len(sizes), tag, timed=True)

    def split(self, parts: int) -> list["Load"]:
        """Streams that add up to this load."""
        counts = ((self.count + number) // parts for number in range(parts))
        share = replace(self, rate=self.rate / parts, burst=self.burst // parts, parts=parts)
        return [replace(share, count=count) for count in counts]

    @property
    def mean_size(self) -> float:
        return sum(self.sizes) / len(self.sizes)

    @property
    def bps(self) -> float:
        return self.rate * self.mean_size * 8

    @property
    def seconds(self) -> float:
        return self.count / self.rate

    @property
    def sample_every(self) -> int:
        """One frame in so many is timed, and compared octet by octet. The sample takes in every size of the cycle."""
        every = math.ceil(round(self.rate * self.parts / SAMPLES_PER_SECOND, 9)) or 1
        while math.gcd(every, len(self.sizes)) > 1:
            every += 1
        return every


@dataclass(frozen=True)
class Delay:
    """Round trips, in seconds.

    `jitter` is the mean difference between those of successive frames, and needs two. `growth` is how much the least
    delay rose from the first tenth of the frames to the last, or 0 if the jitter can explain that.
    """

    least: float
    mean: float
    greatest: float
    median: float
    p99: float
    jitter: float | None
    growth: float


@dataclass(frozen=True)
class Figures:
    """What became of a load.

    `seconds` is how long its frames took to leave the port. `received` counts intact frames, once each. `gaps` counts
    the frames that are missing though a later one came back. If the `loop_lasted`, it is known to have worked until
    after the last frame was due back. `interrupted` says why the load was cut short, and `link_failed` that the link or
    the peering went down. It `gave_up` for its `GiveUp`.

    `host_dropped` counts what this host dropped in either direction, of which the port's queue `refused` some; those
    were sent again. `excess` counts the frames that a policer might have dropped for this host's bursts. `busy_s` is
    the processor time that sending took.

    Frames waited for the port during `waited_s`, at most `backlog` of them. `pauses` counts the pause frames that the
    port received, if its driver tells. It was `shaped` if its queue discipline held frames back to limit their rate.
    """

    load: Load
    seconds: float
    sent: int
    received: int
    received_bps: float
    corrupted: int
    reordered: int
    duplicated: int
    gaps: int
    delay: Delay | None
    host_dropped: int = 0
    interrupted: str | None = None
    link_failed: bool = False
    loop_lasted: bool = False
    gave_up: bool = False
    refused: int = 0
    excess: int = 0
    waited_s: float = 0
    backlog: int = 0
    pauses: int | None = None
    shaped: bool = False
    speed_mbps: int | None = None
    busy_s: float = 0

    @property
    def lost(self) -> int:
        return max(self.sent - self.received - self.corrupted, 0)

    @property
    def certainly_lost(self) -> int:
        """The last frames of a load that was cut short may have met a loop that had ended."""
        return self.gaps if self.interrupted and not self.loop_lasted else self.lost

    @property
    def offered_bps(self) -> float:
        return self.sent * self.load.mean_size * 8 / self.seconds if self.sent else 0


def combined(load: Load, streams: Sequence[Figures]) -> Figures:
    """The figures of a load that was `split`. Order and jitter are those within each stream."""

    def total(name: str) -> int:
        return sum(getattr(stream, name) for stream in streams)

    counts = "sent", "received", "received_bps", "corrupted", "reordered", "duplicated", "gaps"
    sent, received, received_bps, corrupted, reordered, duplicated, gaps = map(total, counts)
    delays = [stream.delay for stream in streams if stream.delay]
    return Figures(
        load, max(stream.seconds for stream in streams), sent, received, received_bps, corrupted, reordered, duplicated,
        gaps, _combined_delay(delays) if delays else None,
        host_dropped=total("host_dropped"),
        interrupted=next((stream.interrupted for stream in streams if stream.interrupted), None),
        loop_lasted=all(stream.loop_lasted for stream in streams),
        gave_up=any(stream.gave_up for stream in streams),
        refused=total("refused"),
        excess=total("excess"),
        waited_s=max(stream.waited_s for stream in streams),
        backlog=total("backlog"),
        busy_s=total("busy_s"),
    )  # fmt: skip


def _combined_delay(delays: Sequence[Delay]) -> Delay:
    """The streams are alike, so each has the same weight."""
    jitters = [delay.jitter for delay in delays if delay.jitter is not None]
    return Delay(
        least=min(delay.least for delay in delays),
        mean=fmean(delay.mean for delay in delays),
        greatest=max(delay.greatest for delay in delays),
        median=fmean(delay.median for delay in delays),
        p99=max(delay.p99 for delay in delays),
        jitter=fmean(jitters) if jitters else None,
        growth=fmean(delay.growth for delay in delays),
    )
