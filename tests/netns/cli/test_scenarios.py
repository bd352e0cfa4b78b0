"""The demo and the scripts of netns/, as a user runs them."""

import os
import signal
import subprocess
import sys

import pytest

from oamstack.lab import wait_for
from oamstack.lab.host import OAMSTACK
from tests.outside import AS_IN_A_CONTAINER, ROOT, need

SCRIPTS = [
    pytest.param(path, id=path.stem, marks=() if path.stem in ("discovery", "one_way") else pytest.mark.slow)
    for path in sorted((ROOT / "netns").glob("*.py"))
]


@pytest.mark.parametrize("script", SCRIPTS)
def test_scenario(a, script):
    done = a.run(sys.executable, script, timeout=150)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "$ oamstack" in done.stdout


def test_the_demo_tells_its_story_and_ctrl_c_leaves_nothing(a):
    (scratch := a.folder / "tmp").mkdir()
    demo = a.spawn([*OAMSTACK, "demo", "--keep"], stdout=subprocess.PIPE, env={**a.environment, "TMPDIR": str(scratch)})
    story = ""
    while "show --watch" not in story:
        line = demo.stdout.readline().decode()
        assert line, story
        story += line
    for words in "dot3OamOperStatus.100 = operational(9)", "peerLost", "linkFault", "inhibited", "dyingGaspEvent":
        assert words in story
    (socket,) = scratch.glob("*/a/control.sock")
    assert "operational" in a.oamstack("show", "--socket", socket).stdout
    with open(f"/proc/{demo.pid}/task/{demo.pid}/children") as file:
        daemons = file.read().split()
    assert len(daemons) == 2
    demo.send_signal(signal.SIGINT)
    assert demo.wait(30) == 130
    wait_for(lambda: not any(os.path.exists(f"/proc/{pid}") for pid in daemons))
    assert not list(scratch.iterdir())
    with a.netlink() as route:
        assert [link.get("ifname") for link in route.get_links()] == ["lo"]


def test_without_namespaces_the_demo_tells_its_story_on_a_simulated_cable(a):
    need("unshare", "setpriv")
    (scratch := a.folder / "tmp").mkdir()
    done = a.run(*AS_IN_A_CONTAINER, *OAMSTACK, "demo", env={**a.environment, "TMPDIR": str(scratch)}, timeout=150)
    assert (done.returncode, done.stderr, list(scratch.iterdir())) == (0, "", [])
    assert done.stdout.startswith("Network namespaces are forbidden here, so this demo runs on simulated cables.\n")
    for words in "dot3OamOperStatus.1 = operational(9)", "peerLost", "linkFault", "inhibited", "dyingGaspEvent", "Done":
        assert words in done.stdout


def test_without_namespaces_the_tests_are_skipped_with_the_reason(a):
    need("unshare", "setpriv")
    environment = {key: value for key, value in a.environment.items() if key != "OAMSTACK_NO_SKIPS"}
    pytest_run = sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--basetemp", a.folder / "tmp"
    done = a.run(*AS_IN_A_CONTAINER, *pytest_run, "tests/netns/api", env=environment, cwd=ROOT)
    assert (done.returncode, "Cannot make a network namespace" in done.stdout) == (0, True), done.stdout
