"""Frames that a capture holds more than once: saved twice on the spot, or at both ends by clocks that differ.

Keep-alives are all alike, so finding each again after some delay proves little. What counts is a frame that comes
again once, and neither a third time nor before.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from oamstack.capture.align.beats import (
    INFORMATION,
    LONGEST_BEAT,
    TOLERANCE,
    Seen,
    changes,
    interleaved,
    relived,
    times_of,
)

CLOCK_STEP = 0.5  # frames from two queues can be saved a little out of order
_EVENT = b"\1"
_CLOSE = 0.045  # a copy made on the spot is nearer than half the fastest beat
EXACT = 0.003
_DRIFT = 5e-5  # of one clock against another
_ENDED = 1.5  # with only copies for this long, the earlier capture has ended
_MOST_COPIES = 3
_WAITING_LIMIT = 1024


class Copies:
    """Tells which frames of a link repeat one from `delay` seconds before, each up to `extra` times."""

    def __init__(self, delay: float, extra: int = 1) -> None:
        self.delay, self.extra = delay, extra
        self.originals = self.dropped = 0
        self.ended = self._loose = False
        self._drift, self._tolerance = 0.0, TOLERANCE if delay else _CLOSE
        self._waiting: dict[int, deque[float]] = {}
        self._clock = self._last_original = -math.inf

    @property
    def complete(self) -> bool:
        """Whether each frame had its copy, on time. Any other may bear either clock's time."""
        return self.dropped == self.originals * self.extra and not self._loose

    def original_of(self, frame: Seen) -> float | None:
        """The time of the frame that this one repeats, if it does."""
        time, waiting = frame.time, self._waiting
        if time < self._clock - CLOCK_STEP:
            waiting.clear()
        self._clock = time
        due = time - self.delay - self._drift
        times = waiting.pop(frame.content, None) or deque(maxlen=_WAITING_LIMIT)
        while times and times[0] < due - self._tolerance:
            times.popleft()
        original = None
        if times and times[0] <= due + self._tolerance:
            original = times.popleft()
            self.dropped += 1
            if self.delay:
                self.ended |= time - self._last_original > _ENDED
                self._loose |= abs(due - original) > EXACT
                self._drift += (due - original) / 16
        else:
            self.originals += 1
            self._last_original = time
            if not self.ended:
                times.extend([time] * self.extra)
        if times:
            waiting[frame.content] = times
            if len(waiting) > _WAITING_LIMIT:
                del waiting[next(iter(waiting))]
        return original


def recognise(frames: Sequence[Seen]) -> Copies | None:
    """How these frames of one link were copied, if they were."""
    steps = (at for at in range(1, len(frames)) if frames[at].time < frames[at - 1].time - CLOCK_STEP)
    frames = frames[: next(steps, None)]
    times = times_of(frames)
    scores = [(score, delay) for delay in _guesses(times) if (score := _score(frames, times, delay))]
    return Copies(max(scores)[1]) if scores else _doubling(frames, times)


def _doubling(frames: Sequence[Seen], times: dict[int, list[float]]) -> Copies | None:
    """Recognises frames that were saved several times on the spot.

    Keep-alives then come in small clusters, with much longer pauses between them.
    """
    keepalives = {frame.content: frame.source for frame in frames if frame.code == INFORMATION}
    clusters: dict[bytes, list[list[float]]] = {}
    for content, source in keepalives.items():
        found, start = clusters.setdefault(source, []), -math.inf
        for time in times[content]:
            if time - start > TOLERANCE:
                found.append([])
                start = time
            found[-1].append(time)
    extra = 0
    for found in clusters.values():
        # Three in a row, since the copies may begin at any time.
        for run in zip(found, found[1:], found[2:], strict=False):
            if 1 < (size := len(run[0])) == len(run[1]) == len(run[2]) <= _MOST_COPIES + 1:
                apart = min(abs(after[0] - before[0]) for before, after in (run[:2], run[1:]))
                if apart > sum(cluster[-1] - cluster[0] for cluster in run) or len(found) < 5:
                    extra = max(extra, size - 1)
    return Copies(0, extra) if extra else None


