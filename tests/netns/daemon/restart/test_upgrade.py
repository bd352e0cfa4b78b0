"""`oamstack restart` from the earlier releases, and with files that break just after the trial."""

import json
import shutil
import signal
import stat
from pathlib import Path

import pytest

from oamstack import __version__
from oamstack.lab import wait_for
from tests.budget import slow
from tests.frames import PATIENT
from tests.netns.daemon.restart.test_restart import STALL, history
from tests.netns.features.protection.rig import cabled_peer, ip
from tests.outside import NO_GIT_HISTORY
from tests.release import RELEASES, has_history, install_release

HOLDING = PATIENT + 'pdu_interval_ms = 100\non_critical_event = "hold"\n'
SNMP = '[snmp]\nlisten = ["127.0.0.1:161"]\n[[snmp.community]]\nname_file = "secret"\n'


def held(lab, a, b, **options):
    """Two daemons. The near one holds its port, and its successor stops itself before it reads anything."""
    (a.folder / "sitecustomize.py").write_text(STALL)
    (a.folder / "secret").write_text("swordfish\n")
    lab.cable(a, b)
    far = b.start(config=PATIENT + 'lldp = "off"\n', wait=False)
    near = a.start(config=HOLDING + SNMP, env={**a.environment, "PYTHONPATH": str(a.folder)}, **options)
    (a.folder / "stall").write_text(str(near.process.pid))
    far.wait_for(oper_status="operational")
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(held=True)
    wait_for(lambda: a.link("eth0").get("operstate") == "DORMANT")
    return near, far


def restart_until_the_successor_stalls(near):
    near.client.call("restart")
    wait_for(lambda: Path(f"/proc/{near.process.pid}/stat").read_text().split()[2] == "T", "the successor")
    return Path(f"{near.host.control_socket}.tried")


@pytest.mark.parametrize("old", [*slow(*RELEASES), __version__])
def test_a_hold_and_the_peering_last_even_if_the_files_break_after_the_trial(lab, a, b, old):
    (installed := a.folder / "installed").mkdir()
    if old in RELEASES:
        if not has_history():
            pytest.skip(NO_GIT_HISTORY)
        install_release(installed, old)
    near, far = held(lab, a, b, cwd=installed)
    assert near.client.call("status")["version"] == old
    shutil.rmtree(installed / "oamstack", ignore_errors=True)  # which leaves this checkout's
    seen = history(far)

    tried = restart_until_the_successor_stalls(near)
    assert stat.S_IMODE(tried.stat().st_mode) == 0o600
    a.config_file.write_text("[[port")
    (a.folder / "secret").unlink()
    near.process.send_signal(signal.SIGCONT)
    assert "passed the trial" in near.wait_for_log("config_not_in_force")["reason"]
    near.wait_for(held=True, oper_status="operational")
    status = near.client.call("status")
    assert (status["restarts"], status["version"] == __version__, bool(status["snmp"])) == (1, True, True)
    assert (a.link("eth0").get("operstate"), tried.exists()) == ("DORMANT", False)
    assert (history(far), far.port()["flaps"]) == (seen, 0)
    assert "swordfish" not in near.log_file.read_text()
    assert near.stop() == 0
    wait_for(lambda: a.link("eth0").get("operstate") == "UP")


@pytest.mark.slow
def test_with_no_configuration_at_all_it_runs_on_and_leaves_no_hold(lab, a, b):
    near, _ = held(lab, a, b)
    restart_until_the_successor_stalls(near).unlink()
    a.config_file.write_text("[[port")
    near.process.send_signal(signal.SIGCONT)
    assert "runs without one" in near.wait_for_log("config_not_in_force")["reason"]
    wait_for(lambda: a.link("eth0").get("operstate") == "UP")
    a.config_file.write_text(HOLDING)
    near.client.call("reload")
    near.wait_for(held=True)


PHASES = {
    "eth0": "faulty",
    "eth1": "quiet",
    "eth2": "latched",
    "eth3": "testing",
    "eth4": "inService",
    "eth5": "faulty",
}
EVERY_PHASE = f"""{PATIENT}on_critical_event = "block"
quiet_time_s = 600
[[port]]
match = ["eth2"]
hold_recovery = "manual"
[[port]]
match = ["eth3"]
hold_recovery = "tested"
quiet_time_s = 0
[[port]]
match = ["eth5"]
enabled = false
lldp = "off"
uplinks = ["eth0"]
on_uplinks_lost = "down"
no_peer_time_s = 1
"""


@pytest.mark.parametrize("how", ["restart", *slow("resume file", "marks")])
def test_each_phase_of_a_hold_is_taken_over_from_version_0_2(lab, a, b, how):
    if not has_history():
        pytest.skip(NO_GIT_HISTORY)
    install_release(installed := a.folder / "installed", "0.2.0")
    peers = {port: cabled_peer(lab, a, b, port) for port in PHASES}
    near = a.start(config=EVERY_PHASE, cwd=installed)
    for port in list(PHASES)[:5]:
        peers[port].signal("critical-event")
        near.wait_for(port, held=True)
    for port in "eth1", "eth2":
        peers[port].signal("critical-event", raised=False)
        wait_for(lambda port=port: "criticalEvent" not in near.port(port)["conditions"])
    peers["eth3"].cable.pull()  # its test waits for carrier
    wait_for(lambda: near.port("eth3")["return_test"]["running"])
    near.client.call("release", ports=["eth4"], force=True)
    near.wait_for("eth5", held=True, hold_action="down")
    before = {port: near.port(port) for port in PHASES}
    told = json.loads(a.oamstack("explain", "--json").stdout)["outages"]  # this code, asking the old daemon

    shutil.rmtree(installed / "oamstack")
    if how == "restart":
        assert a.oamstack("restart").returncode == 0
    else:
        assert near.stop(signal.SIGKILL if how == "marks" else signal.SIGTERM) <= 0
        if how == "marks":
            (a.state_dir / "resume").unlink()
            for peer in peers.values():
                peer.mute()
        near = a.start()
    assert near.client.call("status")["version"] == __version__
    for port, phase in PHASES.items():
        held = before[port]["held"]
        # The marks of 0.2.0 do not say whether the fault had cleared.
        found = near.wait_for(port, held=held, hold_phase="faulty" if how == "marks" and held else phase)
        assert (found["hold_cause"], found["hold_action"]) == (before[port]["hold_cause"], before[port]["hold_action"])
    if how != "marks":
        assert 500 < near.port("eth1")["hold_remaining_s"] <= before["eth1"]["hold_remaining_s"]
    assert (near.logged("resume_passed_over"), "altnames" in ip(a, "link show")) == ([], False)
    assert how == "resume file" or {line["port"] for line in near.logged("port_released")} <= {"eth4"}
    again = json.loads(a.oamstack("explain", "--json").stdout)["outages"]
    assert {(each["port"], each["cause"]) for each in told} <= {(each["port"], each["cause"]) for each in again}
    assert {each["port"] for each in told} == set(PHASES)
