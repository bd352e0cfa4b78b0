"""The tasks of docs/tasks.md that need no bond and no systemd. tests/guest/test_tasks.py runs the others."""

import re
import shlex

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.manual import blocks, section

PAGE = "docs/tasks.md"
QUICK = '[[port]]\nmatch = ["eth0"]\npdu_interval_ms = 200\nlost_link_ms = 1500\n'
ROUTER = '[[port]]\nmatch = ["swp7"]\nlost_link_ms = 60000\nallow_loopback = true\n[system]\nname = "core1"\n'


def follow(host, block, failing=None):
    """All that the block's commands print. Each succeeds, but for the one that is `failing`."""
    printed = ""
    for line in block.splitlines():
        sudo, program, *arguments = shlex.split(line)
        assert (sudo, program) == ("sudo", "oamstack")
        done = host.oamstack(*arguments)
        assert done.returncode == (arguments[0] == failing), f"{line}: {done.stdout}{done.stderr}"
        printed += done.stdout
    return printed


def finds_a_one_way_fibre(near, far, cable):
    ask, look_back = blocks(PAGE, task := "Find a one-way fibre")
    rows = re.findall(r"^\| `(\w+)` \| (.+?) \| the fibre that (\w+)", section(PAGE, task), re.MULTILINE)
    assert [direction for _, _, direction in rows] == ["leaves", "arrives"]
    cable.cut(towards=far.host)
    for daemon, (status, words, _) in zip((near, far), rows, strict=True):
        daemon.wait_for(oper_status=status, conditions=["peerLost"])
        printed = follow(daemon.host, ask, failing="doctor")
        assert re.search(rf"^eth0 +{status} ", printed, re.MULTILINE)
        assert f"eth0: {words}" in printed
    assert "raised: the peer is heard, but it does not hear this port" in follow(near.host, look_back)


def accepts_a_circuit(near):
    look, test, count, record = blocks(PAGE, "Accept a new circuit")
    near.wait_for("eth1", oper_status="operational", neighbor="core1")
    assert re.search(r"eth1 +core1 +swp7 .* operational", follow(near.host, look))
    report = near.host.folder / "report.html"
    brief = "--rate", "200k", "--steps", "100", "--step-time", "200ms", "--duration", "200ms", "--report", report
    # A loaded machine may not offer the rate, and says so.
    for _ in range(12):
        if "inconclusive" not in (done := near.host.oamstack(*shlex.split(test)[2:], *brief)).stderr:
            break
    assert done.returncode == 0, done.stderr
    assert len(re.findall(r" pass$", done.stdout, re.MULTILINE)) == 4
    assert re.search(r"LDN-4711.*PASS.*core1 swp7", report.read_text(), re.DOTALL)
    assert re.search(r"aFrameCheckSequenceErrors +0 +0", follow(near.host, count))
    follow(near.host, record)
    assert near.wait_for("eth1", conditions=[])["cleared_at"]
    assert '"expected": true' in near.host.oamstack("neighbors", "eth1", "--json").stdout


def silences_a_port(near, cable):
    before, after = blocks(PAGE, "Silence a port for maintenance")
    assert "silenced for 2h" in follow(near.host, before)
    cable.pull()
    near.wait_for("eth1", oper_status="linkFault")
    assert re.search(r"linkDown .* inhibited", follow(near.host, after))
    wait_for(lambda: re.search(r"linkDown .* reported", near.host.oamstack("alarms", "eth1").stdout), "the report")


@pytest.mark.slow
def test_the_tasks(lab, a, b):
    fibre, circuit = lab.faulty_cable(a, b), lab.cable(a, b, "eth1", "swp7")
    near, far = a.start(config=PATIENT + QUICK), b.start(config=QUICK + ROUTER)
    accepts_a_circuit(near)
    for daemon in near, far:
        daemon.wait_for(oper_status="operational")
    finds_a_one_way_fibre(near, far, fibre)
    silences_a_port(near, circuit)
