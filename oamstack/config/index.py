"""Finds the patterns that cover an interface without trying each of them.

The patterns form a tree, in which those that begin alike share a branch. A name follows only the branches that fit
it, and a branch is built when a name first reaches it. The result is that of `patterns.covers`.
"""

import re
from collections.abc import Iterable, Iterator

from oamstack.base.text import printable
from oamstack.config import patterns

# One step of a pattern: a range, stars, a set of characters as fnmatch reads it, or one character.
_STEP = re.compile(r"\{([0-9]+)\.\.([0-9]+)\}|\*+|\[!?+\]?+[^\]]*+\]|.", re.DOTALL)
_DIGITS = re.compile(r"[0-9]*")
_SHIFTS = range(patterns.RANGE_LIMIT.bit_length())
_Rest = tuple[str, str, int]  # a pattern, its text as it is matched, and how much of that lies behind


class _Branch:
    """The patterns that have the same steps so far."""

    __slots__ = "_fork", "rests"

    def __init__(self) -> None:
        self.rests: list[_Rest] = []
        self._fork: _Fork | None = None

    @property
    def fork(self) -> "_Fork":
        if self._fork is None:  # two threads may both build it, which does no harm
            self._fork = _Fork(self.rests)
        return self._fork


class _Fork:
    """The next steps of a branch's patterns. `ends` has the patterns with no step left."""

    __slots__ = "_fitting", "_letters", "_sets", "_spans", "ends", "star"

    def __init__(self, rests: list[_Rest]) -> None:
        self.ends: list[str] = []
        self.star: _Branch | None = None
        self._letters: dict[str, _Branch] = {}
        self._sets: dict[str, _Branch] = {}
        self._fitting: dict[str, list[_Branch]] = {}  # the sets that have a character
        self._spans: dict[tuple[int, int, int], list[_Branch]] = {}  # by width, shift, and number >> shift
        branches: dict[str, _Branch] = {}
        for pattern, text, at in rests:
            if not (step := _STEP.match(text, at)):
                self.ends.append(pattern)
                continue
            if (key := "*" if step[0][0] == "*" else step[0]) not in branches:
                branches[key] = _Branch()
                self._add(step, branches[key])
            branches[key].rests.append((pattern, text, step.end()))

    def _add(self, step: re.Match[str], branch: _Branch) -> None:
        if step[1]:
            width, low, high = patterns.bounds(step[1], step[2])
            for shift, head in _aligned(low, high):
                self._spans.setdefault((width, shift, head), []).append(branch)
        elif step[0][0] == "*":
            self.star = branch
        elif step[0] == "?" or len(step[0]) > 1:
            self._sets[step[0]] = branch
        else:
            self._letters[step[0]] = branch

    def follow(self, name: str, at: int) -> Iterator[tuple[_Branch, int]]:
        """Each branch but the star's that fits the name at that place, and the place after it."""
        letter = name[at]
        if branch := self._letters.get(letter):
            yield branch, at + 1
        if self._sets:
            if letter not in self._fitting:
                self._fitting[letter] = [each for text, each in self._sets.items() if patterns.fits(text, letter)]
            yield from ((each, at + 1) for each in self._fitting[letter])
        if self._spans and (digits := _DIGITS.match(name, at)):
            for end in range(at + 1, digits.end() + 1):
                number = int(name[at:end])
                for width in (end - at, 0) if name[at:end] == str(number) else (end - at,):
                    for shift in _SHIFTS:
                        for each in self._spans.get((width, shift, number >> shift), ()):
                            yield each, end


def _aligned(low: int, high: int) -> Iterator[tuple[int, int]]:
    """Splits a range as addresses are split into prefixes. Gives each part's free bits, and the bits above them."""
    while low <= high:
        shift = min((high - low + 1).bit_length(), (low & -low).bit_length() or len(_SHIFTS), len(_SHIFTS)) - 1
        yield shift, low >> shift
        low += 1 << shift


def _walk(root: _Branch, name: str) -> Iterator[str]:
    waiting, seen = [(root, 0)], set()
    while waiting:
        if (place := waiting.pop()) in seen:
            continue
        seen.add(place)
        fork, at = place[0].fork, place[1]
        if fork.star:
            waiting += [(fork.star, end) for end in range(at, len(name) + 1)]
        if at < len(name):
            waiting += fork.follow(name, at)
        else:
            yield from fork.ends


class PatternIndex:
    """Takes patterns without a leading "!"."""

    def __init__(self, every: Iterable[str]) -> None:
        self._every = set(every)
        self._wild, self._ranged = _Branch(), _Branch()
        for pattern in self._every:
            if not patterns.is_plain(pattern):
                root = self._wild if patterns.has_wildcard(pattern) else self._ranged
                root.rests.append((pattern, printable(pattern) if ".." in pattern else pattern, 0))

    def covering(self, names: list[str], *, wildcards: bool = True) -> set[str]:
        """The patterns that cover an interface. Its name comes first in `names`, and then its altnames."""
        found = self._every.intersection(names)
        if wildcards and self._wild.rests:
            found.update(_walk(self._wild, names[0]))
        for name in names if self._ranged.rests else ():
            found.update(_walk(self._ranged, name))
        return found
