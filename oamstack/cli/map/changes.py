"""What changed from one reading of a watched network to the next."""

import time

from msgspec import Struct

from oamstack.cli.map.report import Report, notes

# For each host, link and finding of the plan: how it is named, and how it is.
_States = dict[object, tuple[str, str]]


class Change(Struct):
    """`before` is None for what is new, and `after` for what is gone. `time` is that of the reading."""

    time: float
    subject: str
    before: str | None
    after: str | None

    def __str__(self) -> str:
        now = "gone" if self.after is None else f"now {self.after}" if self.before else f"new, {self.after}"
        was = f"; was {self.before}" if self.before else ""
        return f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(self.time))}  {self.subject}: {now}{was}"


def _states(report: Report) -> _States:
    states: _States = {s.name: (s.name, s.status) for s in report.map.systems if s.status != "notAsked"}
    for link in report.map.links:
        briefs = "; ".join(sorted(note.brief for note in notes(link)))
        states[frozenset(map(str, link.ends))] = str(link), f"{link.status} ({briefs})" if briefs else link.status
    for finding in report.findings:
        cables = ", ".join(f"{a} -- {b}" for a, b in finding.planned or finding.found)
        states["plan", cables] = f"the plan's finding on {cables}", finding.kind
    return states


def between(before: Report, after: Report) -> list[Change]:
    old, new = _states(before), _states(after)
    found = []
    for key, (subject, _) in (old | new).items():
        was, now = (states[key][1] if key in states else None for states in (old, new))
        if was != now:
            found.append(Change(after.time, subject, was, now))
    return found
