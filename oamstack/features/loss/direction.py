"""The loss in one direction that the readings' timing cannot explain.

Call the frames sent less the frames received the deficit. Loss adds to it for good; timing moves it up and down. Each
reading of the peer gives a Point, with the least and the most that the deficit can have been. The certain loss between
two points is the least at the later, less the most at the earlier, less what a constant delay of the peer's counters
would add when the rate has changed.

That is a bound while the points are true. They may not be, before counters are found to be cached. So loss is believed
only once it is also persistent (it grew in each third of some span) or settled (it has stayed through MIN_POINTS).

OAMPDUs may overtake data frames that wait in a queue, and no counter tells a queue that grows from loss. So each point
also has a wider form, in which a frame is not missing until it has had the longest time that a queue may take. The
points as read show whether the deficit is persistent; only the wider ones show that frames were lost.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise, takewhile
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
    Those are estimates, which may be out by `doubt`.

    `wider` has the point's forms that allow for a queue: one for prompt counters, and one for cached ones."""

    time: float
    sent: Range
    deficit: Range
    delayed: tuple[float, ...] = ()
    octets_sent: int = 0
    octet_deficit: Range | None = None
    doubt: float = 0
    wider: tuple["Point", ...] = ()

    def widened(self, to: "Point") -> "Point":
        """This point with the deficits of `to`, which compares the same answer with other samples of this end."""
        return self._replace(
            deficit=to.deficit,
            octet_deficit=to.octet_deficit,
            delayed=to.delayed and self.delayed,
            doubt=_delay_error(self, to) - min(self.doubt, to.doubt),
        )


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


def _grew(first: Point, last: Point) -> bool:
    return _rise(first, last) > _control_frames(first, last) + 1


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


def _spans(points: list[Point], since: float, settled: int) -> Iterator[tuple[int, Figures]]:
    """Each span with loss that is certain at all of so many last points, and where it starts. The longest is first."""
    ends = points[-settled:]
    for at, first in enumerate(points[: -max(len(ends), 3)]):
        if first.time >= since and all(losses := [_certain(first, last) for last in ends]):
            yield at, _figures(first, ends[-1], min(losses))


class Direction:
    """The points of the last HORIZON_S, of which the older are thinned.

    `maybe_cached` is set while the peer's counters are taken as prompt, though they may not be."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.maybe_cached = False

    def add(self, point: Point) -> None:
        points = self.points
        points.append(point)
        while points[0].time < point.time - HORIZON_S:
            del points[0]
        if len(points) > _LIMIT:

            def gap_for_age(at: int) -> float:
                return (points[at + 1].time - points[at - 1].time) / (point.time - points[at].time)

            del points[min(range(1, len(points) - _RECENT), key=gap_for_age)]

    def fell(self, *, allow_delay: bool, allow_queue: bool) -> bool:
        """Whether the last point shows more frames received than can have been sent."""
        *earlier, last = self._wider(cached=False) if allow_queue else self.points
        for first in earlier:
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

    def above(self, ppm: int, since: float, *, known: bool = False) -> tuple[Figures, float] | None:
        """Persistent loss of more than `ppm`, from the points since that time alone; and how long the deficit took to
        pass `ppm`. Loss that was `known` at that time goes on while the deficit grows, even if no more is certain."""
        if not (start := self._persistent_from(since)):
            return None
        points = self.points

        def passing(points: list[Point]) -> list[tuple[int, Figures]]:
            return [(at, span) for at, span in _spans(points, since, 1) if span.lost * 10**6 > ppm * span.frames]

        if not (missing := passing(points)):
            return None
        wider = self._wider(cached=self.maybe_cached)
        lost = [span for at, span in passing(wider) if points[at].time >= start.time or self._persistent(points[at])]
        if not lost and not (known and _grew(points[bisect_left(points, since, key=_time)], points[-1])):
            return None
        took = max(missing[-1][1].seconds, points[-1].time - start.time)
        return max(lost, key=attrgetter("lost"), default=Figures()), took

    def figures(self, *, allow_queue: bool = True) -> Figures:
        """The span that shows loss most clearly. With no loss, all that is remembered."""
        if not (points := self._wider(cached=self.maybe_cached) if allow_queue else self.points):
            return Figures()
        spans = (span for _, span in _spans(points, -math.inf, 1 if self._persistent_from(-math.inf) else MIN_POINTS))
        return max(spans, key=lambda span: span.lost * span.ppm, default=_figures(points[0], points[-1], 0))

    def _wider(self, *, cached: bool) -> list[Point]:
        return [point.wider[cached] if point.wider else point for point in self.points]

    def _persistent_from(self, since: float) -> Point | None:
        """The start of the shortest span up to now that is persistent."""
        starts = takewhile(lambda first: first.time >= since, reversed(self.points[: 1 - MIN_POINTS]))
        return next(filter(self._persistent, starts), None)

    def _persistent(self, first: Point) -> bool:
        """Whether the deficit grew in each third of the time from that point to now."""
        points, last = self.points, self.points[-1]
        if _rise(first, last) <= _control_frames(first, last):
            return False
        third = (last.time - first.time) / 3
        inner = (points[bisect_left(points, first.time + n * third - 0.5, key=_time)] for n in (1, 2))
        return all(_grew(*pair) for pair in pairwise((first, *inner, last)))
