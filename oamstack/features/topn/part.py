"""Runs TopN reports on the node's samples: those of control rows, and those of `oamstack top`."""

import math
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace

from oamstack.base.interface import CounterSnapshot
from oamstack.base.limits import IDLE_LIMIT
from oamstack.features.topn.control import Control
from oamstack.features.topn.report import Entry, Meter, Query, Report, SampleType
from oamstack.features.topn.variables import ALWAYS, VARIABLES, Variable
from oamstack.node.events import PortRemoved, Sampled, SampleWanted
from oamstack.node.node import Node
from oamstack.node.port import Port
from oamstack.node.timers import Timer

_STEP = 2048  # counters read before other work gets a turn; fetching a port's costs about three
_PERIOD = 0.9  # a running report skips samples that come faster


@dataclass(eq=False, slots=True)
class Run:
    """One report while it is collected. `done` is given its entries and the time."""

    report: Report
    ends: float
    size: int
    done: Callable[[list[Entry], float], None]
    sampled_at: float = -math.inf

    def wants(self, now: float) -> bool:
        if self.report.query.sample_type is SampleType.ABSOLUTE_VALUE:
            return now >= self.ends
        return now >= min(self.ends, self.sampled_at + _PERIOD)


class TopN:
    def __init__(self, node: Node, now: float) -> None:
        self._node = node
        self.controls: dict[int, Control] = {}
        self.runs: dict[Run, Timer] = {}
        self._run_of: dict[int, Run] = {}
        self._expiry: dict[int, Timer] = {}
        self._work: Iterator[None] | None = None
        self._waiting: tuple[CounterSnapshot, Container[int], float] | None = None
        self._work_timer = Timer(self._step)
        self._supported: tuple[CounterSnapshot | None, frozenset[Variable]] = None, ALWAYS
        node.bus.on_host(Sampled, self._sampled)
        node.bus.on_port(PortRemoved, self._removed)

    def supported(self) -> frozenset[Variable]:
        """What the kernel counts for every port, and what the driver of some port is known to count."""
        if (snapshot := self._node.counters.snapshot) is not self._supported[0]:
            kinds = {tuple(self._node.counters.of(ifindex)) for ifindex in self._node.ports}
            self._supported = snapshot, ALWAYS | {v for v in VARIABLES for names in kinds if v.terms(names)}
        return self._supported[1]

    def supports(self, variable: Variable) -> bool:
        """A driver that was never asked may have any counter."""
        return variable in ALWAYS or (bool(variable.sources) and (variable in self.supported() or self._unasked()))

    def _unasked(self) -> bool:
        feed, ports = self._node.counters, self._node.ports.values()
        return not feed.coverage.complete and any(not (p.interface.virtual or feed.of(p.ifindex)) for p in ports)

    # Control rows.

    def put(self, index: int, row: Control | None, restart: bool, now: float) -> None:
        """None deletes. With `restart`, a report that runs is dropped, and one that is pending begins anew."""
        if timer := self._expiry.pop(index, None):
            self._node.timers.cancel(timer)
        if (restart or not row or not row.active) and (run := self._run_of.pop(index, None)):
            self.abort(run)
        if not row:
            self.controls.pop(index, None)
            return
        if not row.active:
            self._expiry[index] = timer = Timer(lambda now: self.put(index, None, False, now))
            self._node.timers.schedule(timer, now + IDLE_LIMIT)
        starts = row.active and row.pending and index not in self._run_of
        kept = () if row.pending or not row.active else row.entries[: row.granted_size]
        self.controls[index] = replace(row, entries=kept, started_at=now if starts else row.started_at)
        if starts:
            self._run_of[index] = self.start(
                row.query, row.duration, row.granted_size, lambda entries, now: self._complete(index, entries, now), now
            )
        elif index in self._run_of:
            self._run_of[index].size = row.granted_size

    def _complete(self, index: int, entries: list[Entry], now: float) -> None:
        del self._run_of[index]
        row = self.controls[index]
        self.controls[index] = replace(row, pending=False, completed_at=now, entries=tuple(entries))

    # Reports.

    @property
    def unlisted_runs(self) -> int:
        """How many reports are being collected without a control row."""
        return len(self.runs) - len(self._run_of)

    def start(
        self, query: Query, seconds: float, size: int, done: Callable[[list[Entry], float], None], now: float
    ) -> Run:
        meters = {run.report.query.variable: run.report.meter for run in self.runs}
        run = Run(Report(query, meters.get(query.variable) or Meter(query.variable)), now + seconds, size, done)
        self.runs[run] = timer = Timer(self._survey)
        self._node.timers.schedule(timer, run.ends + 0.001)  # a timer's slot can begin a hair early
        self._survey(now)
        return run

    def _survey(self, now: float) -> None:
        self._node.counters.want_survey()
        self._node.bus.emit(None, SampleWanted(), now)

    def abort(self, run: Run) -> None:
        if timer := self.runs.pop(run, None):
            self._node.timers.cancel(timer)

    def _removed(self, port: Port, _event: PortRemoved, _now: float) -> None:
        for run in self.runs:
            run.report.forget(port.ifindex)

    def _sampled(self, event: Sampled, now: float) -> None:
        coverage = self._node.counters.coverage
        if coverage.complete and self._work:
            self._waiting = event.snapshot, coverage.behind, now
        elif coverage.complete and self.runs:
            self._work = self._collect(event.snapshot, coverage.behind, now)
            self._step(now)
        if any(run.wants(now + 1) for run in self.runs):
            self._node.counters.want_survey()

    def _step(self, now: float) -> None:
        work, self._work = self._work, None
        for _ in work or ():
            self._work = work
            break
        if not self._work and self._waiting:
            self._work, self._waiting = self._collect(*self._waiting), None
        if self._work:
            self._node.timers.schedule(self._work_timer, now)

    def _collect(self, snapshot: CounterSnapshot, behind: Container[int], taken: float) -> Iterator[None]:
        node, spent = self._node, 0
        runs = [run for run in self.runs if run.wants(taken)]
        meters = {run.report.meter for run in runs}
        for port in node.ports.in_order() if runs else ():
            old = (ifindex := port.ifindex) in behind and not port.settings.enabled  # it may be days old
            if node.ports.has(port) and not old and (counters := snapshot.get(ifindex)):
                for meter in meters:
                    meter.sample(ifindex, counters)
            if (spent := spent + 3 + len(meters)) > _STEP:
                spent = 0
                yield
        for run in runs:
            run.sampled_at = taken
            if run.report.began_at is None:
                run.report.begin(taken)
            if taken >= run.ends and run in self.runs:
                self.abort(run)
                run.done(run.report.rank([port.interface for port in node.ports.in_order()], run.size, taken), taken)
                if len(node.ports) > _STEP // 8:
                    yield
