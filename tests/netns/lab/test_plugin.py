"""The pytest plugin, in a pytest of its own outside the checkout."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from oamstack.lab import wait_for
from tests.manual import blocks
from tests.outside import ROOT, need

SUITE = ROOT / "netns/suite/test_device.py"
# In a user namespace of its own, a user other than root has no capability left once a program starts.
AS_A_USER = "unshare", "--map-user=1000", "--map-group=1000"


@pytest.fixture
def temporary(lab):
    """A TMPDIR whose name is short enough for a socket's path."""
    (made := lab.folder / "tmp").mkdir()
    return made


@pytest.fixture
def start(lab, tmp_path, temporary):
    """Starts pytest on that text, in a namespace of ours."""
    need("unshare")
    host = lab.host("machine")

    def start(text, *options, prefix=AS_A_USER):
        (tmp_path / "test_it.py").write_text(text)
        command = *prefix, sys.executable, "-m", "pytest", "-rs", "--basetemp=results", *options
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TMPDIR": str(temporary)}
        return host.spawn(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    return start


def printed(process):
    return process.communicate(timeout=170)[0].decode()


@pytest.mark.parametrize("heading", ["An example suite", "Conformance"])
def test_the_manual_quotes_the_suite_as_it_is(heading):
    (quoted,) = blocks("docs/testing.md", heading, "python")
    assert quoted in SUITE.read_text()


@pytest.mark.slow
def test_the_manuals_suite_passes_for_an_ordinary_user_under_xdist(start):
    out = printed(start(SUITE.read_text(), "-n2", "-k", "not conformance or DSC-17 or VAR-3"))
    assert re.search(r"= 11 passed in", out), out


FAILING = """
import os, sys
import pytest

@pytest.fixture
def device(oam_lab):
    return oam_lab.host("dut")

def test_no_device(oam_lab, device):
    peer = oam_lab.peer(device)
    device.spawn([sys.executable, "-c", "import os; print('no PHY \\x1b]0;'); os.abort()"]).wait()
    peer.wait_until_operational(0.5)

def test_a_crash_that_nobody_looks_at(device):
    os.waitid(os.P_PID, device.spawn(["sh", "-c", "kill -SEGV $$"]).pid, os.WEXITED | os.WNOWAIT)

@pytest.mark.parametrize("oam_check", ["FRM-3", "VAR-3"])
def test_conformance(oam_lab, device, oam_check):
    tester = oam_lab.conformance_tester(device)
    oam_lab.peer_on(device, variable_retrieval=False).rewrite(lambda frame: frame[:15] + b"\\1" + frame[16:])
    tester.check(oam_check)
"""


def test_a_failure_shows_the_frames_the_output_and_a_capture(start):
    need("tshark")
    out = printed(start(FAILING, "-n2", prefix=()))
    assert "3 failed, 1 skipped" in out, out
    assert "AssertionError: `sh -c kill -SEGV $$` has ended with signal 11" in out
    assert re.search(r"peer1 +02:\S+ +OAM information +\[localEvaluating\]", out)
    assert re.search(r"(?s)output of dut -+\nno PHY \\x1b\]0;\n.*has ended with signal 6", out)
    assert re.search(r"(?s)FRM-3 .*expected: .*seen: .* dut +02:\S+ +OAM information", out)
    for file in re.findall(r"All frames: (.*)", out):
        assert "OAMPDU" in subprocess.check_output(["tshark", "-r", file], text=True)


MANY = """
import os, pathlib, socket, sys, threading
import pytest

def in_use():
    children = pathlib.Path(f"/proc/self/task/{os.getpid()}/children").read_text()
    return len(os.listdir("/proc/self/fd")), threading.active_count(), children, socket.if_nameindex(), os.getuid()

def test_before():
    assert not [name for name in sys.modules if name.startswith("oamstack.") and name != "oamstack.pytest_plugin"]
    global before
    before = in_use()

@pytest.mark.parametrize("number", range(100))
def test_peering(oam_lab, number):
    peer = oam_lab.peer(device := oam_lab.host("dut"))
    oam_lab.peer_on(device, mode="passive")
    device.spawn(["sleep", "600"])
    peer.wait_until_operational()

def test_after():
    assert in_use() == before
"""


@pytest.mark.slow
def test_a_hundred_tests_leave_nothing_behind_and_the_others_keep_their_network(start, temporary):
    out = printed(start(MANY, "-Werror"))
    assert ("102 passed" in out, os.listdir(temporary)) == (True, []), out


HANGING = """
def test_it(oam_lab):
    device = oam_lab.host("dut")
    peer = oam_lab.peer(device)
    script = "trap '' TERM INT HUP; echo $$ > new; mv new pid; exec sleep 600 >&- 2>&-"
    device.run("setsid", "--fork", "sh", "-c", script)
    peer.wait_until_operational(600)
"""


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_device_that_has_become_a_daemon_ends_with_pytest(start, tmp_path, temporary, how):
    process = start(HANGING)
    wait_for((tmp_path / "pid").exists, "the device")
    network = Path("/proc", (tmp_path / "pid").read_text().strip(), "ns/net")
    assert network.exists()
    os.killpg(process.pid, how)
    wait_for(lambda: not network.exists() and not os.listdir(temporary), "the device and its folder to go")


def test_without_namespaces_the_test_is_skipped_with_the_remedy(start):
    forbid = "echo 0 > /proc/sys/user/max_net_namespaces"
    out = printed(start(HANGING, prefix=("unshare", "--map-root-user", "sh", "-ec", f'{forbid}; exec "$@"', "sh")))
    assert ("1 skipped" in out, "run as root, or allow unprivileged user namespaces" in out) == (True, True), out
