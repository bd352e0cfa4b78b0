"""Measures how far the clock of one capture is ahead of another's, on the same link."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from oamstack.capture.align.beats import INFORMATION, LONGEST_BEAT, TOLERANCE, Seen, changes, seen, times_of
from oamstack.capture.align.echoes import Word, echoed, said
from oamstack.capture.heard import MISSED, hear
from oamstack.capture.read.frames import Frame


class Skew(NamedTuple):
    """The `seconds` by which one clock is ahead. `basis` says how that was found, as the end of a sentence.

    Unless it is `sure`, the two captures may be seconds apart.
    """

    seconds: float
    basis: str
    sure: bool


_UNRELATED = Skew(0, "the files share no frames", False)


def skew(ours: Sequence[Frame], theirs: Sequence[Frame]) -> Skew:
    """How far the clock of `theirs` is ahead of that of `ours`. Both must be OAMPDUs, in time order."""
    one, other = ([seen(time, data) for _, time, _, data, _ in frames] for frames in (ours, theirs))
    pause = max(other[0].time - one[-1].time, one[0].time - other[-1].time)
    if not {frame.source for frame in one} & {frame.source for frame in other}:
        return _by_echoes(ours, theirs)
    earlier, later = (one, other) if one[0].time < other[0].time else (other, one)
    last_said, first_said = (
        {f.source: f.content for f in fs if f.code == INFORMATION} for fs in (earlier, later[::-1])
    )
    consecutive = pause >= 0 and bool(last_said.items() & first_said.items())
    if found := _by_changes(one, other, consecutive=consecutive and pause <= LONGEST_BEAT):
        return found
    if pause >= 0:
        return Skew(0, "one file goes on where the other ends", True) if consecutive else _UNRELATED
    times = times_of(one)
    lags = [lag for frame in other if (lag := _lag(times, frame, 0)) is not None and abs(lag) < LONGEST_BEAT / 2]
    return Skew(_median(lags) if lags else 0, "the files share only keep-alives, which are all alike", False)


def _median(values: Iterable[float]) -> float:
    """The middle value, or the higher of two. Importing `statistics` would slow every replay."""
    ordered = sorted(values)
    return ordered[len(ordered) // 2]


def _lag(times: dict[int, list[float]], frame: Seen, guess: float) -> float | None:
    """The seconds from the nearest equal frame in `times` to this one, if the clocks differ by about `guess`."""
    found = times.get(frame.content, [])
    at = bisect_left(found, frame.time - guess)
    lags = (frame.time - time for time in found[max(0, at - 1) : at + 1])
    return min(lags, key=lambda lag: abs(lag - guess), default=None)


def _by_changes(one: Sequence[Seen], other: Sequence[Seen], *, consecutive: bool) -> Skew | None:
    marks, times = times_of(list(changes(one))), times_of(one)
    shared = sorted((f for f in changes(other) if f.content in marks), key=lambda f: len(marks[f.content]))[:256]
    lags = [frame.time - time for frame in shared for time in marks[frame.content][:64]]
    votes = Counter(round(lag / TOLERANCE) for lag in lags)
    best = None
    for slot in sorted(votes, key=lambda slot: (-votes[slot], abs(slot)))[:8]:
        guess = _median(lag for lag in lags if round(lag / TOLERANCE) == slot)
        matches = [
            lag for f in other if (lag := _lag(times, f, guess)) is not None and abs(lag - guess) < 2 * TOLERANCE
        ]
        start, end = max(one[0].time, other[0].time - guess), min(one[-1].time, other[-1].time - guess)
        overlap = min(sum(start <= f.time - by <= end for f in frames) for frames, by in ((one, 0), (other, guess)))
        # Two files that tcpdump rotated can each hold a discovery, and those look much the same.
        needed = 0.9 * max(len(one), len(other)) if consecutive else 0.6 * overlap
        if len(matches) >= max(2, needed):
            score = sum(abs(lag - guess) < 2 * TOLERANCE for lag in lags), len(matches)
            if not best or score > best[0]:
                best = score, Skew(_median(matches), f"by {len(matches):,} frames that the files share", True)
    return best[1] if best else None


def _words(frames: Sequence[Frame]) -> tuple[dict[Word, float], dict[Word, float], set[float]]:
    """When the station first changed to sending each Local Information TLV and state, and to echoing each.

    The set has the times of the echoes that may be late, since it was away or heard no peer until then.
    """
    firsts: tuple[dict[Word, float], dict[Word, float]] = {}, {}
    opening, late, listening = None, set(), -math.inf
    for _, time, _, data, oddities in frames:
        if (heard := hear(data, oddities)).local:
            words = said(heard), echoed(heard)
            opening = opening or words
            for first, word, before in zip(firsts, words, opening, strict=True):
                if word and word != before:
                    first.setdefault(word, time)
            if heard.remote:
                if time - listening > MISSED:
                    late.add(time)
                listening = time
    return *firsts, late


def _by_echoes(ours: Sequence[Frame], theirs: Sequence[Frame]) -> Skew:
    """Finds the skew between captures of opposite directions.

    They share no frame, but each echo comes soon after its original.
    """
    (we_said, we_echoed, we_late), (they_said, they_echoed, they_late) = _words(ours), _words(theirs)
    outward = [(they_echoed[word], time) for word, time in we_said.items() if word in they_echoed]
    inward = [(we_echoed[word], time) for word, time in they_said.items() if word in we_echoed]
    most = min((echo - time for echo, time in outward), default=None)
    least = max((time - echo for echo, time in inward), default=None)
    prompt = any(echo not in they_late for echo, _ in outward) or any(echo not in we_late for echo, _ in inward)
    if prompt or (outward and inward):
        low = least if least is not None else (most or 0) - LONGEST_BEAT
        high = most if most is not None else low + LONGEST_BEAT
        if -TOLERANCE <= high - low <= 2 * LONGEST_BEAT:
            seconds = 0 if low <= 0 <= high else (low + high) / 2
            return Skew(seconds, "by the moments at which each station repeats what the other said", True)
    return _UNRELATED
