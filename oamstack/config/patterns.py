"""Patterns of interface names, as the file and the commands take them: wildcards, ranges and "!"."""

import fnmatch
import functools
import re
from collections.abc import Iterable

from oamstack.base.errors import UsageError
from oamstack.base.interface import Interface
from oamstack.base.text import printable

# OAM belongs to one physical link, so a wildcard passes over devices that are stacked on others.
STACKED_KINDS = frozenset({"bridge", "bond", "team", "vlan", "macvlan", "macvtap", "ipvlan", "openvswitch", "vrf"})
RANGE_LIMIT = 10_000  # numbers in all the ranges of one list
LENGTH_LIMIT = 255
_RANGE = re.compile(r"\{([0-9]+)\.\.([0-9]+)\}")
_BRACKETS = re.compile(r"\[(?:[0-9]+-[0-9]{2,}|[0-9]{2,}-[0-9]+|[0-9]+(?:\.\.|:)[0-9]+)\]")
_MARK = "\0"  # in no interface's name


def has_wildcard(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def is_plain(pattern: str) -> bool:
    return not has_wildcard(pattern) and not _RANGE.search(pattern)


def takes_any(patterns: Iterable[str]) -> bool:
    return any(pattern and not pattern.startswith("!") for pattern in patterns)


def check_size(patterns: Iterable[str]) -> None:
    count = 0
    for pattern in patterns:
        if ranges := _RANGE.findall(pattern):
            if len(pattern) > LENGTH_LIMIT:
                raise UsageError(f"A pattern with a range is longer than {LENGTH_LIMIT} characters; shorten it.")
            if (count := count + sum(abs(int(last) - int(first)) + 1 for first, last in ranges)) > RANGE_LIMIT:
                raise UsageError(
                    f'With "{printable(pattern[:40])}" the ranges span over {RANGE_LIMIT:,} numbers; use a wildcard.'
                )


def bounds(first: str, last: str) -> tuple[int, int, int]:
    """A range's width, lowest and highest number. As in a shell, a leading zero gives every number the same width;
    without one the width is 0."""
    width = max(len(first), len(last)) if any(len(end) > 1 and end[0] == "0" for end in (first, last)) else 0
    low, high = sorted((int(first), int(last)))
    return width, low, high


def _numbers(first: str, last: str) -> str:
    width, low, high = bounds(first, last)
    return f"(?:{'|'.join(str(number).zfill(width) for number in range(low, high + 1))})"


@functools.lru_cache(maxsize=256)
def _with_ranges(pattern: str) -> re.Pattern[str]:
    ranges = iter(_RANGE.findall(pattern))
    plain = fnmatch.translate(_RANGE.sub(_MARK, printable(pattern)))
    return re.compile(re.sub(_MARK, lambda _: _numbers(*next(ranges)), plain))


def fits(pattern: str, name: str) -> bool:
    return bool(_with_ranges(pattern).match(name)) if ".." in pattern else fnmatch.fnmatchcase(name, pattern)


def names_of(interface: Interface) -> list[str]:
    return [printable(name) for name in (interface.name, *interface.altnames)]


def covers(pattern: str, names: list[str], *, wildcards: bool = True) -> bool:
    """An altname must be given in full: udev gives most ports some that begin with "en", which "en*" is not meant
    to take. A range gives names in full."""
    if pattern in names:
        return True
    if has_wildcard(pattern):
        return wildcards and fits(pattern, names[0])
    return ".." in pattern and any(fits(pattern, name) for name in names)


def matches(patterns: Iterable[str], interface: Interface) -> bool:
    """Whether some pattern takes the interface, and none with a leading "!" excludes it."""
    names, taken = names_of(interface), False
    for pattern in patterns:
        if pattern.startswith("!"):
            if covers(pattern[1:], names):
                return False
        elif covers(pattern, names, wildcards=interface.kind not in STACKED_KINDS):
            taken = True
    return taken


def split(text: str) -> list[str]:
    """At blanks, and at commas outside brackets and braces."""
    return re.findall(r"(?:\[[^\[\]\s]*\]|\{[^{}\s]*\}|[^,\s])+", text)


def sample(pattern: str) -> Interface:
    """A port that the pattern would take."""
    name = re.sub(r"\[([^!\[\]])[^\[\]]*\]", r"\1", _RANGE.sub(r"\1", pattern))
    return Interface(0, re.sub(r"\[![^\[\]]*\]|[*?]", "~", name), b"")


def misleads(pattern: str) -> bool:
    """Brackets stand for one character, so swp[1-12] takes swp1 and swp2."""
    return bool(_BRACKETS.search(pattern))


def respelled(pattern: str) -> list[str] | None:
    """What was probably meant by a pattern that misleads or matches nothing."""
    if len(pattern) > LENGTH_LIMIT:
        return None
    sign = "!" if pattern.startswith("!") else ""
    meant = []
    for word in split(pattern.removeprefix("!").replace(";", ",")):
        word = _BRACKETS.sub(lambda found: "{" + re.sub(r"[-:]", "..", found[0][1:-1]) + "}", word)
        word = re.sub(r"\{([0-9]+)(?:-|:|\.\.\.)([0-9]+)\}", r"{\1..\2}", word)
        if (span := re.fullmatch(r"(.*[^0-9{])([0-9]+)(?:-|\.\.)\1?([0-9]+)", word)) and int(span[2]) < int(span[3]):
            word = f"{span[1]}{{{span[2]}..{span[3]}}}"
        word = re.sub(r"(?<![0-9])\.[*+]|(?:\\d|\[0-9\])\+|\\d\*|\+$", "*", word.removeprefix("^").removesuffix("$"))
        if choice := re.fullmatch(r"(.*)[{(]([^{}()]*[,|][^{}()]*)[})](.*)", word):
            meant += [sign + choice[1] + item + choice[3] for item in re.split("[,|]", choice[2])]
        else:
            meant += [sign + item for item in word.split("|")]
    return meant if meant and meant != [pattern] else None
