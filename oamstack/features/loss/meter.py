"""Turns one port's readings of its own and its peer's counters into the points of both directions.

A reading stands for some moment between an earliest and a latest time. Counters are taken as prompt at first: an
answer then stands for a moment between its request and its arrival. They are cached once they stand still though an
OAMPDU has passed; the peer's also once more frames are received than sent. Then only a value that has changed is used,
and it stands for a moment since the reading before it. This end's samples on either side of that time bound its own
counts.

A frame may wait in a queue for `queue_s`. The wider forms of a point therefore take this end's frames sent from that
much earlier, and its frames received from that much later. A surplus that a draining queue explains does not prove
that the peer's counters are cached, but it is allowed for that they may be.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from oamstack.features.loss.counts import Counts, Totals, Values
from oamstack.features.loss.direction import HORIZON_S, Direction, Point, Range

MAX_DELAY_S = 6
_DELAYS = tuple(step / 2 for step in range(1, 2 * MAX_DELAY_S + 1))
_COUNTING_S = 0.001  # a frame is counted a moment before or after it passes
_KEPT_S, _KEPT_SAMPLES = 20, 8  # samples are kept for so long, and at least so many
_STILL_S, _DISTRUST_S = 70, 60
_RESETS = 4  # within _DISTRUST_S
_earliest, _latest = attrgetter("earliest"), attrgetter("latest")
_sent, _received = attrgetter("counts.sent"), attrgetter("counts.received")


class Reading(NamedTuple):
    earliest: float
    latest: float
    counts: Counts


class _Answer(NamedTuple):
    """`if_cached` is the earliest time that the reading stands for, should the counters be cached unnoticed."""

    reading: Reading
    if_cached: float


class _End:
    """One end's counters. `moved_at` is when they last changed, and `resets` when they last began anew."""

    def __init__(self, cached: bool, now: float) -> None:
        self.cached, self.moved_at = cached, now
        self._totals = Totals()
        self.last: Reading | None = None
        self.resets = [-math.inf] * _RESETS

    def count(self, values: Values, now: float) -> tuple[Counts, bool]:
        """The totals, and whether they carry on from the last ones."""
        counts, continuous = self._totals.add(values)
        if not continuous:
            self.last, self.resets = None, [*self.resets[1:], now]
        return counts, continuous

    def take(self, reading: Reading) -> Reading | None:
        """The reading with the times that it can stand for; None if those are not known."""
        before, self.last = self.last, reading
        if moved := bool(before and reading.counts.moved_since(before.counts)):
            self.moved_at = reading.latest
        if not self.cached:
            return reading
        return reading._replace(earliest=before.earliest) if before and moved else None


