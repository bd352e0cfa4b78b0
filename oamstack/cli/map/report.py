"""One reading of the network, and the words that the table, the graph and the page have in common."""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from oamstack.base.text import counted
from oamstack.cli.common import progress
from oamstack.diagnostics.mapping.crawl import HOST_LIMIT, Crawler, Target
from oamstack.diagnostics.mapping.join import join
from oamstack.diagnostics.mapping.model import UNKNOWN, Finding, Link, Map, System
from oamstack.diagnostics.mapping.plan.compare import Comparison, compare
from oamstack.diagnostics.mapping.plan.model import Plan
from oamstack.diagnostics.mapping.readings import Readings

SOUND = "ok", "noOam"


@dataclass
class Report:
    """`left_out` counts the neighbours past the limit on hosts. With `rates`, errors and events are per second."""

    map: Map
    comparison: Comparison | None = None
    left_out: int = 0
    rates: bool = False
    time: float = field(default_factory=time.time)

    @property
    def findings(self) -> list[Finding]:
        return self.comparison.findings if self.comparison else []

    def against_plan(self, link: Link) -> str | None:
        """The kind of finding that the link is in."""
        return self.comparison.wrong.get(link) if self.comparison else None

    @property
    def _plan_is_elsewhere(self) -> bool:
        return self.comparison is not None and len(self.comparison.not_asked) == self.comparison.planned

    @property
    def failed(self) -> bool:
        """Whether the exit status is 1."""
        unread = any(system.named and not system.read for system in self.map.systems)
        return bool(unread or self.left_out or self._plan_is_elsewhere or self.findings)

    @property
    def problems(self) -> list[str]:
        """What could not be read or checked, in sentences."""
        found = [_about(system, system.problem) for system in self.map.systems if system.problem]
        found += [_about(system, system.warnings[0]) for system in self.map.systems if system.warnings]
        if self.left_out:
            found.append(f"{counted(self.left_out, 'neighbor')} not asked: a map takes up to {HOST_LIMIT:,} hosts.")
        if self._plan_is_elsewhere:
            found.append("No cable of the plan is on a host that was read; check the plan's host names.")
        return found

    @property
    def summary(self) -> str:
        hosts = Counter(map(outcome, self.map.systems))
        statuses = ", ".join(f"{n:,} {status}" for status, n in Counter(link.status for link in self.map.links).items())
        parts = (
            f"{counted(hosts['read'], 'host')} read",
            f"{hosts['failed']:,} failed",
            f"{hosts['notAsked']:,} not asked",
        )
        return f"{', '.join(parts)}. {counted(len(self.map.links), 'link')}{': ' if statuses else ''}{statuses}."

    @property
    def plan_summary(self) -> str | None:
        if not (comparison := self.comparison):
            return None
        elsewhere = len(comparison.not_asked)
        rest = f"; {elsewhere:,} not checked, since neither end was asked" if elsewhere else ""
        return f"{comparison.correct:,} of {counted(comparison.planned, 'cable')} as planned{rest}."


def outcome(system: System) -> str:
    return "read" if system.read else "failed" if system.problem else "notAsked"


def _about(system: System, text: str) -> str:
    where = f" ({system.address})" if system.address and system.address not in system.name else ""
    return f"{system.name}{where} {text}."


class Note(NamedTuple):
    """Something that is wrong with a link, in a few words, and what an alarm says of it."""

    brief: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.brief}: {self.detail}" if self.detail else self.brief


def notes(link: Link) -> list[Note]:
    found = [Note("fails in one direction, from {} to {}".format(*link.direction))] if link.direction else []
    for end in link.ends:
        for alarm in end.port.alarms:
            found.append(Note(f"{end} {alarm.alarm}{' (silenced by ARC)' if alarm.silenced else ''}", alarm.detail))
        if end.port.down and not end.port.alarms:
            found.append(Note(f"{end} has no link"))
        if end.port.held:
            found.append(Note(f"{end} is held out of service{'' if link.alarms else ', or in a loopback'}"))
    if not link.hearing and UNKNOWN not in link.ends and link.status != "down":
        found.append(Note("neither end hears the other now"))
    return found


def figure(value: float | None) -> str | None:
    """A total, or a rate."""
    if value is None or isinstance(value, int):
        return None if value is None else str(value)
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


@dataclass
class Source:
    """Makes reports. Only the first shows its progress."""

    crawler: Crawler
    plan: Plan | None
    _has_read: bool = False

    def read(self, targets: list[Target], readings: Readings | None = None) -> Report:
        bars = progress()
        bars.disable, self._has_read = bars.disable or self._has_read, True
        with bars:
            bar = bars.add_task("", total=None)

            def show(done: int, total: int) -> None:
                bars.update(bar, completed=done, total=total, description=f"{done} of {counted(total, 'host')}")

            crawler = replace(self.crawler, progress=show)
            asked = asyncio.run(crawler.run(targets))
        if readings:
            readings.add(asked)
        found = join(asked)
        heard = Map(found.systems, [link for link in found.links if link.hearing])
        return Report(found, compare(heard, self.plan) if self.plan else None, crawler.left_out, bool(readings))
