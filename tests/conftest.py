import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from oamstack.lab import Lab, isolate
from oamstack.lab.namespaces import why_forbidden
from tests.outside import NO_GIT_HISTORY, REAL_ROOT, is_real_root

# The tests and their libraries are very many objects, which Python's default would search for garbage over and over.
gc.set_threshold(100_000)

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
settings.register_profile("full", seeded, max_examples=100)
settings.register_profile("quick", seeded, max_examples=25)
settings.load_profile("full")
# hypothesis also draws the constants of whichever of our modules happen to be loaded, and has no setting against that.
# The examples would then depend on the tests that a worker has run before.
providers._get_local_constants = lambda: providers._local_constants

# Under nohup or in the background these are ignored, which the programs under test would inherit. A handler is not.
for number in signal.SIGHUP, signal.SIGINT:
    if signal.getsignal(number) is signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

# pytest names its temporary folder after LOGNAME, or else the user ID. That will be 0 in the user namespace, and
# /tmp/pytest-of-root may be the real root's.
if os.geteuid() != 0:
    os.environ["LOGNAME"] = f"uid{os.geteuid()}"

# The whole run leaves the machine's network first, so no test can reach a real interface.
if not (NO_NAMESPACES := why_forbidden()):
    isolate()


@pytest.fixture
def lab():
    if NO_NAMESPACES:
        pytest.skip(NO_NAMESPACES)
    with Lab() as lab:
        yield lab
        lines = [line for log in lab.folder.glob("*/daemon.log") for line in log.read_text().splitlines()]
    assert not [line for line in lines if "Traceback" in line and "planted by the test" not in line]


@pytest.fixture
def a(lab):
    return lab.host("a")


@pytest.fixture
def b(lab):
    return lab.host("b")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs every outside program, so there a skip is a failure.

    Only the reference folder and git's history may be absent, and an ordinary user may leave out what needs real root.
    """
    report = yield
    strict = os.environ.get("OAMSTACK_NO_SKIPS")
    excuses = ["reference folder", NO_GIT_HISTORY, *([] if is_real_root() else [REAL_ROOT])]
    if strict and report.skipped and not any(excuse in str(report.longrepr) for excuse in excuses):
        report.outcome, report.longrepr = "failed", f"would be skipped: {report.longrepr[2]}"
    return report
