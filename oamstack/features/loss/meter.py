"""Turns one port's readings of its own and its peer's counters into the points of both directions.

A reading stands for some moment between an earliest and a latest time. Counters are taken as prompt at first: an
answer then stands for a moment between its request and its arrival. They are cached once they stand still though an
OAMPDU has passed; the peer's also once more frames are received than sent. Then only a value that has changed is used,
and it stands for a moment since the reading before it. This end's samples on either side of that time bound its own
counts.
"""

import math
from bisect import bisect_left, bisect_right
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


class Reading(NamedTuple):
    earliest: float
    latest: float
    counts: Counts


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

    def __init__(self, now: float, *, prompt: bool = False, cached: bool = False) -> None:
        self.outbound, self.inbound = Direction(), Direction()
        self._prompt, self._known_cached = prompt, cached
        self._own, self._peer = _End(cached, now), _End(False, now)
        self._samples: list[Reading] = []
        self._answers: list[Reading] = []  # those that wait for a later sample
        self._cached_at = self._surplus_at = -math.inf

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
            while len(self._samples) > _KEPT_SAMPLES and self._samples[1].latest < latest - _KEPT_S:
                del self._samples[0]
            while self._answers and self._answers[0].latest <= reading.earliest:
                self._place(self._answers.pop(0))

    def answer(self, values: Values, asked_at: float, now: float) -> None:
        """Takes the peer's counters."""
        counts, continuous = self._peer.count(values, now)
        if not continuous:
            self._start_again()
        if self._peer.last and not counts.moved_since(self._peer.last.counts):
            self._found_cached(self._peer, now)
        if reading := self._peer.take(Reading(asked_at, now, counts)):
            self._answers = [*(other for other in self._answers if other.latest > now - 2 * _STILL_S), reading]

    def _start_again(self, *, samples_too: bool = False) -> None:
        self.outbound, self.inbound, self._answers = Direction(), Direction(), []
        if samples_too:
            self._samples = []

    def _found_cached(self, end: _End, now: float) -> None:
        self._cached_at = now
        if not end.cached:
            end.cached = True
            self._start_again(samples_too=end is self._own)

    def _place(self, answer: Reading) -> None:
        samples = self._samples
        if not (at := bisect_right(samples, answer.earliest, key=_latest)):
            return
        before, after = samples[at - 1].counts, samples[bisect_left(samples, answer.latest, key=_earliest)].counts
        peer, time = answer.counts, answer.latest
        sent, received = self._recent_frame_counts(samples[at - 1].latest)
        margin_out, margin_in = (recent[0] * _COUNTING_S / _DELAYS[0] if recent else 0 for recent in (sent, received))
        ours, theirs = Range(before.sent, after.sent), Range(peer.sent, peer.sent)
        out = Range(before.sent - peer.received - margin_out, after.sent - peer.received + margin_out)
        back = Range(peer.sent - after.received - margin_in, peer.sent - before.received + margin_in)
        octets_out = _less((before.octets_sent, after.octets_sent), (peer.octets_received,) * 2)
        octets_back = _less((peer.octets_sent,) * 2, (after.octets_received, before.octets_received))
        error_out = self._estimate_error(sent, after.sent - before.sent)
        error_in = self._estimate_error(received, after.received - before.received)
        self.outbound.add(Point(time, ours, out, sent, after.octets_sent or 0, octets_out, error_out))
        early = tuple(-frames for frames in received)
        self.inbound.add(Point(time, theirs, back, early, peer.octets_sent or 0, octets_back, error_in))
        self._review(time)

    def _review(self, now: float) -> None:
        """Draws the consequences of a surplus, and tries cached counters as prompt again after a long time."""
        directions = self.outbound, self.inbound
        if any(direction.fell(allow_delay=self._peer.cached) for direction in directions):
            if self._peer.cached:
                self._surplus_at = now
                self._start_again()
            self._found_cached(self._peer, now)
        elif now - HORIZON_S > self._cached_at > -math.inf and not any(each.figures().lost for each in directions):
            self._own.cached, self._peer.cached, self._cached_at = self._known_cached, False, -math.inf
            self._start_again()

    def _recent_frame_counts(self, time: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The frames sent, and those received, within each delay before that time. Empty without so long a past."""
        if self._samples[0].latest > time - MAX_DELAY_S:
            return (), ()
        sent, received = self._estimate(time)
        past = [self._estimate(time - delay) for delay in _DELAYS]
        return tuple(sent - then for then, _ in past), tuple(received - then for _, then in past)

    def _estimate_error(self, recent: tuple[float, ...], between: int) -> float:
        """How far `_recent_frame_counts` may be out, since an unsteady rate is not known between two samples.

        That matters only for counters that are suspect: with such a rate, delayed ones soon show a surplus. This end's
        cached samples also leave open when the frames `between` two of them passed."""
        steps = [after - before for before, after in pairwise((0, *recent))]
        if not steps or not self.cached:
            return 0
        return (max(steps) - min(steps)) / _DELAYS[0] + between * self._own.cached

    def _estimate(self, time: float) -> tuple[float, float]:
        at = bisect_left(self._samples, time, key=_latest)
        before, after = self._samples[max(at - 1, 0)], self._samples[at]
        part = (after.latest - time) / (after.latest - before.latest) if after.latest > time else 0
        old, new = before.counts, after.counts
        return new.sent - part * (new.sent - old.sent), new.received - part * (new.received - old.received)


def _less(sent: tuple[int | None, ...], received: tuple[int | None, ...]) -> Range | None:
    differences = [a - b for a, b in zip(sent, received, strict=True) if a is not None and b is not None]
    return Range(*differences) if len(differences) == 2 else None
