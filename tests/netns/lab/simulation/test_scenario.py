"""The scenario that is shipped, with snmptrapd and Prometheus looking on."""

import json
import subprocess
import sys
import urllib.parse
from contextlib import suppress
from pathlib import Path

import pytest

from oamstack.base.faults import CONDITIONS
from oamstack.lab import wait_for
from oamstack.lab.simulation.process import SimulatedDaemon
from tests.netns.northbound.metrics.test_metrics import fetch
from tests.outside import need, oamstack
from tests.snmp_tools import TARGET, Trapd

NO_FAULT_CAUSES = {"peerRejected", "looped", "severalSpeakers", "linkFault", "criticalEvent", "fecErrors"}
CAUSED = CONDITIONS.keys() - NO_FAULT_CAUSES
# In place of each sleep, the script says that it has come so far, and waits for the test.
SLEEP = "sleep() { echo sleeping; read -r _; }\n"


def start_prometheus(host):
    """Gives a function that asks it a query. It has the alert rules that we ship."""
    need("prometheus")
    (host.folder / "alerts.yml").write_text(oamstack("export", "alerts").stdout)
    job = {"job_name": "oamstack", "static_configs": [{"targets": ["127.0.0.1:9809"]}]}
    timing = {"scrape_interval": "2s", "evaluation_interval": "2s"}
    config = {"global": timing, "scrape_configs": [job], "rule_files": ["alerts.yml"]}
    (host.folder / "p.yml").write_text(json.dumps(config))
    flags = f"--config.file={host.folder}/p.yml", f"--storage.tsdb.path={host.folder}/tsdb"
    host.spawn(["prometheus", *flags, "--web.listen-address=127.0.0.1:9090"], stderr=subprocess.DEVNULL)

    def ask(query):
        with suppress(OSError):
            answer = fetch(host, f"/api/v1/query?{urllib.parse.urlencode({'query': query})}", 9090)
            return [row["metric"] for row in json.loads(answer)["data"]["result"]]
        return []

    return ask


@pytest.mark.timeout(400)
@pytest.mark.slow
def test_it_raises_and_clears_every_alarm_that_a_fault_can_cause(a):
    trapd, ask = Trapd(a), start_prometheus(a)
    daemon = SimulatedDaemon(a, "switch", "--ports", "15", config=TARGET + '[metrics]\nlisten = "127.0.0.1:9809"\n')
    daemon.wait_for_peers(15)
    (file := a.folder / "scenario.sh").write_text(SLEEP + oamstack("export", "scenario").stdout)
    environment = {**a.environment, "PATH": f"{Path(sys.executable).parent}:{a.environment['PATH']}"}
    script = a.spawn(["sh", file], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, bufsize=0)

    def notified(kind):
        return {alarm for _, alarm in trapd.alarms(kind)}

    assert b"sleeping\n" in iter(script.stdout.readline, b"")
    wait_for(lambda: notified("alarmActiveState") >= CAUSED, "every alarm", 120)
    assert wait_for(lambda: ask("oamstack_optics_rx_power_dbm < -14"), "Prometheus", 60)[0]["port"] == "sim12"
    assert wait_for(lambda: ask('ALERTS{port="sim1"}'), "an alert", 60)
    script.stdin.write(b"\n")

    assert b"sleeping\n" in iter(script.stdout.readline, b"")
    wait_for(lambda: {alarm["alarm"] for alarm in daemon.client.alarms()} == {"holdLatched"}, "the clears", 200)
    assert script.communicate(b"\n")[0].endswith(b"No active alarms.\n")
    wait_for(lambda: notified("alarmClearState") >= CAUSED, "every clear")
    assert (script.returncode, notified("alarmActiveState")) == (0, CAUSED)
