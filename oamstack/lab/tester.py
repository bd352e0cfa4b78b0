"""The conformance checks, one at a time, against a lab's device."""

import json
import warnings
from unittest import SkipTest

from oamstack.base.errors import UsageError
from oamstack.diagnostics.conformance.checks import CHECKS
from oamstack.lab.host import OAMSTACK, Host

_TIME_LIMIT = 600


class ConformanceWarning(UserWarning):
    """The device missed a check that is only a warning."""


class ConformanceTester:
    """A host whose eth0 is cabled to the device, and runs `oamstack conformance`."""

    def __init__(self, host: Host) -> None:
        self.host = host

    def check(self, id: str) -> None:
        """Runs that check, even one that disturbs the device. A failure is an AssertionError, and a warning a
        ConformanceWarning. A check that does not apply raises unittest.SkipTest, which pytest takes for a skip."""
        __tracebackhide__ = True
        if id not in (check.id for check in CHECKS):
            raise UsageError(f"There is no check {id!r}; `oamstack conformance --list` has them.")
        options = "--only", id, "--allow", "session,alarms,traffic", "--json"
        done = self.host.run(*OAMSTACK, "conformance", "eth0", *options, timeout=_TIME_LIMIT)
        if not done.stdout:
            raise AssertionError(done.stderr.strip().rpartition("\n")[2].removeprefix("oamstack: "))
        report = json.loads(done.stdout)
        (found,) = report["checks"]
        sent = found["sent"] or "discovery, and keep-alives"
        miss = f"{id} {found['title']}\nsent: {sent}\nexpected: {found['expected']}\nseen: {found['detail']}"
        if found["result"] == "fail" or report["stopped"]:
            raise AssertionError(miss if found["result"] == "fail" else report["stopped"])
        if found["result"] == "skip":
            raise SkipTest(found["detail"])
        if found["result"] == "warn":
            warnings.warn(miss, ConformanceWarning, stacklevel=2)
        elif found["detail"]:
            print(found["detail"])
