"""One run: the checks in turn, with the peering regained between them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from oamstack.base.errors import OamstackError, UsageError
from oamstack.base.text import label, printable
from oamstack.diagnostics.conformance.check import FAIL, HARMLESS, INFO, SESSION, TRAFFIC, Check, Cost
from oamstack.diagnostics.conformance.checks import CHECKS
from oamstack.diagnostics.conformance.outcome import Doubt, Miss, Outcome, Remark, Skip
from oamstack.diagnostics.conformance.port import Interrupted
from oamstack.diagnostics.conformance.record import Record
from oamstack.diagnostics.conformance.tester import ONE_SECOND, SOON, Tester
from oamstack.wire.tlvs import Functions, Mode

_ATTEMPTS = 3
_CITED = 6
_FUNCTIONS = {Functions.LOOPBACK_SUPPORT: "loopback", Functions.VARIABLE_SUPPORT: "variable retrieval"}


@dataclass(frozen=True)
class CheckResult:
    """The result of one check. If the check failed, `detail` is what was seen."""

    check: Check
    result: str
    detail: str
    frames: list[int] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def missed(self) -> bool:
        return self.result in ("fail", "warn")


def _words(options: Iterable[str]) -> list[str]:
    return [word for option in options for word in option.replace(",", " ").split()]


def allowed(options: Iterable[str]) -> Cost:
    cost = HARMLESS
    for word in _words(options):
        if word.upper() not in Cost.__members__:
            raise UsageError(f'--allow has no class "{printable(word[:40])}"; choose from session, alarms and traffic.')
        cost |= Cost[word.upper()]
    return cost


def select(options: Sequence[str]) -> list[Check]:
    """By id or by group; all if there is no option."""
    names = {check.id: (check.id, check.id.partition("-")[0]) for check in CHECKS}
    wanted = [word.upper() for word in _words(options)]
    for word in wanted or [""] * len(options):
        if not any(word in known for known in names.values()):
            raise UsageError(f'There is no check "{printable(word[:40])}"; `oamstack conformance --list` has them.')
    return [check for check in CHECKS if not wanted or set(wanted) & set(names[check.id])]


def runnable(checks: Sequence[Check], allow: Cost, skip: Sequence[Check]) -> list[Check]:
    return [check for check in checks if check.cost in allow and check not in skip]


def _harm(check: Check) -> tuple[int, bool]:
    """The order of a run. A device that misses DSC-16 may ignore our Local TLV until the peering is broken."""
    return check.cost.value, check.id == "DSC-16"


class Run:
    """Runs the `checks` that are allowed and not in `skip`. `stopped` says why it could not run them all."""

    def __init__(self, tester: Tester, checks: Sequence[Check], allow: Cost, skip: Sequence[Check] = ()) -> None:
        self.tester, self.checks, self.allow, self._skip = tester, checks, allow, skip
        self.stopped: str | None = None
        self._results: dict[str, CheckResult] = {}

    @property
    def results(self) -> list[CheckResult]:
        return [self._results[check.id] for check in self.checks]

    def perform(self, on_check: Callable[[Check], None] = lambda _: None) -> None:
        """Raises OamstackError if there is no one device to judge."""
        chosen = runnable(self.checks, self.allow, self._skip)
        sending = sorted((check for check in chosen if check.sent), key=_harm)
        try:
            self._meet()
            self._listen([check for check in chosen if not check.sent])
            for check in sending:
                if not self.stopped:
                    on_check(check)
                    self._results[check.id] = self._perform(check)
            for last in (sending or chosen)[-1:]:
                self._confirm(last)
        except Interrupted:
            self.stopped = "The run was interrupted."
        for check in self.checks:
            if check in self._skip:
                self._results[check.id] = CheckResult(check, "skip", "It is left out by --skip.")
            elif check.cost not in self.allow:
                self._results[check.id] = CheckResult(check, "skip", f"It needs --allow {','.join(check.cost.words)}.")
            elif check.id not in self._results:
                self._results[check.id] = CheckResult(check, "skip", self.stopped or "")

    def _listen(self, checks: Sequence[Check]) -> None:
        """Judge the checks that send nothing, before any other can provoke the device."""
        if checks:
            self.tester.wait(SOON)
            self._results |= {check.id: self._attempt(check) for check in checks}

    def _confirm(self, check: Check) -> None:
        """Make sure that the device has outlived the last check. After one that disturbs, it has answered already."""
        if not self.stopped and not check.cost and not self.tester.regain(disturbed=True):
            self._results[check.id] = self._lost(self._results[check.id])

    def _meet(self) -> None:
        t = self.tester
        if not t.port.interface.up:
            raise OamstackError(f"The link of {t.name} is down; bring the port up, and check the cable.")
        if t.port.interface.half_duplex:
            raise OamstackError(f"{t.name} is half duplex, where link OAM does not run; set both ends to full duplex.")
        t.discover()
        if t.stalls and not t.discovery:
            t.discover()
        if t.returned and not t.discovery:
            raise OamstackError(f"Our own OAMPDUs come back on {t.name}; take the loop out of the link.")
        if not t.heard:
            raise OamstackError(
                f"Nothing answers link OAM on {t.name}; turn it on at the device, and check that no switch is between."
            )
        if not t.discovery:
            self.stopped = "The device does not peer with the tester; see what it requires of a peer."
        elif t.described and t.described.looping:  # left by a run that was killed, and our frames would keep it
            self._release()

    def _perform(self, check: Check) -> CheckResult:
        """A miss is held against the device only if both ends were there throughout, and if answering an earlier
        check had not used up its rate."""
        t = self.tester
        if reason := self._inapplicable(check):
            return CheckResult(check, "skip", reason)
        absences = 0
        for attempt in range(_ATTEMPTS):
            rested = not t.answered_lately
            result, stalled = self._contained(check)
            if self.stopped:
                return result
            if not t.regain(disturbed=result.missed or stalled or bool(check.cost)):
                return self._lost(result)
            was_away = result.missed and t.silences()[0].seconds > SOON * max(1.0, t.interval)
            absences += was_away and not stalled
            if result.missed:
                self._recover()
            if absences > 1 and t.device.mode is Mode.ACTIVE:  # which never has a reason to be silent
                return replace(result, result="fail", detail=f"it went away for a while, twice: {result.detail}")
            excused = (was_away and absences == 1) or (result.missed and not rested and not attempt)
            if result.result == "pass" or not (stalled or excused):
                return result
        if stalled and result.missed:
            busy = "This host could not send on time; try again when it is less busy."
            return replace(result, result="skip", detail=busy)
        return result

    def _recover(self) -> None:
        """After a miss, let the device rest, and start afresh if it no longer takes our Local TLV."""
        t = self.tester
        t.wait(ONE_SECOND)
        if SESSION in self.allow and t.described and t.described.remote and not t.echoes(t.described):
            with suppress(Skip):
                t.be_forgotten()
            t.regain(disturbed=True)

    def _inapplicable(self, check: Check) -> str | None:
        t = self.tester
        if isinstance(check.needs, Mode) and t.device.mode is not check.needs:
            return f"The device is {label(t.device.mode)}."
        if isinstance(check.needs, Functions) and check.needs not in t.device.functions:
            return f"The device does not advertise {_FUNCTIONS[check.needs]}."
        if check.echoed and not (t.described and t.echoes(t.described)) and not t.until(t.echoes):
            return "Its Remote TLV does not show what it took."
        return None

    def _contained(self, check: Check) -> tuple[CheckResult, bool]:
        """The device is not left looping."""
        t = self.tester
        if TRAFFIC not in check.cost:
            return self._timed(check)
        with t.port.looped():
            try:
                outcome = self._timed(check)
            finally:
                released = self._release()
            if not released:
                with suppress(Skip):
                    t.be_forgotten()
                if t.regain(disturbed=True) and not self._release():
                    self.stopped = "The device goes on looping after Disable and silence; end the loop at the device."
        return outcome

    def _timed(self, check: Check) -> tuple[CheckResult, bool]:
        """Also whether this end stalled."""
        self.tester.regain(disturbed=False)
        stalls = self.tester.stalls
        return self._attempt(check), self.tester.stalls > stalls

    def _release(self) -> bool:
        try:
            return self.tester.release()
        except Interrupted:
            self.tester.release()
            raise

    def _lost(self, result: CheckResult) -> CheckResult:
        t, check = self.tester, result.check
        last = t.heard[-1]
        if t.port.now() - last.time > SOON:
            self.stopped = f"The device went away during {check.id}."
            seen = f"the device went away: no frame for {t.port.now() - last.time:.0f} s"
            return CheckResult(check, "fail", seen, sorted({*result.frames, last.number}), result.seconds)
        self.stopped = f"The device did not peer again after {check.id}."
        level = "fail" if check.level is FAIL else "warn"
        return result if result.missed else CheckResult(check, level, f"no peering afterwards: {last}", [last.number])

    def _attempt(self, check: Check) -> CheckResult:
        t = self.tester
        t.begin()
        started = t.port.now()
        try:
            detail, result = check.judge(t) or "", "info" if check.level is INFO else "pass"
            frames = t.cited if len(t.cited) <= _CITED else [t.cited[0], t.cited[-1]]
        except Outcome as outcome:
            detail, result, frames = str(outcome), _verdict(check, outcome), _evidence(t, outcome)
        numbers = sorted({frame.number for frame in frames} - {0})
        return CheckResult(check, result, detail, numbers, t.port.now() - started)


def _verdict(check: Check, outcome: Outcome) -> str:
    if isinstance(outcome, Miss):
        return "fail" if check.level is FAIL and not isinstance(outcome, Doubt) else "warn"
    return "info" if isinstance(outcome, Remark) else "skip"


def _evidence(t: Tester, outcome: Outcome) -> list[Record]:
    """Its frames, and the stimulus before them."""
    first = outcome.frames[0].number if outcome.frames else float("inf")
    stimuli = [frame for frame in t.cited if frame.number <= first and frame in t.sent]
    return [*stimuli[-1:], *outcome.frames]
