"""The loss in one direction that the readings' timing cannot explain.

Call the frames sent less the frames received the deficit. Loss adds to it for good; timing moves it up and down. Each
reading of the peer gives a Point, with the least and the most that the deficit can have been. The certain loss between
two points is the least at the later, less the most at the earlier, less what a constant delay of the peer's counters
would add when the rate has changed.

That is a bound while the points are true. They may not be, before counters are found to be cached. So loss is believed
only once it is also persistent (it grew in each third of some span) or settled (it has stayed through MIN_POINTS).
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter, sub
from typing import NamedTuple

MIN_POINTS = 9
HORIZON_S = 3600
# Frames a second that a device between may take or add: LLDP, LACP and spanning tree, each at its fastest.
CONTROL_RATE = 3
_LEAST_FRAMES = 10
_DELAY_MARGIN = 1.25
_RECENT, _LIMIT = 32, 80  # points: those all kept, and in all
_HEADER_OCTETS = 128  # the most that merging saves on a frame
_time = attrgetter("time")


class Range(NamedTuple):
    low: float
    high: float


class Point(NamedTuple):
    """`delayed` has what each of a series of delays would add to the deficit; it is empty if that is not known.
    Those are estimates, which may be out by `doubt`."""

    time: float
    sent: Range
    deficit: Range
    delayed: tuple[float, ...] = ()
    octets_sent: int = 0
    octet_deficit: Range | None = None
    doubt: float = 0


class Figures(NamedTuple):
    """Of `frames` sent in `seconds`, at least `lost` did not arrive."""

    frames: int = 0
    lost: int = 0
    seconds: float = 0

    @property
    def ppm(self) -> int:
        return min(self.lost * 10**6 // self.frames, 10**6) if self.frames else 0


def _control_frames(first: Point, last: Point) -> float:
    return CONTROL_RATE * (last.time - first.time)


def _rise(first: Point, last: Point) -> float:
    return last.deficit.low - first.deficit.high


def _delay_error(first: Point, last: Point) -> float:
    return _DELAY_MARGIN * max([0, *map(sub, last.delayed, first.delayed)]) + first.doubt + last.doubt


def _octets_if_lost(first: Point, last: Point) -> float:
    """The fewest octets that go missing with these frames, if they were lost. Merged frames lack only headers."""
    mean = (last.octets_sent - first.octets_sent) / max(last.sent.high - first.sent.low, 1)
    return _rise(first, last) * min(_HEADER_OCTETS, 0.75 * mean)


def _certain(first: Point, last: Point) -> int:
    if not first.delayed or (rise := _rise(first, last)) <= (floor := _control_frames(first, last) + _LEAST_FRAMES):
        return 0
    before, after = first.octet_deficit, last.octet_deficit
    if before and after and after.low - before.high < _octets_if_lost(first, last):
        return 0
    return int(lost) if (lost := rise - _delay_error(first, last)) > floor else 0


def _figures(first: Point, last: Point, lost: int) -> Figures:
    return Figures(int(last.sent.high - first.sent.low), lost, last.time - first.time)


class Direction:
    """The points of the last HORIZON_S, of which the older are thinned."""

    def __init__(self) -> None:
        self.points: list[Point] = []

    def add(self, point: Point) -> None:
        points = self.points
        points.append(point)
        while points[0].time < point.time - HORIZON_S:
            del points[0]
        if len(points) > _LIMIT:

            def gap_for_age(at: int) -> float:
                return (points[at + 1].time - points[at - 1].time) / (point.time - points[at].time)

            del points[min(range(1, len(points) - _RECENT), key=gap_for_age)]

    def fell(self, *, allow_delay: bool) -> bool:
        """Whether the last point shows more frames received than can have been sent."""
        last = self.points[-1]
        for first in self.points[:-1]:
            surplus = first.deficit.low - last.deficit.high - _control_frames(first, last) - _LEAST_FRAMES
            if surplus > 0 and (not allow_delay or (first.delayed and surplus > _delay_error(last, first))):
                return True
        return False

    def merged(self) -> bool:
        """Whether frames keep going missing while their octets arrive."""
        if not (first := self._persistent_from(-math.inf)):
            return False
        last = self.points[-1]
        before, after = first.octet_deficit, last.octet_deficit
        return bool(before and after and after.high - before.low < _octets_if_lost(first, last))

    def above(self, ppm: int, since: float) -> tuple[Figures, float] | None:
        """Persistent loss of more than `ppm`, from the points since that time alone; and how long it took to show."""
        if not (start := self._persistent_from(since)):
            return None
        passing = [found for found in self._spans(since, self.points[-1:]) if found.lost * 10**6 > ppm * found.frames]
        if not passing:
            return None
        return max(passing, key=attrgetter("lost")), max(passing[-1].seconds, self.points[-1].time - start.time)

    def figures(self) -> Figures:
        """The span that shows loss most clearly. With no loss, all that is remembered."""
        if not (points := self.points):
            return Figures()
        ends = points[-1:] if self._persistent_from(-math.inf) else points[-MIN_POINTS:]
        spans = self._spans(-math.inf, ends)
        return max(spans, key=lambda span: span.lost * span.ppm, default=_figures(points[0], points[-1], 0))

    def _spans(self, since: float, ends: list[Point]) -> Iterator[Figures]:
        """Each span with loss that is certain at all of these last points, the longest first."""
        for first in self.points[: -max(len(ends), 3)]:
            if first.time >= since and all(losses := [_certain(first, last) for last in ends]):
                yield _figures(first, ends[-1], min(losses))

    def _persistent_from(self, since: float) -> Point | None:
        """The start of the shortest span up to now in each third of which the deficit grew."""
        points = self.points
        for first in reversed(points[: 1 - MIN_POINTS]):
            last = points[-1]
            if first.time < since:
                break
            if _rise(first, last) > _control_frames(first, last):
                third = (last.time - first.time) / 3
                inner = (points[bisect_left(points, first.time + n * third - 0.5, key=_time)] for n in (1, 2))
                if all(_rise(*pair) > _control_frames(*pair) + 1 for pair in pairwise((first, *inner, last))):
                    return first
        return None
