"""The timeline and the findings as they are gathered, in bounded memory."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from oamstack.capture.describe import Fields
from oamstack.capture.diagnose.findings import BY_TIMING, KINDS

FRAMES_KEPT = 10
_CHANGES_KEPT, _ROUTINE_KEPT = 5000, 500
_NOTE_LIMIT = 100


class StationId(NamedTuple):
    """Identifies a station in a capture, by its MAC address and its link.

    `serial` tells apart two links of one name, in different sections of a file.
    """

    mac: str
    link: str
    serial: int


class Moment(NamedTuple):
    frame: int
    time: float
    station: StationId
    event: str
    detail: str
    more: Fields | None


class _Ends:
    """The first and the last `keep` of a series."""

    def __init__(self, keep: int) -> None:
        self.keep, self.count = keep, 0
        self.first: list[tuple[int, Moment]] = []
        self.last: deque[tuple[int, Moment]] = deque(maxlen=keep)

    def add(self, order: int, moment: Moment) -> None:
        self.count += 1
        (self.first if self.count <= self.keep else self.last).append((order, moment))


@dataclass(slots=True)
class _Finding:
    fact: str
    time: float
    frames: list[int] = field(default_factory=list)
    count: int = 0
    last_frame: int = 0


class Report:
    def __init__(self) -> None:
        # Kept apart, so that a day of link events cannot push out the moment at which the peering dropped.
        self._changes, self._routine = _Ends(_CHANGES_KEPT), _Ends(_ROUTINE_KEPT)
        self._findings: dict[tuple[StationId, str, bool], _Finding] = {}
        self.notes: list[str] = []
        self.accused: set[str] = set()  # the links with a new certain finding that depends on timing

    def event(
        self,
        station: StationId,
        frame: int,
        time: float,
        event: str,
        detail: str,
        more: Fields | None = None,
        *,
        routine: bool = False,
    ) -> None:
        order = self._changes.count + self._routine.count
        (self._routine if routine else self._changes).add(order, Moment(frame, time, station, event, detail, more))

    def find(
        self, station: StationId, kind: str, frames: Iterable[int], time: float, fact: str = "", *, certain: bool = True
    ) -> None:
        """Records a finding against a station.

        Findings of one kind, station and certainty are merged. The first gives the sentence.
        """
        finding = self._findings.get((station, kind, certain))
        if not finding:
            finding = self._findings[station, kind, certain] = _Finding(fact, time)
            if certain and kind in BY_TIMING:
                self.accused.add(station.link)
        finding.count += 1
        for frame in frames:
            if frame > finding.last_frame:
                finding.last_frame = frame
                if len(finding.frames) < FRAMES_KEPT:
                    finding.frames.append(frame)

    def again(self, station: StationId, kind: str, frame: int) -> bool:
        """Add a frame to a certain finding, if there is one. This spares the caller the wording."""
        if finding := self._findings.get((station, kind, True)):
            finding.count += 1
            finding.last_frame = frame
            if len(finding.frames) < FRAMES_KEPT:
                finding.frames.append(frame)
        return finding is not None

    def withdraw(self, station: StationId, kind: str, *, certain: bool = False) -> list[int]:
        """Drop a finding, and give its frames."""
        finding = self._findings.pop((station, kind, certain), None)
        return finding.frames if finding else []

    def doubt(self, station: StationId, kinds: Iterable[str]) -> None:
        """Make the station's certain findings of those kinds possible ones."""
        for kind in kinds:
            if finding := self._findings.pop((station, kind, True), None):
                if other := self._findings.get((station, kind, False)):
                    finding.frames = sorted({*finding.frames, *other.frames})[:FRAMES_KEPT]
                    finding.count += other.count
                    finding.last_frame = max(finding.last_frame, other.last_frame)
                self._findings[station, kind, False] = finding

    def proven(self, station: StationId) -> list[str]:
        """The kinds of the station's certain findings that depend on timing."""
        return [kind for kind in BY_TIMING if (station, kind, True) in self._findings]

    def note(self, sentence: str) -> None:
        if len(self.notes) < _NOTE_LIMIT and sentence not in self.notes:
            self.notes.append(sentence)

    @property
    def omitted(self) -> int:
        return sum(ends.count - len(ends.first) - len(ends.last) for ends in (self._changes, self._routine))

    def timeline(self) -> list[Fields]:
        kept = [entry for ends in (self._changes, self._routine) for entry in (*ends.first, *ends.last)]
        return [
            {
                "time": round(time, 9),
                "frame": frame,
                "station": station.mac,
                "link": station.link,
                "event": event,
                "detail": detail,
            }
            | (more or {})
            for _, (frame, time, station, event, detail, more) in sorted(
                kept, key=lambda entry: (entry[1].frame, entry[0])
            )
        ]

    def findings(self) -> list[Fields]:
        """All findings: the certain ones first, each group in the order of the capture."""
        ordered = sorted(self._findings.items(), key=lambda item: (not item[0][2], item[1].frames))
        return [
            {
                "kind": kind,
                "certain": certain,
                "title": KINDS[kind].title,
                "station": station.mac,
                "link": station.link,
                "time": round(finding.time, 9),
                "frames": finding.frames,
                "last_frame": finding.last_frame,
                "count": finding.count,
                "rule": KINDS[kind].rule,
                "cause": KINDS[kind].cause.format(fact=finding.fact),
            }
            for (station, kind, certain), finding in ordered
        ]
