"""/metrics and the alert rules, judged by Prometheus's own programs."""

import json
import re
import subprocess
import urllib.request
from contextlib import suppress

import pytest
from prometheus_client.parser import text_string_to_metric_families

from oamstack.lab import wait_for
from tests.frames import PATIENT, peered
from tests.outside import ROOT, need

RULES = ROOT / "oamstack/data/alerts.yml"
METRICS = PATIENT + '[metrics]\nlisten = "0.0.0.0:9809"\n'


def fetch(host, path="/metrics", port=9809):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with host.namespace.entered(), opener.open(f"http://127.0.0.1:{port}{path}", timeout=20) as answer:
        return answer.read().decode()


def test_promtool_accepts_a_scrape_with_an_odd_neighbor(lab, a, b):
    need("promtool")
    lab.cables(a, b, [(f"eth{n}", f"eth{n}") for n in range(1, 40)])
    agent = '[snmp]\nlisten = "127.0.0.1:1161"\n[[snmp.community]]\nname = "x"\n'
    near, far, _ = peered(lab, a, b, METRICS + agent, PATIENT + '[system]\nname = "x\\"} 1\\n\\\\\\u001b"\n')
    far.client.call("signal", port="eth0", flag="critical-event", raised=True)
    near.wait_for(conditions=["criticalEvent"])
    wait_for(lambda: near.client.call("neighbors", port="eth0")["learned_by"] == "lldp")
    text = fetch(a)
    done = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    eth0 = {sample.name: sample for sample in samples if sample.labels.get("port") == "eth0"}
    assert sum(sample.name == "oamstack_port_oper_status" for sample in samples) == 40
    assert eth0["oamstack_port_oper_status"].value == 9
    assert eth0["oamstack_peer_info"].labels["mac"] == b.mac()
    assert eth0["oamstack_events_total"].labels["type"] == "criticalLinkEvent"
    assert eth0["oamstack_alarm_active"].labels["probable_cause"] == "remoteAlarmInterface"
    assert eth0["oamstack_neighbor_info"].labels["neighbor"] == 'x"} 1\\x0a\\\\x1b'
    assert "oamstack_symbol_errors_total" not in eth0
    assert {"oamstack_loop_lag_seconds", "oamstack_packet_drops_total"} <= {sample.name for sample in samples}
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(a, "/")


@pytest.mark.slow
def test_the_rules_respect_arc():
    need("promtool")
    assert subprocess.run(["promtool", "check", "rules", RULES]).returncode == 0
    assert (
        subprocess.run(
            ["promtool", "test", "rules", ROOT / "tests/netns/northbound/metrics/alerts_test.yml"]
        ).returncode
        == 0
    )


def test_prometheus_fires_on_a_cut_cable(lab, a, b):
    need("prometheus")
    lab.cable(a, b, "mgmt")
    a.add_address("mgmt", "192.0.2.1")
    b.add_address("mgmt", "192.0.2.2")
    lab.cable(a, b, "eth1", "unwatched")
    add_port_without_link(a, "eth9")
    near, far, cable = peered(lab, a, b, METRICS, cable=lab.faulty_cable)
    a.set_link("eth1", state="down")
    near.wait_for("eth1", link_down="adminDown")
    job = {"job_name": "oamstack", "static_configs": [{"targets": ["192.0.2.1:9809", "192.0.2.2:9809"]}]}
    timing = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
    (a.folder / "p.yml").write_text(json.dumps({"global": timing, "rule_files": [str(RULES)], "scrape_configs": [job]}))
    flags = (
        f"--config.file={a.folder}/p.yml",
        f"--storage.tsdb.path={a.folder}/tsdb",
        "--web.listen-address=127.0.0.1:9090",
    )
    a.spawn(["prometheus", *flags], stderr=subprocess.DEVNULL)

    def instances(query):
        with suppress(OSError):
            answer = json.loads(fetch(a, f"/api/v1/query?query={urllib.parse.quote(query)}", 9090))
            return sorted(series["metric"]["instance"] for series in answer["data"]["result"])
        return None

    firing = 'ALERTS{alertname="OamLinkFailed", alertstate="firing"}'
    wait_for(lambda: len(instances("oamstack_port_operational == 1") or ()) == 2, "both to be scraped", 90)
    assert instances(firing) == []
    far.client.call("arc-set", ports=["eth0"])
    for host in a, b:
        cable.pull(host)
    wait_for(lambda: instances('oamstack_alarm_active{inhibited="true"}') and instances(firing))
    assert instances(firing) == ["192.0.2.1:9809"]
    far.client.call("arc-clear", ports=["eth0"])
    wait_for(lambda: len(instances(firing)) == 2)
    assert instances('ALERTS{port=~"eth1|eth9"}') == []


def add_port_without_link(host, name):
    with host.netlink() as route:
        route.link("add", ifname=name, kind="veth", peer=f"far-{name}", state="up")


def test_a_cut_cable_is_no_spare_port_after_a_reboot(lab, a, b):
    lab.cable(a, b)
    add_port_without_link(a, "eth9")
    a.start(config=METRICS).stop()
    a.delete_link("eth0")
    add_port_without_link(a, "eth0")  # the kernel knows nothing of its past
    a.start()
    reasons = re.findall(r'^oamstack_port_link_down{port="(\w+)",reason="(\w+)"}', fetch(a), re.MULTILINE)
    assert sorted(reasons) == [("eth0", "carrierLost"), ("eth9", "neverUp")]
