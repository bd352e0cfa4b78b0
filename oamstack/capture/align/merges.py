"""The ways in which a short capture can be read as two captures of one link, merged by clocks that differ.

`copies` needs proof of a merge, since it leaves frames out. Here it is enough that nothing rules one out: both captures
are unbroken, and they agree in every frame for as long as both ran.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise, product

from oamstack.capture.align.beats import TOLERANCE, Seen, changes, interleaved, misses, relived, seen, times_of
from oamstack.capture.align.duplicates import EXACT
from oamstack.capture.read.frames import Frame

Pairs = dict[int, int]  # the place of a frame, and that of its copy
_LEAST_SHARED = 3
_RARE = 6
_EFFORT = 20_000  # frames times delays


def readings(frames: Sequence[Frame], *, too_fast: bool) -> Iterator[tuple[float, list[Frame]]]:
    """Each difference between the clocks that fits these OAMPDUs, with what the link then carried.

    Any steady beat can be folded onto itself, and so can any two discoveries. So the capture must show a trace of the
    merge: a station that is `too_fast`, frames that are interleaved or come twice, or silences that the reading
    removes.
    """
    frames = sorted(frames, key=lambda frame: frame[1])
    marks = [seen(time, data) for _, time, _, data, _ in frames]
    silence, traces, changed = misses(marks), interleaved(marks) or relived(marks), len(list(changes(marks)))
    if not (too_fast or traces or silence):
        return
    for delay in _delays(marks):
        for pairs in _overlaps(marks, delay):
            for shifts in _shifts(marks, pairs, delay):
                order = sorted((marks[at].time - shift, at) for at, shift in shifts.items())
                story = [Seen(time, *marks[at][1:]) for time, at in order]
                quiet = misses(story)
                simpler = too_fast or quiet < silence or len(list(changes(story))) < changed
                if simpler and quiet <= (silence if traces or too_fast else 0):
                    yield delay, [(frames[at][0], time, *frames[at][2:]) for time, at in order]


def _delays(marks: Sequence[Seen]) -> list[float]:
    """The differences between the clocks that are worth trying.

    They run from the first frame, the last and the rarest to their equals: the nearest, and those at a change of beat.
    """
    times = times_of(marks)
    rare = sorted((mark for mark in changes(marks) if times[mark.content][1:]), key=lambda m: len(times[m.content]))
    ranked = []
    for mark in marks[0], marks[-1], *rare[:_RARE]:
        lags = sorted(abs(time - mark.time) for time in times[mark.content])
        steady = 0
        for at in range(1, len(lags)):
            steady = steady + 1 if at > 1 and abs(lags[at] - 2 * lags[at - 1] + lags[at - 2]) < TOLERANCE else 0
            ranked.append((steady, at, lags[at]))
    delays: dict[int, float] = {}
    for _, _, delay in sorted(ranked):
        delays.setdefault(round(delay * 1000), delay)
    return [delay for delay in delays.values() if delay > EXACT][: _EFFORT // len(marks)]


def _overlaps(marks: Sequence[Seen], delay: float) -> list[Pairs]:
    """The possible sets of frames that both captures hold, each frame paired with its copy.

    If the delay is a multiple of the beat, the keep-alives of one capture pair up among themselves. So the pairs are
    sought from either end, and also taken only up to their first break.
    """
    found: list[Pairs] = []
    places = range(len(marks))
    for order in places, places[::-1]:
        pairs = list(_pairs(marks, order, delay))
        pauses = (abs(marks[after[0]].time - marks[before[0]].time) for before, after in pairwise(pairs))
        unbroken = next((count for count, pause in enumerate(pauses, 1) if pause > delay + EXACT), None)
        for some in dict(pairs), dict(pairs[:unbroken]):
            # One burst proves nothing, since every discovery looks the same.
            lasts = len(some) >= _LEAST_SHARED and marks[max(some)].time - marks[min(some)].time > TOLERANCE
            if lasts and some not in found:
                found.append(some)
    return found


def _pairs(marks: Sequence[Seen], order: range, delay: float) -> Iterator[tuple[int, int]]:
    waiting: dict[int, deque[int]] = defaultdict(deque)
    for at in order:
        time, content = marks[at].time, marks[at].content
        equals = waiting[content]
        while equals and abs(time - marks[equals[0]].time) > delay + EXACT:
            equals.popleft()
        if equals and abs(time - marks[equals[0]].time) >= delay - EXACT:
            other = equals.popleft()
            yield min(at, other), max(at, other)
        else:
            equals.append(at)


def _shifts(marks: Sequence[Seen], pairs: Pairs, delay: float) -> Iterator[dict[int, float]]:
    """The frames that are no copies, each with the lead of its clock.

    A frame without a copy is from the capture that began first, or from the one that ended last.
    """
    originals, copies = sorted(pairs), sorted(pairs.values())
    lone = sorted(set(range(len(marks))).difference(originals, copies))
    for (early, first), (late, last) in product([(0.0, originals), (delay, copies)], repeat=2):
        # The two ends agree on the order of one station's frames, but not quite on that of two stations'.
        start, end = marks[first[0]].time + EXACT, marks[last[-1]].time - EXACT
        starts, ends = ({marks[at].source: at for at in run} for run in (first[::-1], last))
        if any(
            start < marks[at].time < end or starts.get(marks[at].source, at) < at < ends.get(marks[at].source, at)
            for at in lone
        ):
            continue
        shifts = dict.fromkeys(pairs, 0.0) | {at: early if marks[at].time <= start else late for at in lone}
        # Between the two captures, a frame may end the one or begin the other.
        between = [at for at in lone if end <= marks[at].time <= start]
        if not between or early == late:
            yield shifts
            continue
        times = [end, *(marks[at].time for at in between), start]
        cut = max(range(len(between) + 1), key=lambda count: times[count + 1] - times[count])
        beginning = _on_beat(marks, first[::-1], between[::-1])
        for ending in {frozenset(between[:cut]), _on_beat(marks, last, between), frozenset(between) - beginning}:
            yield shifts | dict.fromkeys(ending, late)


def _on_beat(marks: Sequence[Seen], run: list[int], others: list[int]) -> frozenset[int]:
    """The frames among `others` that continue the keep-alives of `run` at the same interval."""
    times, found = times_of([marks[at] for at in run]), set()
    for at in others:
        time, content = marks[at].time, marks[at].content
        beat = times.get(content, [])
        if len(beat) > 1 and abs(time - 2 * beat[-1] + beat[-2]) < TOLERANCE:
            beat.append(time)
            found.add(at)
    return frozenset(found)