def _guesses(times: dict[int, list[float]]) -> Iterator[float]:
    """The delays worth trying, taken from repeats of the rarest frames and of the commonest."""
    repeated = sorted((found for found in times.values() if len(found) > 1), key=len)
    pairs = []
    for found in repeated[:6] + repeated[-2:]:
        pairs += [(found[0], later) for later in (*found[1:4], found[len(found) // 2])]
    for found in repeated[-2:]:  # either capture may have begun first
        for at in len(found) // 4, len(found) // 2, 3 * len(found) // 4:
            pairs += [(found[at], later) for later in found[at + 1 : at + 3]]
    tried = [0.0]
    for earlier, later in pairs:
        if later - earlier > TOLERANCE and all(abs(later - earlier - delay) > EXACT for delay in tried):
            tried.append(later - earlier)
            yield later - earlier


def _recurs(found: list[float], time: float, within: float = TOLERANCE) -> bool:
    at = bisect_left(found, time - within)
    return at < len(found) and found[at] <= time + within


def _score(frames: Sequence[Seen], times: dict[int, list[float]], delay: float) -> tuple[int, int] | None:
    """How well the delay explains the frames: first the rare ones, then all. None if it does not."""
    if not (twins := list(_twins(frames, times, delay))):
        return None
    copies = Copies(delay)
    labelled = [(frame, copies.original_of(frame)) for frame in frames]
    pairs = [(original, frame) for frame, original in labelled if original is not None]
    if len(pairs) < 3:
        return None
    # A station's own timer jitters, but the two times of one frame differ only by the clocks and the link's delay.
    rarest_last = sorted(pairs, key=lambda pair: -len(times[pair[1].content]))
    lags = {frame.source: (frame.time - original, original) for original, frame in rarest_last}

    def exactly(frame: Seen, sign: int) -> bool:
        lag, since = lags[frame.source]
        return _recurs(times[frame.content], frame.time + sign * lag, EXACT + _DRIFT * abs(frame.time - since))

    first_copy, last = pairs[0][1].time, pairs[-1][0]
    shared = [(f, original) for f, original in labelled if first_copy <= f.time <= last and f.source in lags]
    twins = [frame for frame in twins if frame.source in lags and exactly(frame, 1)]
    rare = [frame for frame in twins if len(times[frame.content]) == 2]
    if len(twins) < 0.6 * len(pairs):  # where frames are missing from a beat, some pair up by chance
        changed = set(changes(frames))
        twins = [frame for frame in twins if frame in changed or len(times[frame.content]) == 2]
        twins = twins if len(twins) >= 3 else rare
    orphans = sum(not (exactly(frame, 1) or exactly(frame, -1)) for frame, _ in shared)
    # Discovery with a passive station has just one frame that is off the beat.
    returns = any(_returns(frames, frame) for frame in rare[:8])
    if len(twins) + returns < 2 + 2 * orphans:
        return None
    exact = sum(exactly(frame, -1) for _, frame in pairs)
    traces = interleaved(frames) or relived(frames)
    # Any beat pairs up with itself, and the start or end of the file can leave just two frames of it. So without other
    # traces of a merge, the copies must follow the originals after a silence, or else match them frame for frame.
    between = (frame.time for frame in frames if last <= frame.time <= first_copy)
    apart = any(after - before > LONGEST_BEAT for before, after in pairwise(between))
    if not (traces or apart or (returns and 2 * exact == len(frames))):
        return None
    mingled = traces and _mingled(shared) and (rare or 2 * len(shared) >= len(pairs))
    if not (mingled or (len(rare) >= 3 and any(frame.code != INFORMATION for frame in rare))):
        # A station that starts over also repeats its discovery, but not from the first frame to the last.
        varied = len({frame.content for _, frame in pairs}) > len(lags)
        if not varied or 2 * exact < (0.85 if exact >= 6 else 1) * len(frames):
            return None
    return len(rare) - orphans, len(twins)


def _twins(frames: Sequence[Seen], times: dict[int, list[float]], delay: float) -> Iterator[Seen]:
    """Each frame that comes again once after the delay, and not just because it is on a beat."""
    uneven = {content: _changes_of_beat(found) for content, found in times.items()}
    for frame in frames:
        time, found = frame.time, times[frame.content]
        # A station itself repeats its events.
        if frame.code == _EVENT or not _recurs(found, time + delay) or _recurs(found, time - delay):
            continue
        at, copy = bisect_left(found, time), bisect_left(found, time + delay - TOLERANCE)
        on_beat = copy > at + 1 and uneven[frame.content][copy] == uneven[frame.content][at + 1]
        if not (on_beat or _recurs(found, found[copy] + delay)):
            yield frame


def _changes_of_beat(found: list[float]) -> list[int]:
    """How often the interval between these times has changed, up to each of them."""
    pauses = (after - before for before, after in pairwise(found))
    return [0, *accumulate((abs(after - before) > TOLERANCE for before, after in pairwise(pauses)), initial=0)]


def _returns(frames: Sequence[Seen], twin: Seen) -> bool:
    """Whether it is Information, and its sender gave other Information between its two appearances."""
    first, last = (at for at, frame in enumerate(frames) if frame.content == twin.content)
    between = ((frame.source, frame.code) for frame in frames[first + 1 : last])
    return twin.code == INFORMATION and (twin.source, INFORMATION) in between


def _mingled(labelled: list[tuple[Seen, float | None]]) -> bool:
    """Whether originals and copies take turns. A beat that is mistaken for both falls into blocks, or has holes."""
    turns = count = 0
    was_copy: dict[bytes, bool] = {}
    kept: dict[bytes, float] = {}
    for (time, source, *_), original in labelled:
        if original is not None:
            count += 1
            turns += not was_copy.get(source)
        else:
            turns -= time - kept.get(source, time) > _ENDED
            kept[source] = time
        was_copy[source] = original is not None
    return count >= max(3, len(labelled) / 4) and turns >= 0.4 * count
