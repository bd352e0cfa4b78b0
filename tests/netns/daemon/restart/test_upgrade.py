"""`oamstack restart` from the last release, and with files that break just after the trial."""

import shutil
import signal
import stat
from pathlib import Path

import pytest

from oamstack.lab import wait_for
from tests.frames import PATIENT
from tests.netns.daemon.restart.test_restart import STALL, history
from tests.outside import NO_GIT_HISTORY
from tests.release import has_history, install_release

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


@pytest.mark.parametrize("old", ["release", "this code"])
def test_a_hold_and_the_peering_last_even_if_the_files_break_after_the_trial(lab, a, b, old):
    (installed := a.folder / "installed").mkdir()
    if old == "release":
        if not has_history():
            pytest.skip(NO_GIT_HISTORY)
        install_release(installed)
    near, far = held(lab, a, b, cwd=installed)
    assert (near.client.call("status")["version"] == "0.1.0") == (old == "release")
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
    assert (status["restarts"], status["version"] != "0.1.0", bool(status["snmp"])) == (1, True, True)
    assert (a.link("eth0").get("operstate"), tried.exists()) == ("DORMANT", False)
    assert (history(far), far.port()["flaps"]) == (seen, 0)
    assert "swordfish" not in near.log_file.read_text()
    assert near.stop() == 0
    wait_for(lambda: a.link("eth0").get("operstate") == "UP")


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