class Meter:
    """Give it a `sample` just before each request and just after each `answer`.

    `prompt` says that this end's counters are known never to be cached, and `cached` that they are known to be.
    """

    def __init__(self, now: float, queue_s: float, *, prompt: bool = False, cached: bool = False) -> None:
        self.outbound, self.inbound = Direction(), Direction()
        self._queue_s, self._prompt, self._known_cached = queue_s, prompt, cached
        self._own, self._peer = _End(cached, now), _End(False, now)
        self._samples: list[Reading] = []
        self._answers: list[_Answer] = []  # those that wait for a later sample
        self._cached_at = self._fell_at = self._surplus_at = -math.inf

    @property
    def cached(self) -> bool:
        return self._own.cached or self._peer.cached

    def problem(self, now: float) -> str | None:
        """Why the counters cannot be trusted, if so."""
        if now - self._surplus_at < _DISTRUST_S:
            return "one end counts more frames received than the other sent, as with segmentation offload"
        for end, whose in (self._own, "this port's"), (self._peer, "the peer's"):
            if now - end.moved_at > _STILL_S:
                return f"{whose} frame counters stand still"
            if now - end.resets[0] < _DISTRUST_S:
                return f"{whose} frame counters keep going backwards"
        return None

    def sample(self, values: Values, earliest: float, latest: float) -> None:
        """Takes this end's counters, which were read between those times."""
        counts, continuous = self._own.count(values, latest)
        if not continuous:
            self._start_again(samples_too=True)
        before, answer = self._own.last, self._peer.last
        exchanged = before and answer and before.latest <= answer.earliest and answer.latest <= earliest
        if before and exchanged and not counts.moved_since(before.counts) and not self._prompt:
            self._found_cached(self._own, latest)
        if reading := self._own.take(Reading(earliest, latest, counts)):
            self._samples.append(reading)
            kept_from = latest - _KEPT_S - 2 * self._queue_s
            while len(self._samples) > _KEPT_SAMPLES and self._samples[1].latest < kept_from:
                del self._samples[0]
            while self._answers and self._answers[0].reading.latest + self._queue_s <= reading.earliest:
                self._place(*self._answers.pop(0))

    def answer(self, values: Values, asked_at: float, now: float) -> None:
        """Takes the peer's counters."""
        counts, continuous = self._peer.count(values, now)
        if not continuous:
            self._start_again()
        if (before := self._peer.last) and not counts.moved_since(before.counts):
            self._found_cached(self._peer, now)
        if reading := self._peer.take(Reading(asked_at, now, counts)):
            if_cached = reading.earliest if not self._queue_s else before.earliest if before else -math.inf
            waiting = (other for other in self._answers if other.reading.latest > now - 2 * _STILL_S)
            self._answers = [*waiting, _Answer(reading, if_cached)]

    def _start_again(self, *, samples_too: bool = False) -> None:
        self.outbound, self.inbound, self._answers = Direction(), Direction(), []
        if samples_too:
            self._samples = []

    def _found_cached(self, end: _End, now: float) -> None:
        self._cached_at = now
        if not end.cached:
            end.cached = True
            self._start_again(samples_too=end is self._own)

    def _place(self, answer: Reading, if_cached: float) -> None:
        samples, queue = self._samples, self._queue_s
        if samples[0].latest > if_cached - queue:
            return

        def before(time: float) -> Reading:
            return samples[bisect_right(samples, time, key=_latest) - 1]

        def after(time: float) -> Reading:
            return samples[bisect_left(samples, time, key=_earliest)]

        first, last = before(answer.earliest), after(answer.latest)
        out = self._outbound(answer, first, last, self.cached)
        back = self._inbound(answer, first, last, first, self.cached)
        if self._own.cached:  # it is also open when the frames between the two samples passed
            out = out._replace(doubt=out.doubt + _sent(last) - _sent(first))
            back = back._replace(doubt=back.doubt + _received(last) - _received(first))
        if queue:
            forms, late = ((answer.earliest, self.cached), (if_cached, True)), after(answer.latest + queue)
            outs = (self._outbound(answer, before(time - queue), last, cached) for time, cached in forms)
            backs = (self._inbound(answer, before(time), late, late, cached) for time, cached in forms)
            out = out._replace(wider=tuple(map(out.widened, outs)))
            back = back._replace(wider=tuple(map(back.widened, backs)))
        self.outbound.add(out)
        self.inbound.add(back)
        self._review(answer.latest)

    def _outbound(self, answer: Reading, first: Reading, last: Reading, cached: bool) -> Point:
        """The point from this end's samples on either side of an answer."""
        peer, before, after = answer.counts, first.counts, last.counts
        recent = self._recent_frame_counts(first.latest, _sent)
        deficit = _with_margin(before.sent - peer.received, after.sent - peer.received, recent)
        octets = _less((before.octets_sent, after.octets_sent), (peer.octets_received,) * 2)
        doubt = _estimate_error(recent) if cached else 0
        return Point(
            answer.latest, Range(before.sent, after.sent), deficit, recent, after.octets_sent or 0, octets, doubt
        )

    def _inbound(self, answer: Reading, first: Reading, last: Reading, rates_at: Reading, cached: bool) -> Point:
        """The same for frames from the peer. What delays would add is reckoned back from `rates_at`."""
        peer, before, after = answer.counts, first.counts, last.counts
        recent = self._recent_frame_counts(rates_at.latest, _received)
        deficit = _with_margin(peer.sent - after.received, peer.sent - before.received, recent)
        octets = _less((peer.octets_sent,) * 2, (after.octets_received, before.octets_received))
        doubt = _estimate_error(recent) if cached else 0
        early = tuple(-frames for frames in recent)
        return Point(answer.latest, Range(peer.sent, peer.sent), deficit, early, peer.octets_sent or 0, octets, doubt)

    def _review(self, now: float) -> None:
        """Draws the consequences of a surplus, and tries cached counters as prompt again after a long time."""
        directions, cached = (self.outbound, self.inbound), self._peer.cached
        if fallen := [each for each in directions if each.fell(allow_delay=cached, allow_queue=False)]:
            self._fell_at = now
        for direction in directions:
            direction.maybe_cached = now - self._fell_at < HORIZON_S
        if any(direction.fell(allow_delay=cached, allow_queue=True) for direction in fallen):
            if cached:
                self._surplus_at = now
                self._start_again()
            self._found_cached(self._peer, now)
        elif now - HORIZON_S > self._cached_at > -math.inf and not any(each.figures().lost for each in directions):
            self._own.cached, self._peer.cached, self._cached_at = self._known_cached, False, -math.inf
            self._start_again()

    def _recent_frame_counts(self, time: float, count: Callable[[Reading], int]) -> tuple[float, ...]:
        """The frames counted within each delay before that time. Empty without so long a past."""
        if self._samples[0].latest > time - MAX_DELAY_S:
            return ()
        total = self._estimate(time, count)
        return tuple(total - self._estimate(time - delay, count) for delay in _DELAYS)

    def _estimate(self, time: float, count: Callable[[Reading], int]) -> float:
        at = bisect_left(self._samples, time, key=_latest)
        before, after = self._samples[max(at - 1, 0)], self._samples[at]
        part = (after.latest - time) / (after.latest - before.latest) if after.latest > time else 0
        return count(after) - part * (count(after) - count(before))


def _estimate_error(recent: tuple[float, ...]) -> float:
    """How far `_recent_frame_counts` may be out, since an unsteady rate is not known between two samples.

    That matters only for counters that are suspect: with such a rate, delayed ones soon show a surplus."""
    steps = [after - before for before, after in pairwise((0, *recent))]
    return (max(steps) - min(steps)) / _DELAYS[0] if steps else 0


def _with_margin(low: float, high: float, recent: tuple[float, ...]) -> Range:
    margin = recent[0] * _COUNTING_S / _DELAYS[0] if recent else 0
    return Range(low - margin, high + margin)


def _less(sent: tuple[int | None, ...], received: tuple[int | None, ...]) -> Range | None:
    differences = [a - b for a, b in zip(sent, received, strict=True) if a is not None and b is not None]
    return Range(*differences) if len(differences) == 2 else None
