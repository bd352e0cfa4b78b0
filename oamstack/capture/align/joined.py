"""Joins several captures into one, on one clock and with each frame once."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from oamstack.base.errors import UsageError
from oamstack.capture.align.beats import TOLERANCE, seen
from oamstack.capture.align.clocks import skew
from oamstack.capture.describe import Fields
from oamstack.capture.read.frames import Capture, CaptureInterface, Frame
from oamstack.wire.oampdu import is_oampdu

_HEAD = 20_000  # frames of each file by which its clock is set
_HEAD_OCTETS = 4 << 20
_RECENT_LIMIT = 1024
_LINK_LIMIT = 16_384


class Place(int):
    """A frame's rank among those of all the files. In a sentence it is the frame's number and file."""

    file: str
    number: int

    def __format__(self, spec: str) -> str:
        return f"{self.number} of {self.file}"


@dataclass(eq=False)
class _File:
    """One of the captures to join.

    `shift` is added to its times. `links` gives the joined link for each of its own.
    """

    capture: Capture
    frames: Iterator[Frame]
    shift: float
    links: dict[str, CaptureInterface] = field(default_factory=dict)


class Joined:
    """Yields the frames of several captures in time order, with their clocks lined up.

    `unsure` has the names of the links whose clocks could not be lined up.
    """

    def __init__(self, captures: Sequence[Capture]) -> None:
        self.notes: list[str] = []
        self.unsure: set[str] = set()
        self._files: list[_File] = []
        self._known: dict[CaptureInterface, list[Frame]] = {}
        self._origin, self._first = 0, ""
        self._stations: dict[CaptureInterface, set[bytes]] = {}
        for capture in captures:
            self._add(capture)
        self._known.clear()

    def _add(self, capture: Capture) -> None:
        frames = iter(capture)
        head = _head(frames)
        if head and not head[0][2].timed:
            raise UsageError(f"{capture.name} has no times, so it cannot be lined up with others; replay it alone.")
        if not self._known:
            self._origin, self._first = capture.origin, capture.name
        shift = (capture.origin - self._origin) / 1e9 if head else 0
        file = _File(capture, chain(head, frames), shift)
        oampdus: dict[CaptureInterface, list[Frame]] = {}
        for frame in head:
            if is_oampdu(frame[3]):
                oampdus.setdefault(frame[2], []).append(frame)
        for link, found in oampdus.items():
            if same := self._same(_stations(found), only=len(oampdus) == 1):
                file.links[link.name] = same
        if file.links:
            link = max(oampdus, key=lambda link: (link.name in file.links, len(oampdus[link])))
            self._set_clock(file, self._known[file.links[link.name]], _shifted(oampdus[link], shift))
        first = not self._known
        for link, found in oampdus.items():
            if first:
                file.links.setdefault(link.name, link)
            known = self._known.setdefault(self._link(file, link), [])
            self._stations.setdefault(file.links[link.name], set()).update(_stations(found))
            known += _shifted(found, file.shift)
            known.sort(key=lambda frame: frame[1])
        self._files.append(file)

    def _same(self, stations: set[bytes], *, only: bool) -> CaptureInterface | None:
        """The link of an earlier file on which these stations speak, or of which they are the other direction."""
        best, most = None, 0
        for link, known in self._stations.items():
            if len(known | stations) <= max(2, len(known), len(stations)):
                weight = 2 * len(known & stations) + (only and len(self._known) == 1)
                best, most = (link, weight) if weight > most else (best, most)
        return best

    def _set_clock(self, file: _File, known: list[Frame], frames: list[Frame]) -> None:
        seconds, basis, sure = skew(known, frames)
        file.shift -= seconds
        name, first = file.capture.name, self._first
        if not sure:
            self.unsure.update(link.name for link in file.links.values())
            self.notes.append(
                f"The clock of {name} cannot be checked: {basis}. So findings that depend on timing are only possible."
            )
        elif round(seconds, 3):
            way = "ahead of" if seconds > 0 else "behind"
            self.notes.append(f"The clock of {name} is {abs(seconds):,.3f} s {way} that of {first} ({basis}).")
        else:
            self.notes.append(f"The clock of {name} needs no correction ({basis}).")

    def _link(self, file: _File, link: CaptureInterface) -> CaptureInterface:
        if link.name not in file.links:
            if len(file.links) >= _LINK_LIMIT:
                file.links.clear()
            name = file.capture.name + ("" if link.name == "0" else f" {link.name}")
            file.links[link.name] = replace(link, name=name)
        return file.links[link.name]

    def _timed(self, index: int) -> Iterator[tuple[float, int, Frame]]:
        file = self._files[index]
        return ((frame[1] + file.shift, index, frame) for frame in file.frames)

    def __iter__(self) -> Iterator[Frame]:
        # The time of each frame, its link and content, and the files that had it.
        recent: deque[tuple[float, tuple[CaptureInterface, int], list[int]]] = deque(maxlen=_RECENT_LIMIT)
        start = None
        merged = heapq.merge(*map(self._timed, range(len(self._files))), key=lambda timed: timed[:2])
        for rank, (time, index, (number, _, link, data, oddities)) in enumerate(merged, 1):
            file = self._files[index]
            link = self._link(file, link)
            key = link, seen(time, data).content
            while recent and abs(time - recent[0][0]) > 2 * TOLERANCE:
                recent.popleft()
            if twin := next((entry for entry in recent if entry[1] == key and index not in entry[2]), None):
                twin[2].append(index)
                lag = time - twin[0]  # clocks drift, so the later file follows the earlier
                self._files[max(index, twin[2][0])].shift += lag / 16 * (-1 if index > twin[2][0] else 1)
                continue
            recent.append((time, key, [index]))
            place = Place(rank)
            place.file, place.number = file.capture.name, number
            start = time if start is None else start
            yield place, time - start, link, data, oddities


def _head(frames: Iterator[Frame]) -> list[Frame]:
    head, octets = [], 0
    for frame in islice(frames, _HEAD):
        head.append(frame)
        if (octets := octets + len(frame[3])) > _HEAD_OCTETS:
            break
    return head


def _stations(frames: list[Frame]) -> set[bytes]:
    return {frame[3][6:12] for frame in frames}


def _shifted(frames: list[Frame], shift: float) -> list[Frame]:
    moved = ((number, time + shift, link, data, oddities) for number, time, link, data, oddities in frames)
    return sorted(moved, key=lambda frame: frame[1])


def name_files(entry: Fields) -> None:
    """Turn each Place into the frame's own number, with its file under a key beside it."""
    for key in [key for key in entry if "frame" in key]:
        value, beside = entry[key], key.replace("frame", "file")
        if isinstance(value, Place):
            entry[key], entry[beside] = value.number, value.file
        elif isinstance(value, list):
            entry[key], entry[beside] = [place.number for place in value], [place.file for place in value]
