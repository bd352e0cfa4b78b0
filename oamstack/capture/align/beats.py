"""The rhythm of a link's frames: which are keep-alives, and whether they keep to each station's beat."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

TOLERANCE = 0.025  # a link's delay and the jitter of timestamps, yet well under the fastest beat
INFORMATION = b"\0"
LONGEST_BEAT = 1.2  # the longest pause between two frames, and the slowest echo
_EARLY = 0.85  # of a beat
_LATE = 0.075  # seconds after its beat; the limit on the rate can hold a frame back
_STABLE = b"\x50"  # the flags of an operational station


class Seen(NamedTuple):
    time: float
    source: bytes
    content: int
    code: bytes
    flags: bytes


def seen(time: float, data: bytes) -> Seen:
    """Reduces a frame to what identifies its duplicates.

    Trailing zeros are ignored, since the sender's own capture has a frame before it is padded.
    """
    return Seen(time, data[6:12], hash(data.rstrip(b"\0")), data[17:18], data[16:17])


def times_of(frames: Sequence[Seen]) -> dict[int, list[float]]:
    """The times at which each content was seen."""
    times: dict[int, list[float]] = {}
    for frame in frames:
        times.setdefault(frame.content, []).append(frame.time)
    return times


def changes(frames: Sequence[Seen]) -> Iterator[Seen]:
    """The frames that are not keep-alives."""
    latest: dict[bytes, int] = {}
    for frame in frames:
        if frame.code != INFORMATION or latest.setdefault(frame.source, frame.content) != frame.content:
            yield frame
        if frame.code == INFORMATION:
            latest[frame.source] = frame.content


def _by_station(frames: Sequence[Seen]) -> dict[bytes, list[Seen]]:
    sent: dict[bytes, list[Seen]] = {}
    for frame in frames:
        sent.setdefault(frame.source, []).append(frame)
    return sent


def _runs(sent: Sequence[Seen]) -> list[list[Seen]]:
    """One station's Information, in runs of equal frames that no other frame of that station interrupts."""
    runs = (list(run) for _, run in groupby(sent, key=lambda frame: frame.content))
    return [run for run in runs if run[0].code == INFORMATION]


def _turns(sent: Iterable[Seen]) -> list[Seen]:
    """One station's Information, without the frames that equal the one before."""
    told = (frame for frame in sent if frame.code == INFORMATION)
    return [next(run) for _, run in groupby(told, key=lambda frame: frame.content)]


def _pauses(frames: Sequence[Seen]) -> list[float]:
    return [after.time - before.time for before, after in pairwise(frames)]


def _beat(runs: list[list[Seen]]) -> float:
    """The usual seconds between keep-alives, or 1. It is the upper quartile, since copies shorten every other pause."""
    pauses = sorted(pause for run in runs for pause in _pauses(run) if pause <= LONGEST_BEAT)
    return pauses[len(pauses) * 3 // 4] if pauses else 1


def interleaved(frames: Sequence[Seen]) -> bool:
    """Whether a station's frames look like those of two captures that ran at the same time.

    It then repeats a keep-alive before that is due, or swings between two within a beat.
    """
    for sent in _by_station(frames).values():
        runs = _runs(sent)
        early = _EARLY * _beat(runs) - TOLERANCE
        # A station whose timer runs on through a change sends the next keep-alive early.
        if any(pause < early for run in runs for pause in _pauses(run[1:])):
            return True
        turns = _turns(sent)
        for one, two, three, four in zip(turns, turns[1:], turns[2:], turns[3:], strict=False):
            if (one.content, two.content) == (three.content, four.content) and four.time - two.time <= LONGEST_BEAT:
                return True
    return False


def relived(frames: Sequence[Seen]) -> bool:
    """Whether an operational station goes through the same changes again, although each should raise its revision."""
    for sent in _by_station(frames).values():
        counts = Counter(turn.content for turn in _turns(frame for frame in sent if frame.flags == _STABLE))
        if sum(count > 1 for count in counts.values()) > 1:
            return True
    return False


def misses(frames: Sequence[Seen]) -> int:
    """How often a station is silent for longer than its beat. That includes the end, and a start at which its peer is
    operational without it."""
    count, peered = 0, [frame for frame in frames if frame.flags == _STABLE][:1]
    for sent in _by_station(frames).values():
        late = _beat(_runs(sent)) + _LATE
        count += sum(pause > late for pause in _pauses([*peered, *sent, frames[-1]]))
    return count
