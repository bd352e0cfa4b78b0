"""What one step of a test sends, and what it measured."""

import math
from dataclasses import dataclass

EMIX = 64, 128, 256, 1024, 1518
SAMPLES_PER_SECOND = 25_000


@dataclass(frozen=True)
class Load:
    """`count` frames at `rate` a second, whose sizes go round the cycle `sizes`. A size includes the tag and the FCS.

    `tag` is the 802.1Q priority and VLAN, as on the wire. A `timed` load ends when its time is up, even if this host
    has not sent it all. With `give_up`, it ends once so many seconds have passed and that share of frames is missing.
    """

    sizes: tuple[int, ...]
    rate: float
    count: int
    tag: int | None = None
    timed: bool = False
    give_up: tuple[float, float] | None = None

    @classmethod
    def lasting(cls, seconds: float, sizes: tuple[int, ...], bps: float, tag: int | None = None) -> "Load":
        """Whole cycles at that bit rate, for about that long."""
        cycles = bps / 8 / sum(sizes)
        return cls(sizes, cycles * len(sizes), max(round(cycles * seconds), 1) * len(sizes), tag, timed=True)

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
        every = math.ceil(self.rate / SAMPLES_PER_SECOND)
        while math.gcd(every, len(self.sizes)) > 1:
            every += 1
        return every


@dataclass(frozen=True)
class Delay:
    """Round trips, in seconds.

    `jitter` is the mean difference between those of successive frames, and needs two. `growth` is how much the least
    delay rose from the first tenth of the frames to the last.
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
    the frames that are missing though a later one came back. `host_dropped` counts what this host dropped in either
    direction. `interrupted` says why the load was cut short, and `link_failed` that the link or the peering went down.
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

    @property
    def lost(self) -> int:
        return max(self.sent - self.received - self.corrupted, 0)

    @property
    def offered_bps(self) -> float:
        return self.sent * self.load.mean_size * 8 / self.seconds if self.sent else 0
