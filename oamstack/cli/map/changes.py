"""What changed from one reading of a watched network to the next."""

import time
from typing import NamedTuple

from msgspec import Struct

from oamstack.cli.map.report import Report, notes


class Change(Struct):
    """A host, a link or a finding of the plan, and its status `before` and `after`: None where it was not there.

    `began` and `ended` say what else came or went on a link, such as an alarm. `time` is that of the reading.
    """

    time: float
    subject: str
    before: str | None
    after: str | None
    began: list[str]
    ended: list[str]

    def __str__(self) -> str:
        when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(self.time))
        before, after = self.before or "new", self.after or "gone"
        status = f"still {after}" if before == after else f"{before} -> {after}"
        particulars = "; ".join([*self.began, *(f"ended: {text}" for text in self.ended)])
        return f"{when}  {status}  {self.subject}" + (f" ({particulars})" if particulars else "")


class _State(NamedTuple):
    subject: str = ""
    status: str | None = None
    notes: frozenset[str] = frozenset()


def _states(report: Report) -> dict[object, _State]:
    asked = (system for system in report.map.systems if system.status != "notAsked")
    states: dict[object, _State] = {system.name: _State(system.name, system.status) for system in asked}
    for link in report.map.links:
        briefs = frozenset(note.brief for note in notes(link))
        states[frozenset(map(str, link.ends))] = _State(str(link), link.status, briefs)
    for finding in report.findings:
        cables = ", ".join(f"{a} -- {b}" for a, b in finding.planned or finding.found)
        states["plan", cables] = _State(f"the plan's finding on {cables}", finding.kind)
    return states


def between(before: Report, after: Report) -> list[Change]:
    earlier, later = _states(before), _states(after)
    found = []
    for key, state in (earlier | later).items():
        old, new = earlier.get(key, _State()), later.get(key, _State())
        if (old.status, old.notes) != (new.status, new.notes):
            began, ended = sorted(new.notes - old.notes), sorted(old.notes - new.notes) if new.status else []
            found.append(Change(after.time, state.subject, old.status, new.status, began, ended))
    return found
